"""Random streams. Each is fixed by the seed, its purpose and a number, and by nothing else."""

from __future__ import annotations

import secrets
import zlib

import numpy as np

from ... import parameters as p
from .arguments import check
from .task import Task, chunks


def choose_seed(seed: int | None, task: Task) -> int:
    """The given seed, or else a new one. Either is logged."""
    seed = secrets.randbelow(p.LARGEST_INTEGER) + 1 if seed is None else seed
    check(p.SEED, seed)
    task.info(f"Seed: {seed}.")
    return int(seed)


def stream(seed: int, purpose: str, *numbers: int) -> np.random.Generator:
    key = (zlib.crc32(purpose.encode()), *map(int, numbers))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def fill_normal(generator: np.random.Generator, out: np.ndarray) -> None:
    """Fill a flat float32 array with standard normal numbers.

    Box and Muller's transform in numpy's vector instructions is several times faster than
    `standard_normal`. With 31 random bits for the radius, the tails end at 6.7.
    """
    for part in chunks(len(out), 1 << 16):
        target = out[part]
        pairs = (len(target) + 1) // 2
        bits = generator.bit_generator.random_raw(pairs).view(np.int32)
        radius, angle = bits.astype(np.float32).reshape(2, pairs)
        np.abs(radius, out=radius)
        radius += np.float32(0.25)
        radius *= np.float32(2.0**-31)
        np.log(radius, out=radius)
        radius *= np.float32(-2)
        np.sqrt(radius, out=radius)
        angle *= np.float32(np.pi * 2.0**-31)
        np.multiply(np.cos(angle), radius, out=target[:pairs])
        rest = len(target) - pairs
        np.multiply(np.sin(angle[:rest]), radius[:rest], out=target[pairs:])

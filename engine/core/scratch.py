"""Working arrays that each thread reuses. The first touch of fresh memory costs more than a sum."""

from __future__ import annotations

import math
import threading

import numpy as np

_local = threading.local()


def scratch(name: str, shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array on a cache line's edge, valid until this thread asks for the same name again."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = getattr(_local, name, None)
    if buffer is None or len(buffer) < size + 64:
        buffer = np.empty(size + size // 4 + 64, np.uint8)
        setattr(_local, name, buffer)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)


def release_scratch() -> None:
    """Free this thread's arrays. Those of workers go with their threads."""
    vars(_local).clear()

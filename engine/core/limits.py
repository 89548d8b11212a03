"""Refusing a job that cannot fit, before anything is allocated."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from pathlib import Path

from .errors import GeoSimError


def available_memory() -> int:
    """Bytes that a job may take without swapping or being killed."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own length
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[2])
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"^(\d+)", 1),
        ("/proc/self/limits", r"Max address space\s+(\d+)", 1),
    ):
        if os.access(file, os.R_OK) and (found := re.search(pattern, Path(file).read_text())):
            limits.append(int(found[1]) * unit)
    return min(limits)


def format_bytes(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:,.1f} kB"


def require_memory(needed: float, what: str, way_out: str) -> None:
    available = available_memory()
    if needed > available:
        raise GeoSimError(
            f"{what} needs about {format_bytes(needed)} of memory, but only "
            f"{format_bytes(available)} is free. {way_out}"
        )

"""Keeps BLAS to one thread while jobs run. Its threads and ours would fight for the cores."""

from __future__ import annotations

import functools
from contextlib import nullcontext
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

from .shared_setting import SharedSetting


@functools.cache
def blas_controller() -> Any:
    """None without threadpoolctl, which QGIS does not ship and which only adds speed."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


single_threaded_blas = SharedSetting(
    lambda: (
        blas_controller().limit(limits=1, user_api="blas") if blas_controller() else nullcontext()
    )
)

"""Keeps BLAS to one thread while jobs run. Its threads and ours would fight for the cores."""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager, nullcontext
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


def _limit_to_one_thread() -> AbstractContextManager[Any]:
    controller = blas_controller()
    return controller.limit(limits=1, user_api="blas") if controller else nullcontext()


single_threaded_blas = SharedSetting(_limit_to_one_thread)

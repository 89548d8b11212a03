"""scipy's BLAS and LAPACK, through the pointers that it exports.

Its Python wrappers hold the GIL, which would freeze the QGIS window. And where QGIS has loaded the
GNU Scientific Library, numpy's matrix products bind to that one's plain loops, and take many times
as long.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

_FEW_PRODUCTS = 20_000  # which take less time than a call from here


@functools.cache
def _routine(name: str, argument_count: int) -> Any:
    library = "lapack" if name.startswith("dpo") else "blas"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)(address)


def call(name: str, *arguments: bytes | int | float | np.ndarray) -> None:
    def pointer(argument: bytes | int | float | np.ndarray) -> Any:
        if isinstance(argument, np.ndarray):
            return argument.ctypes.data
        if isinstance(argument, bytes):
            return argument
        number: Any = ctypes.c_double if isinstance(argument, float) else ctypes.c_int
        return ctypes.byref(number(argument))

    _routine(name, len(arguments))(*map(pointer, arguments))


def product(first: np.ndarray, second: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`first @ second` for matrices of one type of float. `out` must be C-ordered."""
    (rows, inner), columns = first.shape, second.shape[1]
    if rows * inner * columns < _FEW_PRODUCTS:
        return np.matmul(first, second, out=out)
    out = np.empty((rows, columns), first.dtype) if out is None else out
    (turn, left), (other_turn, right) = _for_fortran(second), _for_fortran(first)
    one, zero = np.ones(1, out.dtype), np.zeros(1, out.dtype)
    name = "sgemm" if out.dtype == np.float32 else "dgemm"
    sides = (left, left.shape[1], right, right.shape[1])
    call(name, turn, other_turn, columns, rows, inner, one, *sides, zero, out, columns)
    return out


def _for_fortran(matrix: np.ndarray) -> tuple[bytes, np.ndarray]:
    return (b"T", matrix.T) if matrix.flags.f_contiguous else (b"N", np.ascontiguousarray(matrix))

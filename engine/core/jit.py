"""The one way in which the engine compiles a loop."""

from __future__ import annotations

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorize. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source and of the modules whose compiled code it imports."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(module_name.encode() + Path(str(module.__file__)).read_bytes())
    homes = {
        getattr(getattr(value, "__wrapped__", None), "__module__", "")
        for value in vars(module).values()
        if type(value).__module__.startswith("numba.")
    }
    for home in sorted(homes - {module_name}):
        if home.partition(".")[0] == module_name.partition(".")[0]:
            digest.update(_fingerprint(home).encode())
    return digest.hexdigest()[:10]


def compiled(function: Function, inline: str = "never") -> Function:
    """Compile a function that releases the GIL, and cache it on disk where that is possible.

    numba's cache overlooks changes to callees in other files, and mixes up copies of a package
    under two names. A fingerprint of both in the function's name keeps such entries apart.
    """
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    jit = functools.partial(
        numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy", inline=inline
    )
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, jit(cache=False)(function))


def inlined(function: Function) -> Function:
    """Compiled into its callers: each array passed in a call costs an atomic count."""
    return compiled(function, "always")


class _CompileListener(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, _: event.Event) -> None:
        self._callback()

    def on_end(self, _: event.Event) -> None:
        """Only the start is announced."""


def on_compile(callback: Callable[[], None]) -> Any:
    """A context in which `callback` runs whenever compiled code is not found in the cache."""
    return event.install_listener("numba:compile", _CompileListener(callback))

"""`geosim.engine`, imported at its first use. A type checker sees the real module."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .installation import import_engine


class _LazyEngine:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module must not set off the import
            raise AttributeError(name)
        return getattr(import_engine(), name)


if TYPE_CHECKING:
    from ... import engine
else:
    engine = _LazyEngine()

__all__ = ["engine"]

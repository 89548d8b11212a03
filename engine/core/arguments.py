"""Public arguments take their default, limits and help from `geosim.parameters`."""

from __future__ import annotations

import dataclasses
import inspect
import math
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ... import parameters as p
from .errors import GeoSimError, require_between, require_choice, require_positive

Public = TypeVar("Public", bound=Callable[..., Any])


def setting(parameter: p.Parameter[Any]) -> Any:
    """A field of a dataclass of `Settings`."""
    return dataclasses.field(default=parameter.default, metadata={"parameter": parameter})


def _parameters_of(owner: Any) -> dict[str, p.Parameter[Any]]:
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return {
        each.name: each.metadata["parameter"] for each in fields if "parameter" in each.metadata
    }


def widen_integers(instance: Any) -> None:
    """Turn a dataclass's numpy integers into Python's, whose products cannot overflow."""
    for name, value in vars(instance).items():
        if isinstance(value, np.integer):
            object.__setattr__(instance, name, int(value))


class Settings:
    """The base of dataclasses whose fields are parameters. It holds each to its limits."""

    def __post_init__(self) -> None:
        widen_integers(self)
        for name, parameter in _parameters_of(self).items():
            check(parameter, getattr(self, name))


def check(parameter: p.Parameter[Any], value: Any) -> None:
    """Refuse a value that the parameter does not take."""
    noun = parameter.noun or parameter.label.lower()
    if isinstance(parameter, p.Choice):
        require_choice(noun, value, parameter.options)
    if not isinstance(parameter, p.Numeric) or (value is None and parameter.default is None):
        return
    if isinstance(value, str) or value is None:
        raise GeoSimError(f"The {noun} must be a number, not {value!r}.")
    if parameter.positive:
        require_positive(noun, value)
    if math.isfinite(parameter.highest):
        require_between(noun, value, max(parameter.lowest, 0), parameter.highest)


def documented(**meanings: p.Parameter[Any] | str) -> Callable[[Public], Public]:
    """Ends a docstring with the meaning of every argument. A `setting` brings its own."""

    def document(public: Public) -> Public:
        known = {**_parameters_of(public), **meanings}
        lines = [inspect.cleandoc(public.__doc__ or ""), "", "Arguments:"]
        for name in inspect.signature(public).parameters:
            line = f"{name}: {_describe(known[name])}"
            lines.append(textwrap.fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8))
        public.__doc__ = "\n".join(lines)
        return public

    return document


def _describe(meaning: p.Parameter[Any] | str) -> str:
    if isinstance(meaning, str):
        return meaning
    text = f"{meaning.label}. {meaning.help}"
    if isinstance(meaning, p.Destination):
        return f"A path to write to. {text}"
    if isinstance(meaning, p.Choice):
        return f"{text} One of: {', '.join(meaning.options)}."
    return text

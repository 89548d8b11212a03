"""GeoSim's interface as JSON, and the ways in which a later one breaks an earlier one."""

from __future__ import annotations

import dataclasses
import inspect
import typing
from collections.abc import Iterator
from typing import Any

from geosim import engine

Description = dict[str, Any]
REQUIRED = "required"
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def engine_classes_in(hint: Any) -> Iterator[type]:
    """The engine's own classes that a type annotation names."""
    if inspect.isclass(hint) and hint.__module__.startswith("geosim."):
        yield hint
    for part in typing.get_args(hint):
        for each in part if isinstance(part, list) else [part]:
            yield from engine_classes_in(each)


def describe_engine() -> Description:
    """The arguments of every public name, and the members of its class or of what it returns."""
    found = {}
    for name in engine.__all__:
        value = getattr(engine, name)
        if inspect.isclass(value):
            found[name] = {"arguments": _arguments(value), "members": _members(value)}
        else:
            results = engine_classes_in(typing.get_type_hints(value).get("return"))
            members = {key: each for result in results for key, each in _members(result).items()}
            found[name] = {"arguments": _arguments(value), "members": members}
    return found


def _arguments(function: Any) -> list[list[str]]:
    """The name, kind and default of each."""
    if inspect.isclass(function) and issubclass(function, Exception):
        return []
    return [
        [each.name, each.kind.name, _default(each)]
        for each in inspect.signature(function).parameters.values()
    ]


def _default(argument: inspect.Parameter) -> str:
    if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
        return "optional"
    if argument.default is argument.empty:
        return REQUIRED
    if callable(argument.default) or dataclasses.is_dataclass(argument.default):
        return "optional"  # its text would change with its address, or with a new field
    return repr(argument.default)


def _members(owner: type) -> dict[str, list[list[str]]]:
    """Attributes and methods, the latter with their arguments."""
    names = set(dir(owner)) - set(dir(Exception))
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(owner, name, None)
        is_own = inspect.isfunction(member) or inspect.ismethod(member)
        members[name] = _arguments(member) if is_own else []
    return members


def describe_algorithms() -> Description:
    """The keys and outputs of every algorithm in a running QGIS."""
    from qgis.core import QgsApplication

    provider = QgsApplication.processingRegistry().providerById("geosim")
    return {
        algorithm.id(): {
            "parameters": {
                each.name(): _parameter(each) for each in algorithm.parameterDefinitions()
            },
            "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
        }
        for algorithm in provider.algorithms()
    }


def _parameter(definition: Any) -> Description:
    found = {
        "type": definition.type(),
        "default": definition.defaultValue(),
        "optional": bool(definition.flags() & definition.Flag.FlagOptional),
    }
    if definition.type() == "enum":
        found["options"] = definition.options()
    if definition.type() == "number":
        found["limits"] = [definition.minimum(), definition.maximum()]
    return found


def engine_breaks(released: Description, current: Description) -> Iterator[str]:
    for name, before in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = current[name]
        yield from _argument_breaks(name, before["arguments"], now["arguments"])
        for member, arguments in before["members"].items():
            if member in now["members"]:
                yield from _argument_breaks(f"{name}.{member}", arguments, now["members"][member])
            else:
                yield f"{name}.{member} is gone"


def _argument_breaks(name: str, before: list[list[str]], now: list[list[str]]) -> Iterator[str]:
    defaults = {argument: default for argument, _, default in now}
    positions = {each[0]: place for place, each in enumerate(now) if each[1] in _BY_POSITION}
    for position, (argument, kind, default) in enumerate(before):
        if argument not in defaults:
            yield f"{name} lost {argument}"
        elif kind in _BY_POSITION and positions.get(argument) != position:
            yield f"{name} moved {argument}"
        elif default not in (REQUIRED, defaults[argument]):
            yield f"{name} changed the default of {argument}"
    known = {argument for argument, _, _ in before}
    for argument, default in defaults.items():
        if argument not in known and default == REQUIRED:
            yield f"{name} now requires {argument}"


def algorithm_breaks(released: Description, current: Description) -> Iterator[str]:
    for name, before in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = current[name]
        for key, kind in before["outputs"].items():
            if now["outputs"].get(key) != kind:
                yield f"{name} lost the output {key}"
        for key, parameter in before["parameters"].items():
            if key not in now["parameters"]:
                yield f"{name} lost {key}"
            elif not _takes_all(now["parameters"][key], parameter):
                yield f"{name} changed {key}"
        for key, parameter in now["parameters"].items():
            is_required = not parameter["optional"] and parameter["default"] is None
            # A model's outputs, named step:output, are missing from the record of 0.1.0.
            if is_required and key not in before["parameters"] and ":" not in key:
                yield f"{name} now requires {key}"


def _takes_all(now: Description, before: Description) -> bool:
    """Whether a parameter takes every value that it took, and means the same without one."""
    if (now["type"], now["default"]) != (before["type"], before["default"]):
        return False
    if before["optional"] and not now["optional"]:
        return False
    if "limits" in before:
        return now["limits"][0] <= before["limits"][0] and before["limits"][1] <= now["limits"][1]
    return set(before.get("options", ())) <= set(now.get("options", ()))

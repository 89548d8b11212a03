"""The last models of a layer's fields, as a property of the layer, which the project saves.

docs/formats.md describes it.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from qgis.core import QgsProject

_PROPERTY, _VERSION = "geosim/variograms", 1


class Choice(NamedTuple):
    """What a model is a model of."""

    field: str
    transform: str
    z_field: str | None
    use_z: bool
    outliers: str
    nodata: float | None


def _entries(layer: Any) -> list[tuple[Choice, str]] | None:
    """The latest first. None where a newer GeoSim wrote them, which must then stay."""
    try:
        stored = json.loads(layer.customProperty(_PROPERTY) or "{}")
        if stored.get("version", _VERSION) > _VERSION:
            return None
        return [
            (Choice(*(each[key] for key in Choice._fields)), str(each["variogram"]))
            for each in stored.get("models", [])
        ]
    except (ValueError, TypeError, KeyError, AttributeError):  # edited by hand
        return []


def last_choice(layer: Any, field: str | None = None) -> Choice | None:
    choices = (choice for choice, _ in _entries(layer) or ())
    return next((each for each in choices if field in (None, each.field)), None)


def _subject(choice: Choice) -> tuple[Any, ...]:
    """A model still fits when some values are dropped."""
    return choice.field, choice.transform, choice.z_field, choice.use_z


def last_formula(layer: Any, choice: Choice) -> str | None:
    entries = _entries(layer) or ()
    return next((formula for each, formula in entries if _subject(each) == _subject(choice)), None)


def remember(layer: Any, choice: Choice, formula: str) -> None:
    """An empty formula stands for the automatic fit."""
    entries = _entries(layer)
    if entries is None or entries[:1] == [(choice, formula)]:
        return
    others = [each for each in entries if _subject(each[0]) != _subject(choice)]
    models = [{**each._asdict(), "variogram": text} for each, text in [(choice, formula), *others]]
    layer.setCustomProperty(_PROPERTY, json.dumps({"version": _VERSION, "models": models}))
    QgsProject.instance().setDirty(True)

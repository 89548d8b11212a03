"""What a gesture does to a model. Numbers are rounded, so that the formula stays short."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ...algorithms.support.lazy_engine import engine

Model = engine.CovarianceModel

MAJOR, MINOR, VERTICAL = range(3)
MOST_STRUCTURES = 4
_THINNEST = 0.005  # of the total sill: a structure that is dragged flat must stay within reach


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def changed(model: Model, index: int, **changes: Any) -> Model:
    structures = list(model.structures)
    structures[index] = replace(structures[index], **changes)
    return replace(model, structures=tuple(structures))


def by_range(model: Model) -> list[int]:
    return sorted(range(len(model.structures)), key=lambda index: model.structures[index].range)


def height_of(model: Model, index: int | None) -> float:
    """The nugget, or that and the sills of all structures up to this one's range."""
    order = by_range(model)
    below = [] if index is None else order[: order.index(index) + 1]
    return model.nugget + sum(model.structures[each].sill for each in below)


def with_height(model: Model, index: int | None, height: float) -> Model:
    """The next structure makes up for it, so that the heights above stay."""
    order, least = by_range(model), _THINNEST * model.sill
    above = order if index is None else order[order.index(index) + 1 :]
    own = model.nugget if index is None else model.structures[index].sill
    room = max(model.structures[above[0]].sill - least, 0) if above else math.inf
    lowest = 0 if index is None and above else least
    sill = _rounded(max(own + min(height - height_of(model, index), room), lowest))
    if above:
        rest = model.structures[above[0]].sill + own - sill
        model = changed(model, above[0], sill=_rounded(max(rest, least)))
    return replace(model, nugget=sill) if index is None else changed(model, index, sill=sill)


def stretched(model: Model, index: int, axis: int | None, factor: float) -> Model:
    """A structure's range along one axis, or along all."""
    own = model.structures[index]
    if axis == MINOR:
        return changed(model, index, ratio=_rounded(own.ratio * factor))
    if axis == VERTICAL:
        return changed(model, index, vertical_ratio=_rounded(own.vertical_ratio * factor))
    model = changed(model, index, range=_rounded(own.range * factor))
    if axis == MAJOR:
        model = stretched(model, index, MINOR, 1 / factor)
        if own.vertical_ratio != 1:
            model = stretched(model, index, VERTICAL, 1 / factor)
    return model


def main_of(model: Model) -> int:
    return model.structures.index(model.main)


def turned(model: Model, azimuth: float) -> Model:
    """The main structure to this azimuth, and the others along with it."""
    turn = round(azimuth) - model.structures[main_of(model)].azimuth
    turn = (turn + 90) % 180 - 90  # either end of the axis may be taken
    for index, own in enumerate(model.structures):
        period = 360 if own.dip or own.roll else 180
        model = changed(model, index, azimuth=round((own.azimuth + turn) % period, 3))
    return model


def with_ratio(model: Model, ratio: float) -> Model:
    for index in range(len(model.structures)):
        model = changed(model, index, ratio=round(min(max(ratio, 0.02), 1), 2))
    return model


def with_another(model: Model, reach: float) -> Model:
    """A shorter structure takes half the sill of the shortest, or of a pure nugget."""
    if not model.structures:
        half = _rounded(model.nugget / 2)
        return Model((engine.Structure("spherical", half, _rounded(reach / 2)),), half)
    shortest = by_range(model)[0]
    model = changed(model, shortest, sill=_rounded(model.structures[shortest].sill / 2))
    own = model.structures[shortest]
    added = replace(own, family="spherical", range=_rounded(min(own.range, reach) / 3))
    return replace(model, structures=(added, *model.structures))


def without(model: Model, index: int) -> Model:
    """Its sill goes to the main one of the others, or else to the nugget."""
    others = model.structures[:index] + model.structures[index + 1 :]
    if not others:
        return Model((), _rounded(model.sill))
    rest = replace(model, structures=others)
    sill = others[main_of(rest)].sill + model.structures[index].sill
    return changed(rest, main_of(rest), sill=_rounded(sill))

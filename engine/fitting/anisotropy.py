"""From the plain fits to stretched, layered and dipping ones."""

from __future__ import annotations

import math

from ..core.task import Task
from .bedding import likely_rises
from .candidates import ANISOTROPIC, DIPPING, LAYERED, RISE, STRETCH, Candidate
from .likelihood import Fit, likeliest_structured, probabilities

# Over the survey's diagonal, and over its thickness. The likelihood has local maxima.
_FIRST_RANGES = (math.log(0.04), math.log(0.15), math.log(0.6))


def with_anisotropy(plain: list[Fit], task: Task) -> list[Fit]:
    """The likeliest family is stretched first, and the others if that has any merit."""
    likeliest, is_3d = likeliest_structured(plain), plain[0].likelihood.samples.is_3d
    if is_3d:
        level = _layered(likeliest)
        found = [level, _dipping(level, task)]
    else:
        candidate = likeliest.candidate.with_more(STRETCH, ANISOTROPIC)
        found = [likeliest.likelihood.fit(candidate, likeliest.values)]
    if (
        probabilities([*plain, *found])[len(plain) :].sum()
        < (LAYERED if is_3d else ANISOTROPIC) / 2
    ):
        return found
    first = likeliest_structured(found)
    found, first = [each for each in found if each is not first], _realigned(first)

    def stretched(fit: Fit) -> Fit:
        shift = fit.values["range"] - likeliest.values["range"]
        start = first.values | {
            "nugget": fit.values["nugget"],
            "range": first.values["range"] + shift,
        }
        odds = first.candidate.probability / likeliest.candidate.probability
        own = fit.candidate
        candidate = Candidate(own.family, own.shape, own.probability * odds, first.candidate.names)
        return first.likelihood.fit(candidate, start, first.values)

    others = [fit for fit in plain if fit.candidate.family and fit is not likeliest]
    return [*found, first, *task.map(stretched, others)]


def _realigned(fit: Fit) -> Fit:
    return fit.likelihood.realigned(fit.best.model).fit(fit.candidate, fit.values)


def _layered(plain: Fit) -> Fit:
    """In layered ground, the plain fit has found the vertical range, or one between the two."""
    reach, alike = plain.values["range"], -math.log(plain.likelihood.span.flatness)
    starts = [plain.values | {"vertical": alike}]
    for across in _FIRST_RANGES:
        starts.append(plain.values | {"range": across, "vertical": alike + reach - across})
        starts += [{"range": across, "vertical": down - across} for down in _FIRST_RANGES]
    candidate = plain.candidate.with_more((*STRETCH, "vertical"), LAYERED)
    return _realigned(plain.likelihood.fit(candidate, *starts))


def _dipping(level: Fit, task: Task) -> Fit:
    """Level beds still get the vertical range right, which the wells tell by themselves."""
    candidate, likelihood = level.candidate.with_more(RISE, DIPPING), level.likelihood
    down = level.values["range"] + level.values["vertical"]

    def starts_at(rise: dict[str, float]) -> list[dict[str, float]]:
        round_ones = level.values | dict.fromkeys(STRETCH, 0.0) | rise
        return [round_ones | {"range": each, "vertical": down - each} for each in _FIRST_RANGES]

    tried = [(level.best.loss, likelihood, level.values)]
    for east, north in likely_rises(likelihood.samples, task):
        starts = starts_at({"rise_east": east, "rise_north": north})
        aligned = likelihood.realigned(candidate.model(starts[1], likelihood.span))
        tried += [(aligned.at(candidate, start).loss, aligned, start) for start in starts]
    # A rough start may trail the settled level beds, and still lead to better ones.
    chosen = [tried[0], min(tried[1:], key=lambda each: each[0])]
    fits = task.map(lambda each: each[1].fit(candidate, each[2]), chosen)
    return likeliest_structured(fits)

"""Finding the few values that depart wildly from those around them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..core.task import Task, chunks
from .declustering import background_spacing

_FEWEST = 12  # samples; fewer do not tell what is usual
_NEIGHBORS = 17  # with the sample itself. Up to four of them may be outliers together.
_MOST_PROBED = 20_000
# In standard deviations. A normal field never comes near the first; mildly skewed ones seldom.
_FROM_NEIGHBORS, _IN_THE_SURVEY, _ALLOWED = 8.0, 3.0, 1.0


def excess_of(samples: Samples, task: Task, far: float = _FROM_NEIGHBORS) -> np.ndarray:
    """What each outlier has beyond the values that its neighbors allow, and 0 for the others.

    An outlier is `far` standard deviations from the median of its neighbors, both by the spread
    among these and by that of all samples around theirs. It also stands out in the whole survey.
    """
    values = samples.values
    if len(samples) < _FEWEST or not np.ptp(values):
        return np.zeros(len(samples))
    points = samples.points - samples.points[0]
    voters = _one_for_each_stop(points, task)
    task.check()
    tree, count = cKDTree(points[voters], balanced_tree=False), min(_NEIGHBORS, len(voters))

    def compare(chosen: np.ndarray) -> np.ndarray:
        near = values[voters[tree.query(points[chosen], range(1, count + 1))[1]]]
        medians = np.median(near, axis=1)
        spreads = np.quantile(np.abs(near - medians[:, None]), 0.75, axis=1) / 1.15
        return np.array([values[chosen] - medians, spreads])

    task.check()
    usual = _stddev(compare(np.arange(0, len(values), len(values) // _MOST_PROBED + 1))[0])
    least = max(far * usual, _IN_THE_SURVEY * _stddev(values - np.median(values)))
    low, high = np.quantile(values, [0.01, 0.99])  # all but always, medians lie between these
    suspects = np.flatnonzero(np.maximum(values - low, high - values) > least)
    excess = np.zeros(len(samples))

    def judge(part: slice) -> None:
        chosen = suspects[part]
        departures, spreads = compare(chosen)
        spreads = np.sqrt(np.maximum(spreads, usual) ** 2 + samples.error_variances[chosen])
        is_outlier = np.abs(departures) > np.maximum(far * spreads, least)
        excess[chosen] = is_outlier * (departures - np.sign(departures) * _ALLOWED * spreads)

    task.part(0).map(judge, chunks(len(suspects), 1 << 14))
    if samples.censored is not None:  # <900 among values near 9 contradicts nothing
        excess[samples.censored * excess < 0] = 0
    if samples.is_3d and excess.any():
        excess[_in_a_bed(points, excess)] = 0
    return excess


def _in_a_bed(points: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The outliers that two neighboring wells have too. Along one well, a thin bed is a spike."""
    places, found = points * (1, 1, 0), np.flatnonzero(excess)
    if not np.ptp(places, axis=0).any():
        return found[:0]
    spacing = background_spacing(places)
    wells = np.floor(places[found] / (spacing / 3)) @ (1, 1e6, 0)
    tree = cKDTree(np.column_stack([places[found], 9 * spacing * np.sign(excess[found])]))
    near = tree.query_ball_point(tree.data, 1.5 * spacing)
    return found[[len(set(wells[each])) > 2 for each in near]]


def _stddev(departures: np.ndarray) -> float:
    """A fifth may be wild. Ties do not count, or every rainy gauge in a dry land would be one."""
    sizes = np.abs(departures[departures != 0])
    return float(np.sort(sizes)[4 * (len(sizes) - 1) // 5]) / 1.28 if len(sizes) else np.inf


def _one_for_each_stop(points: np.ndarray, task: Task) -> np.ndarray:
    """A sensor that stands still repeats its reading, which must not vouch for itself."""
    task.check()
    probes = points[:: len(points) // _MOST_PROBED + 1]
    spacing = np.median(cKDTree(points, balanced_tree=False).query(probes, [2])[0])
    task.check()
    cells = np.floor(points / spacing + np.sqrt([2, 3, 5])).astype(np.int64)
    return np.unique(cells @ (1 << 42, 1 << 21, 1), return_index=True)[1]

"""What kriging needs to know of its targets. `Places` lie anywhere; `Cells` are the fast case."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Optional, Protocol

import numpy as np

from ..core.grid import Grid
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .system import System
from .trend import Basis

if TYPE_CHECKING:
    from .places import Places

Where = tuple[Any, ...]  # indexes some targets in an array of their shape

# Takes where they belong, the sums of each row of weights, and the variance that the data explain.
Deliver = Callable[[Where, np.ndarray, Optional[np.ndarray]], None]


class Sums(Protocol):
    """The covariances between one system's data and one part of the targets."""

    def __call__(
        self, weights: np.ndarray, with_variance: bool, deliver: Deliver, task: Task
    ) -> float:
        """Sum them with each row of dual weights. Returns the largest error found in the first."""


class Part(Protocol):
    """Targets that lie together, and share one system."""

    @property
    def size(self) -> int:
        """The number of targets."""

    @property
    def crowd(self) -> int:
        """The number of samples in and just around the part."""

    @property
    def where(self) -> Where:
        """Its place in an array of all targets."""

    def outline(self) -> np.ndarray:
        """Points whose bounding box holds the part, under any rotation."""

    def probes(self) -> Places:
        """The places where the error of a neighborhood is checked."""

    def blend(self, where: Where) -> np.ndarray | float:
        """This part's share in targets that it has in common with others."""

    def sums(self, system: System, tolerance: float, spare_bytes: float) -> Sums:
        """Each covariance may be off by `tolerance`, and `spare_bytes` of them may be kept."""


class Targets(Protocol):
    @property
    def model(self) -> CovarianceModel: ...

    def under(self, model: CovarianceModel) -> Targets:
        """The same targets for another model, of which only the mean is wanted."""

    def blank(self) -> np.ndarray:
        """An array for a result: 0, or NaN where none is wanted."""

    def terms(self, basis: Basis, where: Where) -> np.ndarray:
        """The terms of the trend, on a last axis."""

    def variance(self, where: Where) -> np.ndarray | float:
        """The variance before any data."""

    def pieces(self, points: int) -> Iterator[tuple[Where, Places]]:
        """The targets as places of about this many points, with where they belong."""

    def whole(self, crowd: int) -> Part:
        """All targets as one part."""

    def frame(self, samples: np.ndarray) -> Grid:
        """A grid that costs about as much to krige, for choosing the size of the parts."""

    def split(self, samples: np.ndarray, size: float, crowd: float, task: Task) -> Sequence[Part]:
        """Parts of at most `size` ranges a side, halved while they exceed `crowd` samples."""

    def take(self, numbers: np.ndarray) -> Places:
        """The targets with these flat numbers."""

"""How kriging picks its data."""

from __future__ import annotations

from dataclasses import dataclass

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.errors import GeoSimError
from ..core.limits import require_memory
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .system import System

CHEAP_TO_SOLVE = 8000  # up to this many data, one system beats segments and can check them
MOST_FOR_ALL = 20_000


@documented()
@dataclass(frozen=True)
class Neighborhood(Settings):
    """How kriging picks its data."""

    kind: str = setting(p.NEIGHBORHOOD)
    accuracy: float = setting(p.ACCURACY)
    overlap: float | None = setting(p.OVERLAP)
    segment_size: float | None = setting(p.SEGMENT_SIZE)
    neighbors: int = setting(p.MOVING_NEIGHBORS)

    def warn_of_unused(self, task: Task) -> None:
        if self.kind != "moving" and self.neighbors != p.MOVING_NEIGHBORS.default:
            task.warn(
                f"The number of neighbors (NEIGHBORS) is not used: the neighborhood '{self.kind}' "
                "sizes itself. Choose the neighborhood 'moving' to krige from that many."
            )
        if self.kind in ("all", "moving") and (self.overlap, self.segment_size) != (None, None):
            task.warn(
                f"The overlap and segment size are not used: the neighborhood '{self.kind}' has "
                "no segments."
            )

    def is_one_system(self, count: int) -> bool:
        is_free = self.kind == "auto" and self.overlap is None and self.segment_size is None
        return self.kind == "all" or (is_free and count <= CHEAP_TO_SOLVE)

    def exact_system(self, samples: Samples, model: CovarianceModel, task: Task) -> System | None:
        """The system of all data, if it is asked for or cheap."""
        count = len(samples)
        if self.kind != "all" and count > CHEAP_TO_SOLVE:
            return None
        way_out = "Use the neighborhood 'auto', which keeps to the accuracy that you ask for."
        if count > MOST_FOR_ALL:
            raise GeoSimError(
                f"One system takes at most {MOST_FOR_ALL:,} points, not {count:,}. {way_out}"
            )
        require_memory(24 * count**2, f"One system of {count:,} points", way_out)
        return System(model, samples.points, samples.error_variances, task)

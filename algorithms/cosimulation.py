from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputMultipleLayers

from . import parameters as p
from . import shared
from .run import Run
from .simulator import Simulator, gaussian_parameters


class Cosimulation(Simulator):
    """Draws maps of related quantities together, so that realization 1 of zinc goes with
    realization 1 of lead. Each field may be missing at some points, and learns from the others.

    Each further field is written beside the main output, with its name added. Or choose a
    secondary raster instead, such as elevation, to guide one field.
    """

    title = "Cosimulation"
    keywords = "joint,multivariate,cokriging,collocated,coregionalization"

    def own_parameters(self) -> list[Any]:
        return [
            p.field(
                "FIELDS",
                "Further fields",
                "Up to seven, simulated jointly with the first.",
                basic=True,
                several=True,
            ),
            p.raster(
                "SECONDARY",
                "Secondary raster",
                "A related quantity that is known everywhere.",
                basic=True,
            ),
            *gaussian_parameters(
                "For several fields, give those of the pairs 1-1, 1-2, ..., 2-2, ... with "
                "semicolons between."
            ),
            *shared.path_parameters(),
            QgsProcessingOutputMultipleLayers("OUTPUT_LAYERS", p.tr("Realizations of all fields")),
        ]

    def method(self, run: Run) -> Any:
        return run.engine.Cosimulation(**run.keywords(f"{shared.PATH_KEYS} SECONDARY"))

    def results(self, run: Run, ensemble: Any) -> dict[str, Any]:
        for path in ensemble.paths[1:]:
            run.load_also(str(path), path.stem)
        return super().results(run, ensemble) | {"OUTPUT_LAYERS": list(map(str, ensemble.paths))}

from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .run import Run
from .simulator import Simulator


class DirectSampling(Simulator):
    """Draws maps with the patterns of a training image, such as winding channels, which no
    variogram can describe. Each cell copies a place in the image whose surroundings look like its
    own (Mariethoz et al. 2010).

    One cell of the image stands for one cell of the output, so the cell size sets the scale of the
    patterns. Points are optional; their values must be like the image's.
    """

    title = "Direct sampling (multiple-point)"
    keywords = "mps,multiple point,training image,pattern,channels"

    def own_parameters(self) -> list[Any]:
        return [
            p.raster(
                "TRAINING_IMAGE",
                "Training image",
                "An example of the patterns. For 3-D, its bands are levels, bottom up.",
                basic=True,
                required=True,
            ),
            p.text(
                "CATEGORICAL",
                "The image holds classes (true or false)",
                "Default: true for an image of up to 16 whole numbers.",
            ),
            shared.neighbors(
                "Cells in the pattern that is compared. More keep larger shapes.", 256
            ),
            p.number(
                "THRESHOLD",
                "Accepted mismatch",
                "The share of a pattern that may differ. Lower is more faithful, and slower.",
                0.05,
                0,
            ),
            p.number(
                "SCAN_FRACTION",
                "Share of the image to scan",
                "After it, the best place so far is taken.",
                0.25,
                0,
            ),
        ]

    def method(self, run: Run) -> Any:
        image = run.engine.read_training_image(run["TRAINING_IMAGE"])
        return run.engine.DirectSampling(
            image, run.truth("CATEGORICAL"), **run.keywords("NEIGHBORS THRESHOLD SCAN_FRACTION")
        )

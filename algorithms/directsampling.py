from __future__ import annotations

from .. import parameters as p
from .support import groups
from .support.lazy_engine import engine
from .support.run import Run
from .support.simulator import Simulator, simulator_inputs


class DirectSampling(Simulator):
    """Draws maps with the patterns of a training image, such as winding channels, which no
    variogram can describe. Each cell copies a place in the image whose surroundings look like its
    own (Mariethoz et al. 2010).

    One cell of the image stands for one cell of the output, so the cell size sets the scale of the
    patterns. Points are optional; their values must be like the image's.
    """

    title = "Direct sampling (multiple-point)"
    keywords = "mps,multiple point,training image,pattern,channels"
    inputs = simulator_inputs(
        p.TRAINING_IMAGE, p.CATEGORICAL, p.PATTERN_NEIGHBORS, p.MISMATCH, p.SCAN_FRACTION
    )
    outputs = (groups.USED_SEED,)
    preselects_layers = False  # it usually runs without points

    def method(self, run: Run) -> engine.Method:
        return engine.DirectSampling(
            engine.read_training_image(run.required(p.TRAINING_IMAGE)),
            categorical=run[p.CATEGORICAL],
            neighbors=run[p.PATTERN_NEIGHBORS],
            threshold=run[p.MISMATCH],
            scan_fraction=run[p.SCAN_FRACTION],
        )

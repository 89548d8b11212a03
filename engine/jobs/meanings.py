"""What the arguments mean that many jobs share."""

from __future__ import annotations

import functools

from ... import parameters as p
from ..core.arguments import documented

documented_job = functools.partial(
    documented,
    points="The samples: `Points`, `Samples`, a pair (coordinates, values) of arrays, an array "
    "with the columns x, y, perhaps z, and the value, or a DataFrame of coordinates and one field.",
    area="An `Area`, or a `Grid`. Default: the box of the points, with about 250 cells on its "
    "longer side.",
    ensemble="The result of `simulate`, the path of a raster with a band for each realization, or "
    "an array (realization, row, column), which is taken to have cells of size 1.",
    method=p.KRIGING_METHOD,
    variogram=f"{p.VARIOGRAM.help} Or a `CovarianceModel`. Default: fitted to the data.",
    neighborhood="A `Neighborhood`: how kriging picks its data.",
    trend="A `Trend`: what the mean depends on. Default: nothing.",
    distribution="A `Distribution`: the weights, transform, bounds and known mean.",
    crs=p.WORKING_CRS,
    use_z=p.USE_Z,
    seed=p.SEED,
    realizations=p.REALIZATIONS,
    first_realization=p.FIRST_REALIZATION,
    output_mean=p.ENSEMBLE_MEAN,
    output_stddev=p.ENSEMBLE_STDDEV,
    report=p.REPORT,
    creation_options=p.CREATION_OPTIONS,
    task="A `Task`: the threads, the log, progress and cancel.",
)

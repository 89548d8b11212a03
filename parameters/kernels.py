"""Fitting kernels, and simulating with them."""

from .kinds import Choice, File, Integer, NewFile, Number, OptionalNumber
from .model import ANISOTROPY, LAG_SIZE, LAGS
from .sequential import CONDITIONING

KERNEL_COUNT = Integer(
    "KERNEL_COUNT", "Number of kernels", "Each is one run of simulated annealing.", 30, highest=1000
)
KERNEL_ANISOTROPY = ANISOTROPY.but(
    help="Stretch the kernels where the directions clearly differ.", basic=False
)
RADIUS = OptionalNumber(
    "RADIUS",
    "Kernel radius",
    "Along the major axis, in map units. Default: from the data's range.",
    positive=True,
)
BANDS = Integer(
    "BANDS",
    "Bands",
    "The most rings of equal weight in a kernel.",
    14,
    highest=50,
    noun="number of bands",
)
KERNEL_LAGS = LAGS.but(
    help="The most distances at which the variogram is matched.", default=18, highest=200
)
KERNEL_LAG_SIZE = LAG_SIZE.but(
    help="In map units. Default: lags that widen with distance, each with enough pairs."
)
ITERATIONS = Integer(
    "ITERATIONS",
    "Iterations",
    "Annealing steps for each kernel.",
    6000,
    highest=1_000_000,
    noun="number of iterations",
)
REGULARIZATION = Choice(
    "REGULARIZATION",
    "Regularization",
    "What to penalize: distance from the first shape, the sum of the weights, their slope or their "
    "bending.",
    "none",
    options=("none", "prior", "size", "gradient", "curvature"),
)
REGULARIZATION_WEIGHT = Number(
    "REGULARIZATION_WEIGHT",
    "Regularization weight",
    "A pure number. Larger gives smoother kernels and a looser fit.",
    0.1,
    lowest=0,
    highest=1e9,
)
BOUND = Number(
    "BOUND",
    "Largest weight",
    "Of a kernel of variance 1. Its square is the nugget's largest share of the sill.",
    1.0,
    positive=True,
    noun="bound",
)
START = Choice(
    "START",
    "First shape",
    "Where the annealing starts.",
    "gaussian",
    options=("gaussian", "spherical"),
    noun="start",
)

_JSON = "JSON files (*.json)"
FITTED_KERNELS = NewFile("OUTPUT", "Kernels", "A JSON file.", required=True, pattern=_JSON)
KERNELS = File(
    "KERNELS",
    "Saved kernels (empty: fitted for you)",
    "A file from 'Fit kernels'. Its cell size becomes the default.",
    pattern=_JSON,
)
KERNEL_CONDITIONING = CONDITIONING.but(
    help="With none, realizations keep the data's histogram and variogram but not their values.",
    options=("auto", "kriging", "none"),
)

"""The path and neighborhood of sequential methods, and the checks of their error."""

from .kinds import Choice, Integer, Number, OptionalInteger
from .running import FIXED_SEED
from .simulation import REALIZATIONS

NEIGHBORS = Integer(
    "NEIGHBORS",
    "Neighbors",
    "Points in one kriging system. More are more accurate, and slower.",
    32,
    highest=1024,
    noun="number of neighbors",
)
PATH = Choice(
    "PATH",
    "Path",
    "The order of the cells. The lattice path is the fastest and the most accurate.",
    "lattice",
    options=("lattice", "multigrid", "random"),
)
PATHS = Integer(
    "PATHS",
    "Distinct paths",
    "They are used in turn. As many random paths as realizations is classic sequential simulation.",
    1,
    highest=1_000_000,
    noun="number of paths",
)
SWITCH_LEVEL = Integer(
    "SWITCH_LEVEL",
    "Switch level",
    "The number of coarse levels whose order changes with each realization.",
    0,
    lowest=0,
    highest=100,
)
CONDITIONING = Choice(
    "CONDITIONING",
    "Conditioning",
    "With kriging, the mean of the realizations is the kriging map. Sequential is quicker where "
    "samples are nearly as many as cells.",
    "auto",
    options=("auto", "kriging", "sequential"),
)

_GROUP = "Cells that share one kriging system."
GROUP_SIZE = OptionalInteger(
    "GROUP_SIZE", "Group size", f"{_GROUP} Default: 0.8 of the neighbors.", highest=1024
)
GROUPING = Choice(
    "GROUPING",
    "Grouping",
    "Groups within each multigrid level are far more accurate than contiguous blocks.",
    "multigrid",
    options=("multigrid", "blocks"),
)

CHECKED_GROUP_SIZE = GROUP_SIZE.but(help=_GROUP, default=1)
CHECKED_REALIZATIONS = REALIZATIONS.but(
    help="With a switch level, the error is that of this many together.", basic=False, highest=1024
)
COLUMNS = OptionalInteger(
    "COLUMNS",
    "Columns to compute",
    "Of the covariance matrix. Default: all up to 12,000 cells, and a sample beyond.",
    lowest=2,
    highest=1_000_000,
    noun="number of columns",
)

MAX_LOSS = Number(
    "MAX_LOSS",
    "Accepted loss (%)",
    "The relative loss that the worst draw may reach, in percent.",
    5.0,
    basic=True,
    lowest=0,
    highest=100,
    noun="largest loss in percent",
)
DRAWS = Integer(
    "DRAWS",
    "Draws",
    "Random sets of known cells to try.",
    50,
    highest=10_000,
    noun="number of draws",
)
MOST_PER_QUADRANT = Integer(
    "MOST_PER_QUADRANT",
    "Most neighbors for each quadrant",
    "The largest number of neighbors to try in each quadrant, or each octant in 3-D.",
    10,
    highest=25,
    noun="number of neighbors for each quadrant",
)
DRAWS_SEED = FIXED_SEED.but(help="It draws the known cells.")

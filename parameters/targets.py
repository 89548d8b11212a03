"""The points or polygons at which to predict."""

from .area import Z_MAX, Z_MIN, Z_SIZE
from .kinds import Field, Layer, NewLayer

TARGETS = Layer(
    "TARGETS",
    "Targets",
    "Points, a table with coordinates, or polygons. A polygon gets the mean over its area, and a "
    "multipoint the mean of its points.",
    required=True,
    holds=("points", "polygons", "table"),
)
TARGET_FIELD = Field(
    "TARGET_FIELD",
    "Known values of the targets (to validate)",
    "In the data's units. They are not used for the prediction, but compared with it.",
    basic=True,
    of=TARGETS.key,
)
TARGET_Z_FIELD = Field(
    "TARGET_Z_FIELD",
    "Elevation field of the targets (3-D)",
    "In map units. Default: a field named like the points' elevation field, else the Z of the "
    "geometry.",
    of=TARGETS.key,
)
PRISM_BOTTOM = Z_MIN.but(
    help="In 3-D, a polygon stands for the volume from this elevation up, in map units. Default: "
    "the lowest point."
)
PRISM_TOP = Z_MAX.but(help="The top of that volume, in map units. Default: the highest point.")
PRISM_STEP = Z_SIZE.but(
    label="Vertical spacing (3-D)",
    help="Setting it makes the run 3-D. A polygon's volume is averaged over levels at most this "
    "far apart, in map units. Default: from the variogram.",
)
PREDICTIONS = NewLayer(
    "OUTPUT",
    "Predictions",
    "The targets in their own order, with their own fields, and predicted and stddev in the "
    "data's units.",
    required=True,
    holds="shapes",
)

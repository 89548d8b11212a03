"""Statistics of realizations, by cell and by polygon."""

from .kinds import Field, Layer, NewFolder, NewLayer, NewRaster, Numbers, OptionalNumber, Raster

ENSEMBLE = Raster(
    "INPUT",
    "Realizations",
    "The main output of a simulation, or any raster with a band for each realization.",
    basic=True,
    required=True,
)
QUANTILES = Numbers(
    "QUANTILES",
    "Quantiles",
    "As fractions: 0.95 is the value that 95 % of the realizations stay below.",
    (0.05, 0.5, 0.95),
    basic=True,
)

THRESHOLDS = Numbers(
    "THRESHOLDS",
    "Thresholds",
    "Limits whose exceedance to map, in the data's units, such as 200, 500. Default: none, or "
    "for a map of probabilities, a round number near the median.",
    basic=True,
)
STATISTICS = NewRaster(
    "OUTPUT",
    "Statistics",
    "Mean, standard deviation, minimum, maximum, quantiles and probabilities, a band each.",
)
PROBABILITIES = NewRaster(
    "OUTPUT_PROBABILITY",
    "Probabilities",
    "Of exceeding each threshold, or of each class, from 0 to 1.",
)
LIKELIEST_CLASS = NewRaster(
    "OUTPUT_CLASS",
    "Most likely class",
    "For classes: with their names and colors.",
    by_default=False,
)
SPLIT_FOLDER = NewFolder(
    "SPLIT_FOLDER",
    "Folder for one file per realization",
    "For programs that take one map at a time.",
    by_default=False,
)

ZONES = Layer(
    "ZONES",
    "Polygons",
    "A cell counts where its center lies inside. They may overlap.",
    required=True,
    holds=("polygons",),
)
THRESHOLD = OptionalNumber(
    "THRESHOLD", "Threshold", "The limit for the area above it, in the data's units.", basic=True
)
NAME_FIELD = Field("NAME_FIELD", "Name field", "Labels the polygons in the report.", of=ZONES.key)
ZONAL_STATISTICS = NewLayer(
    "OUTPUT",
    "Polygons with statistics",
    "The polygons with their own fields and the new ones.",
    required=True,
    holds="polygons",
)

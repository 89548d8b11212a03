"""The grid of an output."""

from .kinds import Crs, Extent, Layer, OptionalNumber, Raster

TARGET_CRS = Crs(
    "TARGET_CRS",
    "Output CRS",
    "A projected CRS, whose units are the map units. Default: the template's, else the points'. "
    "Longitude/latitude goes to a local CRS in meters.",
)
WORKING_CRS = TARGET_CRS.but(
    label="CRS of distances",
    help="A projected CRS, whose units are the map units. Default: the points'. "
    "Longitude/latitude goes to a local CRS in meters.",
)
PIXEL_SIZE = OptionalNumber(
    "PIXEL_SIZE",
    "Cell size",
    "In map units. Default: a round size that gives about 250 cells on the longer side.",
    basic=True,
    positive=True,
)
EXTENT = Extent(
    "EXTENT",
    "Extent",
    "Outer cell edges. It grows east and south to fit whole cells. Default: the mask's box, else "
    "the points'.",
    basic=True,
)
MASK = Layer(
    "MASK", "Mask", "Polygons. A cell whose center lies outside gets NoData.", holds=("polygons",)
)
TEMPLATE = Raster(
    "TEMPLATE", "Template raster", "A raster whose grid, CRS and NoData area the output takes."
)
Z_SIZE = OptionalNumber(
    "Z_SIZE",
    "Vertical cell size (3-D)",
    "In map units. Setting it makes the grid 3-D, with a band for each level.",
    positive=True,
    noun="vertical cell size",
)
Z_MIN = OptionalNumber(
    "Z_MIN",
    "Lowest elevation (3-D)",
    "The bottom edge of the grid, in map units. Default: the lowest point.",
)
Z_MAX = OptionalNumber(
    "Z_MAX",
    "Highest elevation (3-D)",
    "The top edge, in map units; it grows to fit whole cells. Default: the highest point.",
)

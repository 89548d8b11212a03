"""The grid of an output."""

from .kinds import Choice, Crs, Extent, Layer, OptionalNumber, Raster

_MAP_UNITS = (
    "Its units are the map units. In longitude/latitude, the run is on the globe, and ranges are "
    "in meters."
)
_DEGREES = "Points in degrees go to a local CRS in meters, if one can hold them."

TARGET_CRS = Crs(
    "TARGET_CRS",
    "Output CRS",
    f"{_MAP_UNITS} Default: the template's, else the points'. {_DEGREES}",
)
WORKING_CRS = TARGET_CRS.but(
    label="CRS of distances",
    help=f"{_MAP_UNITS} Default: the points'. {_DEGREES}",
)
PIXEL_SIZE = OptionalNumber(
    "PIXEL_SIZE",
    "Cell size",
    "In map units, or degrees on the globe. Default: a round size that gives about 250 cells on "
    "the longer side.",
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
AREA = Choice(
    "AREA",
    "Cells to fill",
    "The whole box, or only the hull: the cells among and near the samples.",
    "box",
    options=("box", "hull"),
    noun="kind of area",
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

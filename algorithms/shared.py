"""The parameters that algorithms share, each group beside the function that reads it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterExtent,
    QgsProcessingParameterMultipleLayers,
)

from . import parameters as p
from .layers import read_polygons, read_table
from .run import Run


def point_parameters(required: bool) -> list[Any]:
    unless = "" if required else " Leave it empty to work without data."
    return [
        p.layer(
            "INPUT",
            "Points",
            f"The samples: a point layer, or a table with coordinates.{unless}",
            p.POINTS,
            required=required,
        ),
        p.field("FIELD", "Field", "The measured value.", basic=True, required=required),
        p.number(
            "NODATA_VALUE", "Value that means missing", "Such as -9999. Points with it are skipped."
        ),
        p.field(
            "X_FIELD",
            "X field of a table",
            "Default: a column with a usual name, such as x or easting.",
        ),
        p.field(
            "Y_FIELD",
            "Y field of a table",
            "Default: a column with a usual name, such as y or northing.",
        ),
        p.field("Z_FIELD", "Elevation field (3-D)", "Default: the Z of the geometry."),
        p.crs(
            "TARGET_CRS",
            "Output CRS",
            "A projected CRS. Default: the template's, else the points'. Longitude/latitude goes "
            "to a local CRS in meters.",
        ),
    ]


def read_points(run: Run, **settings: Any) -> Any:
    if not run.is_set("INPUT"):
        if run.is_set("FIELD"):
            raise run.engine.GeoSimError(
                "A field is given but no point layer. Choose the points, or clear the field."
            )
        return None
    if not run.is_set("FIELD"):
        raise run.engine.GeoSimError("Choose the field that holds the values (FIELD).")
    fields = run.keywords("X_FIELD Y_FIELD Z_FIELD WEIGHT_FIELD ERROR_FIELD")
    source, sheet = read_table(run, "INPUT")
    names = [run["FIELD"], *(run["FIELDS"] or [])]
    return run.engine.Points(
        source,
        names if len(names) > 1 else names[0],
        run["NODATA_VALUE"],
        layer=sheet,
        **fields,
        **settings,
    )


def grid_parameters() -> list[Any]:
    extent = QgsProcessingParameterExtent("EXTENT", p.tr("Extent"), optional=True)
    return [
        cell_size(),
        p.described(
            extent,
            "Outer cell edges. It grows east and south to fit whole cells. Default: the mask's "
            "box, else the points'.",
            True,
        ),
        p.layer(
            "MASK", "Mask", "Polygons. A cell whose center lies outside gets NoData.", p.POLYGONS
        ),
        p.raster(
            "TEMPLATE",
            "Template raster",
            "A raster whose grid, CRS and NoData area the output takes.",
        ),
        z_size(),
        p.number(
            "Z_MIN",
            "Lowest elevation (3-D)",
            "The bottom edge of the grid. Default: the lowest point.",
        ),
        p.number(
            "Z_MAX",
            "Highest elevation (3-D)",
            "The top edge; it grows to fit whole cells. Default: the highest point.",
        ),
    ]


def cell_size() -> Any:
    return p.number(
        "PIXEL_SIZE",
        "Cell size",
        "In the units of the output CRS. Default: a round size that gives about 250 cells on the "
        "longer side.",
        lowest=0,
        basic=True,
    )


def z_size() -> Any:
    return p.number(
        "Z_SIZE",
        "Vertical cell size (3-D)",
        "Setting it makes the grid 3-D, with a band for each level.",
        lowest=0,
    )


def read_area(run: Run) -> Any:
    extent, extent_crs = run["EXTENT"] or (None, None)
    return run.engine.Area(
        extent=extent,
        extent_crs=extent_crs,
        mask=read_polygons(run, "MASK")[0] if run.is_set("MASK") else None,
        cell_size=run["PIXEL_SIZE"],
        crs=run["TARGET_CRS"],
        **run.keywords("TEMPLATE Z_SIZE Z_MIN Z_MAX"),
    )


def variogram(help: str = "") -> Any:
    return p.text(
        "VARIOGRAM",
        "Variogram (empty: fitted for you)",
        "A formula such as 0.1 nugget + 0.9 spherical(500). "
        + (help or "It describes the values after any transform."),
        basic=True,
    )


def variogram_output() -> Any:
    return QgsProcessingOutputString("VARIOGRAM", p.tr("Variogram"))


def number_outputs(**labels: str) -> list[Any]:
    return [QgsProcessingOutputNumber(key, p.tr(label)) for key, label in labels.items()]


def transform(default: str, basic: bool = False) -> Any:
    return p.choice(
        "TRANSFORM",
        "Transform",
        "Normal scores suit any histogram. Results are always in the data's units.",
        "normal-score log none",
        default,
        basic=basic,
    )


def weight_parameters() -> list[Any]:
    return [
        p.boolean(
            "DECLUSTER",
            "Decluster",
            "Give crowded samples less weight in the histogram and the mean.",
            True,
        ),
        p.field("WEIGHT_FIELD", "Weight field", "Your own weights, in place of declustering."),
    ]


def bound_parameters() -> list[Any]:
    return [
        p.number(
            "MINIMUM",
            "Lowest possible value",
            "The end of the histogram's lower tail. Default: the lowest sample.",
        ),
        p.number(
            "MAXIMUM",
            "Highest possible value",
            "The end of the histogram's upper tail. Default: the highest sample.",
        ),
    ]


def mean() -> Any:
    return p.number(
        "MEAN",
        "Known mean",
        "Of the transformed values. Default: that of the declustered data, or 0 without data.",
    )


def distribution_parameters(default_transform: str) -> list[Any]:
    return [transform(default_transform), *weight_parameters(), *bound_parameters(), mean()]


def read_distribution(run: Run) -> Any:
    return run.engine.Distribution(**run.keywords("TRANSFORM DECLUSTER MINIMUM MAXIMUM MEAN"))


def trend_parameters(default: str = "0") -> list[Any]:
    covariates = QgsProcessingParameterMultipleLayers(
        "COVARIATES", p.tr("Covariate rasters"), QgsProcessing.SourceType.TypeRaster, optional=True
    )
    return [
        p.integer(
            "TREND_ORDER",
            "Trend order",
            "The mean is a polynomial of the coordinates: 1 is a slope, 2 is curved. Default: "
            f"{default}.",
            None,
            0,
            3,
        ),
        p.described(covariates, "Rasters that the mean depends on linearly, such as elevation."),
    ]


def read_trend(run: Run) -> Any:
    return run.engine.Trend(
        run["TREND_ORDER"],
        run["COVARIATES"] or (),
        run.numbers("PRIOR_MEAN"),
        run.numbers("PRIOR_STDDEV"),
    )


def kriging_method_parameters() -> list[Any]:
    terms = "One number for each term: the constant, the powers of x and y, then the covariates."
    return [
        p.choice(
            "METHOD",
            "Method",
            "Ordinary kriging estimates a constant mean, simple kriging knows it, universal "
            "kriging estimates a trend, and Bayesian kriging updates a prior one.",
            "ordinary simple universal bayesian",
            basic=True,
        ),
        *trend_parameters(
            "1 for universal and Bayesian kriging without covariates. The others take none"
        ),
        p.text(
            "PRIOR_MEAN", "Prior means (Bayesian)", f"{terms} Default: the data's mean, then zeros."
        ),
        p.text(
            "PRIOR_STDDEV",
            "Prior standard deviations (Bayesian)",
            f"{terms} Default: each term may vary as much as the data.",
        ),
        error_field(),
    ]


def error_field() -> Any:
    return p.field(
        "ERROR_FIELD",
        "Measurement error field",
        "Each point's standard deviation of error, in the units of the transformed values. The map "
        "need not pass through such points.",
    )


def use_z() -> Any:
    return p.boolean(
        "USE_Z",
        "Use the Z of the geometry (3-D)",
        "Measure distances in 3-D. An elevation field does so too.",
        False,
    )


def neighbors(help: str, highest: int = 1024, basic: bool = False) -> Any:
    return p.integer("NEIGHBORS", "Neighbors", help, 32, 1, highest, basic=basic)


PATH_KEYS = "NEIGHBORS PATH PATHS SWITCH_LEVEL"


def path_parameters(basic: bool = False) -> list[Any]:
    return [
        neighbors("Points in one kriging system. More are more accurate, and slower.", basic=basic),
        p.choice(
            "PATH",
            "Path",
            "The order of the cells. The lattice path is the fastest and the most accurate.",
            "lattice multigrid random",
            basic=basic,
        ),
        p.integer(
            "PATHS",
            "Distinct paths",
            "They are used in turn. As many random paths as realizations is classic sequential "
            "simulation.",
            1,
            1,
            1_000_000,
        ),
        p.integer(
            "SWITCH_LEVEL",
            "Switch level",
            "The number of coarse levels whose order changes with each realization.",
            0,
            0,
            100,
        ),
    ]


def group_parameters(default: int | None) -> list[Any]:
    return [
        p.integer(
            "GROUP_SIZE",
            "Group size",
            "Cells that share one kriging system."
            + " Default: 0.8 of the neighbors." * (default is None),
            default,
            1,
            1024,
        ),
        p.choice(
            "GROUPING",
            "Grouping",
            "Groups within each multigrid level are far more accurate than contiguous blocks.",
            "multigrid blocks",
        ),
    ]


def conditioning() -> Any:
    return p.choice(
        "CONDITIONING",
        "Conditioning",
        "With kriging, the mean of the realizations is the kriging map. Sequential is quicker "
        "where samples are nearly as many as cells.",
        "auto kriging sequential",
    )


def seed() -> list[Any]:
    return [
        p.integer(
            "SEED",
            "Random seed",
            "The same seed gives the same result. Default: a new one, which is logged.",
            None,
            0,
        ),
        *number_outputs(SEED="Random seed"),
    ]


def ensemble() -> Any:
    return p.raster(
        "INPUT",
        "Realizations",
        "The main output of a simulation, or any raster with a band for each realization.",
        basic=True,
        required=True,
    )


def quantiles() -> Any:
    return p.text(
        "QUANTILES",
        "Quantiles",
        "As fractions: 0.95 is the value that 95 % of the realizations stay below.",
        "0.05, 0.5, 0.95",
        basic=True,
    )


def threads() -> Any:
    return p.integer("THREADS", "Threads", "Default: all cores.", None, 1, 1024)


def creation_options() -> Any:
    return p.text(
        "CREATION_OPTIONS",
        "GeoTIFF creation options",
        "GDAL's, such as COMPRESS=DEFLATE|PREDICTOR=3. Default: no compression.",
    )


def report() -> Any:
    return p.file_output(
        "REPORT",
        "Report",
        "One HTML page with plots, warnings, and the command that repeats the run.",
        "HTML files (*.html)",
    )

"""GeoSim's engine: geostatistical simulation and kriging, without QGIS.

    from geosim.engine import Points, simulate

    simulate(Points("meuse.gpkg", "zinc"), realizations=100, output="zinc.tif")

The names in `__all__` are the public interface, and keep working in later releases.
"""

from .analysis.statistics import CellStatistics
from .core.errors import Canceled, GeoSimError
from .core.grid import Grid
from .core.task import Task
from .fitting.selection import Fitting
from .io.area import Area
from .io.kernel_file import read_kernels
from .io.points import Points
from .io.rasters import read_training_image
from .io.staging import staged_files
from .io.table import Table
from .io.vectors import Polygons
from .jobs.cluster import simulate_on_cluster
from .jobs.import_points import import_points
from .jobs.kernels import fit_kernels
from .jobs.kriging import krige
from .jobs.precompile import precompile
from .jobs.settings import covariance_error, neighborhood_size
from .jobs.simulation import Ensemble, simulate
from .jobs.summaries import summarize
from .jobs.variograms import cross_validate, fit_variogram
from .jobs.zones import summarize_zones
from .kriging.neighborhoods import Neighborhood
from .kriging.trend import Trend
from .kriging.validation import Validation
from .models.formula import parse_variogram
from .models.kernel_fitting import KernelFitting
from .models.transforms import Distribution
from .simulation.driver import Method
from .simulation.methods.cosimulation import Cosimulation
from .simulation.methods.direct_sampling import DirectSampling
from .simulation.methods.dss import Dss
from .simulation.methods.kernel_simulation import KernelSimulation
from .simulation.methods.random_field import RandomField
from .simulation.methods.sgs import Gsgs, Sgs
from .simulation.methods.sis import Sis

__all__ = [
    "Area",
    "Canceled",
    "CellStatistics",
    "Cosimulation",
    "DirectSampling",
    "Distribution",
    "Dss",
    "Ensemble",
    "Fitting",
    "GeoSimError",
    "Grid",
    "Gsgs",
    "KernelFitting",
    "KernelSimulation",
    "Method",
    "Neighborhood",
    "Points",
    "Polygons",
    "RandomField",
    "Sgs",
    "Sis",
    "Table",
    "Task",
    "Trend",
    "Validation",
    "covariance_error",
    "cross_validate",
    "fit_kernels",
    "fit_variogram",
    "import_points",
    "krige",
    "neighborhood_size",
    "parse_variogram",
    "precompile",
    "read_kernels",
    "read_training_image",
    "simulate",
    "simulate_on_cluster",
    "staged_files",
    "summarize",
    "summarize_zones",
]

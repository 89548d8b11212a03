"""The toolbox entries. They load without the engine, which is imported only when one runs."""

from .checkinstall import CheckInstall
from .cosimulation import Cosimulation
from .covarianceerror import CovarianceError
from .crossvalidate import CrossValidate
from .directsampling import DirectSampling
from .dss import Dss
from .fitkernel import FitKernel
from .fitvariogram import FitVariogram
from .gaussianfield import GaussianField
from .gsgs import Gsgs
from .importpoints import ImportPoints
from .kernelsimulation import KernelSimulation
from .kriging import Kriging
from .neighborhoodsize import NeighborhoodSize
from .sgs import Sgs
from .sis import Sis
from .summarize import Summarize
from .zonalsummary import ZonalSummary

ALGORITHMS = (
    Sgs,
    Gsgs,
    GaussianField,
    KernelSimulation,
    Sis,
    Dss,
    Cosimulation,
    DirectSampling,
    Kriging,
    FitVariogram,
    CrossValidate,
    FitKernel,
    CovarianceError,
    NeighborhoodSize,
    Summarize,
    ZonalSummary,
    ImportPoints,
    CheckInstall,
)

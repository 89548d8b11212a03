"""How a job runs, whatever it computes."""

from .kinds import Flag, Folder, Integer, NewFile, OptionalInteger, Text

THREADS = OptionalInteger(
    "THREADS", "Threads", "Default: all cores.", highest=1024, noun="number of threads"
)
SEED = OptionalInteger(
    "SEED",
    "Random seed",
    "The same seed gives the same result. Default: a new one, which is logged.",
    lowest=0,
    noun="seed",
)
FIXED_SEED = Integer(
    SEED.key, SEED.label, "It draws the samples that are tried.", 1, lowest=0, noun=SEED.noun
)
CREATION_OPTIONS = Text(
    "CREATION_OPTIONS",
    "GeoTIFF creation options",
    "GDAL's, such as COMPRESS=DEFLATE|PREDICTOR=3. Default: no compression.",
)
REPORT = NewFile(
    "REPORT",
    "Report",
    "One HTML page with plots, warnings, and the command that repeats the run.",
    pattern="HTML files (*.html)",
)
COMPILE = Flag(
    "COMPILE",
    "Compile and try each method",
    "Otherwise each is compiled when it first runs.",
    True,
    basic=True,
)
INSTALL = Flag(
    "INSTALL",
    "Install what is missing",
    "With pip, into your QGIS profile. numba is a download of about 60 MB.",
    False,
    basic=True,
)
WHEELS = Folder(
    "WHEELS",
    "Folder of wheels (offline)",
    "To install from, in place of the network: those of numba and llvmlite for this Python.",
)

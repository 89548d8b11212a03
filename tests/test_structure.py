"""Rules about the code itself."""

import ast
import configparser
import re

import pytest
from support import ROOT, read

from geosim import engine

# Each may import those before it. analysis, io and report stand above simulation.
LAYERS = ["core", "models", "kriging", "fitting", "simulation", "analysis", "io", "report", "jobs"]
QGIS_SIDE = [ROOT / "__init__.py", ROOT / "plugin.py", *sorted((ROOT / "algorithms").rglob("*.py"))]


def imports(path):
    """The dotted names that a file imports, with relative ones counted from the root."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            yield ".".join([*package, *filter(None, [node.module])])


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_in_the_engine_run_one_way(layer):
    used = {name for path in (ROOT / "engine" / layer).rglob("*.py") for name in imports(path)}
    assert used
    assert not [name for name in used if name.startswith(("qgis", "algorithms", "PyQt"))]
    assert {name.split(".")[1] for name in used if name.startswith("engine.")} <= set(
        LAYERS[: LAYERS.index(layer) + 1]
    )


def test_algorithms_use_only_public_names_and_load_without_the_engine():
    used = {
        name
        for path in QGIS_SIDE
        for name in re.findall(r"\bengine\.(\w+)\b(?![`.])", path.read_text(encoding="utf-8"))
    }
    assert {"simulate", "krige"} <= used <= set(engine.__all__)
    heavy = ("engine", "numpy", "scipy", "numba", "rasterio", "matplotlib", "geopandas")
    assert not [name for path in QGIS_SIDE for name in imports(path) if name.startswith(heavy)]


# Names that QGIS 4 or Qt6 dropped, and names that QGIS 3.22 lacks.
UNPORTABLE = re.compile(
    r"PyQt[56]|\bexec_\(|QRegExp|Qgis\.(Processing|WkbType|GeometryType)|parameterAsStrings|maximumThreads"
    r"|QgsProcessing\.Type|\.Flag(Advanced|Optional|Hidden)\b(?<!\.Flag\.FlagAdvanced)(?<!\.Flag\.FlagOptional)"
    r"|QgsProcessingParameterNumber\.(Integer|Double)|QgsWkbTypes\.(?!Type\.|GeometryType\.)[A-Z]"
    r"|QgsFeatureRequest\.Geometry|QgsCoordinateReferenceSystem\.WKT|QgsVectorFileWriter\.(No|Err)|\bQt\.[A-Z]\w+\b(?!\.)"
)


def test_the_plugin_is_valid_for_qgis_3_22_and_for_qgis_4():
    assert all(
        map(
            UNPORTABLE.search,
            [
                "QgsWkbTypes.Point",
                "x.FlagAdvanced",
                "from PyQt5 import",
                "Qt.red".replace("r", "R"),
            ],
        )
    )
    for path in QGIS_SIDE:
        text = path.read_text(encoding="utf-8")
        assert not UNPORTABLE.search(text), path
        assert text.count("QVariant") == 2 * (path.name == "layer_outputs.py"), (
            "only new_field may name it"
        )


def test_the_versions_agree():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert f'version = "{metadata["general"]["version"]}"' in (ROOT / "pyproject.toml").read_text()


def test_links_in_the_manual_lead_somewhere():
    links = [
        (page, link)
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_python_runs(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    exec(code, {})
    assert len(read(tmp_path / "zinc.tif")) == 100

"""Loads the checkout under the name `geosim`, unless an installed copy is being tested."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

if not os.environ.get("GEOSIM_TEST_INSTALLED"):
    spec = importlib.util.spec_from_file_location(
        "geosim", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["geosim"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["geosim"])

sys.path.append(str(ROOT / "scripts"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be skipped: a missing QGIS or data folder would hide failures."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """The mark chooses the GIS library, not whether this worker happens to have imported QGIS.

    A fixture would come too late for those of a wider scope.
    """
    from geosim.engine.io import gis

    gis.library_name = lambda: "osgeo" if item.get_closest_marker("qgis") else "rasterio"


@pytest.fixture
def task():
    from geosim.engine import Task

    return Task(on_warning=lambda message: None)


@pytest.fixture(scope="session")
def core():
    """`qgis.core`, with QGIS running and the plugin loaded."""
    core = pytest.importorskip("qgis.core")
    from qgis_app import start_qgis

    start_qgis()
    return core


@pytest.fixture
def run(core, tmp_path):
    """Runs an algorithm. File names are put in the test's folder, and the log in `run.log`."""
    import processing

    def run(algorithm, **parameters):
        for key, value in parameters.items():
            if (
                (key.startswith("OUTPUT") or key == "REPORT")
                and isinstance(value, str)
                and "." in value
            ):
                parameters[key] = str(tmp_path / value)
        feedback = core.QgsProcessingFeedback()
        results = processing.run(f"geosim:{algorithm}", parameters, feedback=feedback)
        run.log = feedback.textLog()
        return results

    return run


@pytest.fixture
def project(core):
    """The open project, empty before and after, with a stand-in for the main window."""
    from qgis_app import use_main_window

    use_main_window()
    core.QgsProject.instance().clear()
    yield core.QgsProject.instance()
    core.QgsProject.instance().clear()

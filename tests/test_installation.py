"""Finding what is missing, and installing it.

The tests marked `bare` need a QGIS without numba or rasterio: that of scripts/debian13.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qgis_support import QUICK, SAMPLES, QgisProcess
from support import ROOT, read

pytestmark = pytest.mark.qgis


def test_the_installation_check_compiles(run):
    results = run("checkinstall")
    assert results["OK"] is True
    assert f"numpy {np.__version__}" in results["VERSIONS"]


def test_the_floors_are_those_of_the_wheel(core):
    from geosim.installation.packages import FLOORS

    listed = dict(re.findall(r'"(\w+)>=([\d.]+)",', (ROOT / "pyproject.toml").read_text()))
    assert FLOORS.items() <= listed.items()


@pytest.mark.parametrize(
    ("platform", "flatpak", "words"),
    [
        ("win32", "", "python -m pip install"),
        ("darwin", "", "Terminal"),
        ("linux", "", "/usr/bin/python3 -m pip install"),
        ("linux", "org.qgis.qgis", "flatpak run --devel --command=pip3 org.qgis.qgis install"),
    ],
)
def test_steps_by_hand_pin_numpy_on_every_platform(core, platform, flatpak, words, monkeypatch):
    from geosim.installation.steps import install_steps

    monkeypatch.setenv("FLATPAK_ID", flatpak)
    steps = install_steps(["numba"], platform)
    assert words in steps
    assert f'"numba>=0.55" "numpy=={np.__version__}"' in steps


@pytest.fixture
def qgis(tmp_path):
    (tmp_path / "geosim").symlink_to(ROOT)
    return QgisProcess(tmp_path, tmp_path)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("raise SystemError('bad')", "numba is broken"),
        ("raise ModuleNotFoundError(name='numba')", "numba is missing"),
        ("__version__ = '0.50.1'", "numba 0.50.1 is too old"),
    ],
)
def test_a_failing_package_gives_the_steps_to_install_it(qgis, source, words, tmp_path):
    (tmp_path / "numba.py").write_text(source)
    path = f"{tmp_path}:{qgis.environment['PYTHONPATH']}"
    result = qgis.attempt("sgs", {"VARIOGRAM": "1 nugget", "OUTPUT": "a.tif"}, PYTHONPATH=path)
    assert result.returncode == 1
    assert words in result.stderr + result.stdout
    results = json.loads(qgis.attempt("checkinstall", {}, PYTHONPATH=path).stdout)["results"]
    assert results["OK"] is False
    assert words in results["VERSIONS"]
    assert "INSTALL=true" in results["STEPS"]
    assert not added(qgis)


def added(qgis):
    return sorted(path.name for path in qgis.home.glob(".local/**/geosim-packages/*/*/*"))


def pip(*arguments):
    result = subprocess.run(
        [sys.executable, "-m", "pip", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels") / "my wheels é"
    pip("download", "--dest", folder, "numba", f"numpy=={np.__version__}")
    next(folder.glob("numpy-*")).unlink()
    return folder


@pytest.mark.bare
def test_a_folder_of_wheels_is_installed_whole_or_not_at_all(qgis, wheels, tmp_path):
    del qgis.environment["PYTHONPATH"]
    assert "numba is missing" in qgis.run("checkinstall")["VERSIONS"]
    (tmp_path / "few").mkdir()
    for wheel in wheels.glob("numba-*"):
        (tmp_path / "few" / wheel.name).symlink_to(wheel)
    result = qgis.attempt("checkinstall", {"INSTALL": True, "WHEELS": tmp_path / "few"})
    assert result.returncode == 1
    assert re.search("llvmlite.*Nothing was changed", result.stdout + result.stderr)
    assert not list(tmp_path.glob(".local/**/geosim-packages/*"))

    assert qgis.run("checkinstall", INSTALL=True, WHEELS=wheels, COMPILE=False)["OK"] is True
    assert {name.split("-")[0].split(".")[0] for name in added(qgis)} - {"bin"} == {
        "numba",
        "llvmlite",
    }
    (numba,) = tmp_path.glob(".local/**/numba/numba/__init__.py")
    before = numba.stat()
    assert "threadpoolctl is missing" in qgis.run("checkinstall", COMPILE=False)["VERSIONS"]
    pip("download", "--dest", tmp_path / "few", "threadpoolctl")
    assert not qgis.run("checkinstall", INSTALL=True, WHEELS=tmp_path / "few", COMPILE=False)[
        "STEPS"
    ]
    assert numba.stat().st_ino == before.st_ino  # which is in use, and on Windows locked

    settings = {"FIELD": "zinc", "TARGET_CRS": "EPSG:28992", "OUTPUT": "a.tif", **QUICK}
    qgis.run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT="p.gpkg")
    qgis.run("kriging", INPUT="p.gpkg", **settings)
    assert np.std(read(tmp_path / "a.tif")) > 100


@pytest.mark.bare
def test_an_old_numba_is_replaced_in_the_profile(qgis, wheels, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/numba.py").write_text("__version__ = '0.50.1'")
    qgis.environment["PYTHONPATH"] = str(tmp_path / "site")
    assert qgis.run("checkinstall", INSTALL=True, WHEELS=wheels, COMPILE=False)["OK"] is True
    assert qgis.run("checkinstall", COMPILE=False)["OK"] is True
    assert (tmp_path / "site/numba.py").exists()


@pytest.mark.bare
@pytest.mark.parametrize("percentage", [15, 60, 85])
def test_a_cancel_leaves_nothing(core, wheels, percentage):
    from geosim.installation.installer import install
    from geosim.installation.packages import added_folder

    feedback = core.QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda done: done >= percentage and feedback.cancel())
    with pytest.raises(core.QgsProcessingException, match="Canceled"):
        install(["numba"], wheels, feedback)
    assert not list(added_folder().parent.iterdir())


@pytest.mark.bare
@pytest.mark.parametrize(
    ("platform", "python", "numpy"),
    [
        ("win_amd64", "3.9", "1.21.6"),
        ("win_amd64", "3.12", "1.26.4"),
        ("win_amd64", "3.12", "2.3.3"),
        ("macosx_14_0_arm64", "3.12", "2.2.6"),
        ("macosx_13_0_x86_64", "3.12", "2.2.6"),
    ],
)
def test_pip_finds_the_wheels_of_windows_and_macos(core, platform, python, numpy, tmp_path):
    from geosim.installation.installer import pip_arguments

    arguments = pip_arguments("numba", numpy, tmp_path)
    report = tmp_path / "report.json"
    pip(
        *arguments,
        "--platform",
        platform,
        "--python-version",
        python,
        "--dry-run",
        "--report",
        report,
    )
    files = {
        each["metadata"]["name"]: Path(each["download_info"]["url"]).name
        for each in json.loads(report.read_text())["install"]
    }
    assert files["numpy"] == f"numpy-{numpy}-py3-none-any.whl"  # the empty stand-in
    for name in ("numba", "llvmlite"):
        assert f"-cp{python.replace('.', '')}-" in files[name]
        assert files[name].endswith((platform.split("_")[-1] + ".whl", "universal2.whl"))

"""The ZIP, the wheel and an install from git, from the last commit and outside the checkout."""

import re
import subprocess
import sys
import zipfile

import pytest
from qgis_support import QgisProcess
from support import (
    ROOT,
    read,
)

pytestmark = pytest.mark.packaging


def call(*command, **settings):
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **settings
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


@pytest.mark.qgis
def test_the_zip_is_clean_and_runs_in_a_fresh_profile(tmp_path):
    plugins = tmp_path / "plugins"
    with zipfile.ZipFile(call(ROOT / "scripts/build-zip", tmp_path)) as archive:
        archive.extractall(plugins)
        names = archive.namelist()
        assert sum(each.file_size for each in archive.infolist()) < 25e6
    assert {"geosim/LICENSE", "geosim/metadata.txt"} <= set(names)
    manual = (plugins / "geosim/docs/parameters.html").read_text(encoding="utf-8")
    assert 'id="sgs"' in manual
    assert "<table>" in manual
    for page in plugins.glob("geosim/docs/*.html"):
        for file, anchor in re.findall(
            r'(?:href|src)="([\w./]+)#?([^":]*)"', page.read_text("utf-8")
        ):
            linked = (page.parent / file).read_bytes()
            assert not anchor or f'id="{anchor}"'.encode() in linked, (page.name, anchor)
    assert not [name for name in names if "/tests/" in name or "/." in name]
    call(sys.executable, "-m", "bandit", "-q", "-r", plugins)
    qgis, parameters = (
        QgisProcess(tmp_path, plugins),
        {
            "INPUT": plugins / "geosim/examples/samples.csv",
            "FIELD": "zinc",
            "OUTPUT": tmp_path / "a.tif",
        },
    )
    assert "Compiling" in qgis.attempt("sgs", parameters).stdout
    assert len(read(tmp_path / "a.tif")) == 10
    second = qgis.attempt("sgs", parameters)
    assert second.returncode == 0
    assert "Compiling" not in second.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_engine_runs_without_qgis(source, tmp_path):
    pip, requirement = (sys.executable, "-m", "pip"), f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, requirement)
        (requirement,) = tmp_path.glob("geosim-*.whl")
    call(*pip, "install", "--no-deps", "--target", tmp_path / "site", requirement)
    script = (
        "import sys; sys.path.insert(0, 'site'); sys.modules['qgis'] = None\n"
        "from geosim.engine import Area, Points, example_file, simulate\n"
        "area = Area(mask=example_file('parcels.geojson'))\n"
        "simulate(Points(example_file(), 'zinc'), area, output='a.tif')"
    )
    call(sys.executable, "-c", script, cwd=tmp_path)
    assert len(read(tmp_path / "a.tif")) == 10
    assert len(list((tmp_path / "site/geosim/examples").glob("*.model3"))) == 3

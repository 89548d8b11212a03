"""The plugin as users run it: through the real qgis_process."""

import json
import shlex

import geopandas
import numpy as np
import pytest
import rasterio
from qgis_support import QgisProcess
from shapely import geometry
from support import (
    MODEL_3D,
    ROOT,
    meuse,
    read,
    shared,
)

from geosim.engine import Points, cross_validate, simulate

pytestmark = pytest.mark.qgis


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "geosim").symlink_to(ROOT)
    return QgisProcess(home, home)


@pytest.fixture
def layer(tmp_path):
    table = meuse()
    geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(table.x, table.y), crs=28992
    ).to_file(tmp_path / "méuse 1.gpkg")
    return tmp_path / "méuse 1.gpkg"


def test_the_main_job_equals_the_engine_and_its_command_repeats_it(qgis, layer, tmp_path):
    results = qgis.run(
        "sgs", INPUT=layer, FIELD="zinc", REALIZATIONS=100, OUTPUT=tmp_path / "zinc.tif"
    )
    values = read(results["OUTPUT"])
    expected = simulate(Points(layer, "zinc"), realizations=100, seed=results["SEED"])
    np.testing.assert_allclose(values, expected.values, rtol=1e-5)
    assert results["VARIOGRAM"] == expected.variogram
    with rasterio.open(results["OUTPUT"]) as dataset:
        assert dataset.crs.to_epsg() == 28992
        command = json.loads(dataset.tags()["GEOSIM_RUN"])["command"]
    (tmp_path / "zinc.tif").unlink()
    assert qgis.call(*shlex.split(command)[1:]).returncode == 0
    np.testing.assert_array_equal(read(tmp_path / "zinc.tif"), values)


def test_the_exceedance_model(qgis, layer, tmp_path):
    qgis.run(
        "Exceedance map",
        INPUT=layer,
        FIELD="zinc",
        THRESHOLD=500,
        **{"summarize:Probability": tmp_path / "p.tif"},
    )
    table = meuse()
    with rasterio.open(tmp_path / "p.tif") as dataset:
        found = np.ravel(list(dataset.sample(zip(table.x, table.y))))
    assert np.mean(found == (table.zinc > 500)) > 0.98


def test_the_parcel_model(qgis, tmp_path):
    samples = tmp_path / "samples.gpkg"
    assert (
        qgis.run(
            "importpoints", INPUT=ROOT / "examples/samples.csv", CRS="EPSG:32631", OUTPUT=samples
        )["COUNT"]
        == 220
    )
    qgis.run(
        "Parcel totals",
        INPUT=samples,
        FIELD="zinc",
        PARCELS=ROOT / "examples/parcels.geojson",
        **{"zonalsummary:Totals": tmp_path / "t.gpkg"},
    )
    parcels = geopandas.read_file(tmp_path / "t.gpkg")
    assert list(parcels.name[:2]) == ["A1", "A2"]
    np.testing.assert_allclose(
        parcels.total_avg, parcels.mean_avg * parcels.geometry.area, rtol=0.02
    )
    assert np.all(parcels.total_p5 < parcels.total_p95)


def test_the_kriging_model(qgis, layer, tmp_path):
    outputs = {
        "crossvalidate:Residuals": tmp_path / "r.gpkg",
        "kriging:Prediction": tmp_path / "k.tif",
        "kriging:Uncertainty": tmp_path / "u.tif",
    }
    qgis.run("Validated kriging", INPUT=layer, FIELD="log_zinc", **outputs)
    residuals = geopandas.read_file(tmp_path / "r.gpkg")
    expected = cross_validate(Points(layer, "log_zinc"))
    np.testing.assert_allclose(residuals.predicted, expected.predicted)
    assert read(tmp_path / "k.tif").shape == read(tmp_path / "u.tif").shape == (1, 195, 140)


def test_predictions_at_a_table_of_3d_targets_equal_gstat(qgis, tmp_path):
    results = qgis.run(
        "predict",
        INPUT=shared("reference/aniso3d_data.csv"),
        FIELD="value",
        Z_FIELD="z",
        VARIOGRAM=MODEL_3D,
        TARGETS=shared("reference/aniso3d_krige.csv"),
        TARGET_FIELD="ok_pred",
        OUTPUT=tmp_path / "p.gpkg",
    )
    frame = geopandas.read_file(results["OUTPUT"])
    assert results["RMSE"] < 1e-8
    np.testing.assert_allclose(frame.stddev**2, frame.ok_var, rtol=0, atol=1e-8)
    assert [point.z for point in frame.geometry] == list(frame["z"])


def test_a_geo_eas_file_is_an_input_and_numbers_come_back_as_numbers(qgis, tmp_path):
    results = qgis.run(
        "kriging",
        INPUT=shared("data/cluster.dat"),
        FIELD="primary",
        NEIGHBORHOOD="moving",
        OUTPUT=tmp_path / "k.tif",
    )
    assert results["MAX_ERROR"] > 0


def test_bad_input_fails_with_a_message(qgis, layer, tmp_path):
    result = qgis.attempt("sgs", {"INPUT": layer, "FIELD": "zink", "OUTPUT": tmp_path / "a.tif"})
    assert result.returncode == 1
    assert "There is no field 'zink'" in result.stderr + result.stdout
    assert "Traceback" not in result.stderr + result.stdout


def test_an_untidy_survey_in_mercator(qgis, tmp_path):
    table = meuse()
    cells = [
        f"<{150 + row % 2 * 30}" if value < 150 else str(value) for row, value in table.zinc.items()
    ]
    cells[20] = "900000"
    shapes = geopandas.points_from_xy(table.x, table.y, table.elev)
    points = geopandas.GeoDataFrame({"zinc": cells}, geometry=shapes, crs=28992).to_crs(3857)
    points.to_file(tmp_path / "lab.gpkg")
    settings = {
        "OUTLIERS": "remove",
        "AREA": "hull",
        "PIXEL_SIZE": 40,
        "OUTPUT": tmp_path / "zinc.tif",
    }
    qgis.run(
        "sgs", INPUT=tmp_path / "lab.gpkg", FIELD="zinc", REPORT=tmp_path / "a.html", **settings
    )
    values, report = read(tmp_path / "zinc.tif"), (tmp_path / "a.html").read_text()
    assert 0 < np.nanmin(values) < 150 < np.nanmax(values) < 90_000
    assert 0.3 < np.isnan(values).mean() < 0.7
    assert all(
        words in report for words in ("were removed", "are limits", "Z_SIZE", "The scale of")
    )

    parcels = [
        geometry.box(179_500 + 400 * k, 330_600, 179_900 + 400 * k, 331_000) for k in range(3)
    ]
    geopandas.GeoDataFrame({"name": ["a", "b", "c"]}, geometry=parcels, crs=28992).to_file(
        tmp_path / "z.shp"
    )
    (tmp_path / "z.dbf").write_bytes((tmp_path / "z.dbf").read_bytes()[:-50])
    files = {"INPUT": "zinc.tif", "ZONES": "z.shp", "OUTPUT": "z.gpkg", "REPORT": "z.html"}
    results = qgis.run("zonalsummary", **{key: tmp_path / name for key, name in files.items()})
    assert results["AREA_UNIT"] == "m²"
    assert geopandas.read_file(tmp_path / "z.gpkg")["area"][0] == pytest.approx(160_000, rel=0.08)
    assert "only 2 of the 3 features" in (tmp_path / "z.html").read_text()

"""Vector layers on their way into the algorithms, and out of them."""

import geopandas
import numpy as np
import pytest
import rasterio
from qgis_support import PARCELS, QUICK, SAMPLES, memory_layer
from support import read, shared

from geosim.engine import Points, Task, predict

pytestmark = pytest.mark.qgis


def test_predictions_keep_the_targets_features_and_fields(core, run):
    rows = [
        ("Point(500900 5700900)", "410"),
        ("", "1"),
        ("Point(500300 5700500)", "n/a"),
        ("Point(501500 5700400)", "95,5"),
    ]
    targets = memory_layer(core, "Point", rows)
    settings = {"INPUT": SAMPLES, "FIELD": "zinc", "VARIOGRAM": "1 spherical(500)"}
    results = run("predict", **settings, TARGETS=targets, TARGET_FIELD="v", OUTPUT="p.gpkg")
    frame = geopandas.read_file(results["OUTPUT"])
    places = [[500900, 5700900], [np.nan, np.nan], [500300, 5700500], [501500, 5700400]]
    expected = predict(
        Points(SAMPLES, "zinc"), places, variogram=settings["VARIOGRAM"], task=Task(on_warning=len)
    )
    assert (list(frame.v), frame.crs.to_epsg()) == ([value for _, value in rows], 32631)
    np.testing.assert_allclose([frame.predicted, frame.stddev], [*expected.columns.values()])
    assert results["MAE"] == pytest.approx(np.abs(expected.predicted[[0, 3]] - [410, 95.5]).mean())

    results = run("predict", **settings, TARGETS=PARCELS, OUTPUT="TEMPORARY_OUTPUT")
    expected = predict(Points(SAMPLES, "zinc"), PARCELS, variogram=settings["VARIOGRAM"]).to_frame()
    found = {feature["name"]: feature["predicted"] for feature in results["OUTPUT"].getFeatures()}
    assert found == pytest.approx(dict(zip(expected.name, expected.predicted)))
    assert "RMSE" not in results
    with pytest.raises(core.QgsProcessingException, match="TARGETS holds lines"):
        lines = memory_layer(core, "LineString", [("LineString(0 0, 1 1)", "a")])
        run("predict", **settings, TARGETS=lines, OUTPUT="l.gpkg")


def test_results_stay_with_their_features_where_the_source_has_no_order(core, run):
    rows = [(f"Point(50{500 + 90 * n:04} 5700700)", str(n)) for n in range(12)]
    layer = memory_layer(core, "Point", rows)
    query = f"?query=select v, geometry from {layer.id()} order by random()"
    settings = {"INPUT": SAMPLES, "FIELD": "zinc", "VARIOGRAM": "1 spherical(500)"}
    found = []
    for targets in (layer, core.QgsVectorLayer(query, "shuffled", "virtual")):
        output = run("predict", **settings, TARGETS=targets, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
        found.append({feature["v"]: feature["predicted"] for feature in output.getFeatures()})
    assert len(found[0]) == 12
    assert found[1] == pytest.approx(found[0])


def test_a_geopackage_takes_a_new_layer_but_keeps_the_input(core, run):
    path = run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT="samples.gpkg")["OUTPUT"]
    import processing

    def predict_into(table):
        settings = {"INPUT": path, "FIELD": "zinc", "TARGETS": PARCELS, "VARIOGRAM": "7e4 sph(400)"}
        output = f"ogr:dbname='{path}' table=\"{table}\" (geom)"
        processing.run("geosim:predict", settings | {"OUTPUT": output})

    with pytest.raises(core.QgsProcessingException, match="also an input"):
        predict_into("Samples")
    predict_into("means")
    assert len(geopandas.read_file(path, layer="samples")) == 220
    assert geopandas.read_file(path, layer="means").stddev.gt(0).all()


def test_repeated_or_unsorted_ids_keep_their_order_in_a_geopackage(core, run):
    layer = core.QgsVectorLayer("Point?crs=EPSG:32631&field=fid:integer", "ids", "memory")
    for number in (7, 2, 7):
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(f"Point(500{number}00 5700700)"))
        feature.setAttributes([number])
        layer.dataProvider().addFeature(feature)
    settings = {"INPUT": SAMPLES, "FIELD": "zinc", "VARIOGRAM": "7e4 sph(400)", "OUTPUT": "o.gpkg"}
    assert list(geopandas.read_file(run("predict", TARGETS=layer, **settings)["OUTPUT"]).fid) == [
        7,
        2,
        7,
    ]


def test_an_elevation_field_is_found_in_any_case_of_letters(run):
    layer = run("importpoints", INPUT=str(shared("reference/aniso3d_data.csv")), OUTPUT="p.gpkg")
    settings = {
        "FIELD": "value",
        "Z_FIELD": "Z",
        "VARIOGRAM": "1 spherical(50)",
        "OUTPUT": "o.gpkg",
    }
    points = layer["OUTPUT"]
    assert (
        run("predict", INPUT=points, TARGETS=points, TARGET_FIELD="value", **settings)["RMSE"]
        < 1e-9
    )


def test_multipoints_nulls_selections_and_filters(core, run):
    rows = [
        ("MultiPointZM((1 1 5 0),(9 9 7 0))", "1,5"),
        ("MultiPointZM((5 1 5 0))", "2"),
        ("MultiPointZM((3 3 5 0))", None),
        ("", "4"),
        ("MultiPointZM((7 7 5 0))", "9"),
    ]
    layer = memory_layer(core, "MultiPointZM", rows)
    settings = {
        "FIELD": "v",
        "VARIOGRAM": "1 spherical(3)",
        "EXTENT": "0,10,0,10",
        "PIXEL_SIZE": 2,
        "Z_SIZE": 2,
        "Z_MIN": 4,
        "Z_MAX": 8,
        "OUTPUT": "k.tif",
    }
    values = read(run("kriging", INPUT=layer, **settings)["OUTPUT"])
    np.testing.assert_allclose(values[[0, 1, 0, 0], [4, 0, 4, 1], [0, 4, 2, 3]], [1.5, 1.5, 2, 9])
    assert "Skipped 1 points with an empty geometry" in run.log
    assert "Skipped 1 points without a value" in run.log
    layer.selectByIds([1, 2])
    assert (
        read(
            run(
                "kriging",
                INPUT=core.QgsProcessingFeatureSourceDefinition(layer.id(), True),
                **settings,
            )["OUTPUT"]
        ).max()
        == 2
    )
    layer.setSubsetString("v <> '2'")
    run("kriging", INPUT=layer, **settings)
    assert "Using 3 points" in run.log


def test_curved_and_invalid_masks_and_an_extent_in_another_crs(core, run):
    rows = [
        ("CurvePolygon(CircularString(0 0, 100 0, 0 0))", "a"),
        ("CurvePolygon((200 0, 300 51, 300 0, 200 51, 200 0))", "b"),
    ]
    values = read(
        run(
            "sgs",
            MASK=memory_layer(core, "CurvePolygon", rows),
            VARIOGRAM="1 spherical(9)",
            PIXEL_SIZE=1,
            REALIZATIONS=1,
            OUTPUT="a.tif",
        )["OUTPUT"]
    )
    assert np.isfinite(values).sum() == pytest.approx(np.pi * 2500 + 2550, rel=0.01)
    results = run(
        "sgs",
        INPUT=SAMPLES,
        FIELD="zinc",
        TARGET_CRS="EPSG:32631",
        EXTENT="3.005,3.02,51.455,51.46 [EPSG:4326]",
        OUTPUT="b.tif",
        **QUICK,
    )
    with rasterio.open(results["OUTPUT"]) as dataset:
        assert dataset.bounds.left == pytest.approx(500_347, abs=2)


def test_a_geopackage_without_a_crs_is_a_plane(run):
    points = run("importpoints", INPUT=SAMPLES, OUTPUT="p.gpkg")["OUTPUT"]
    with rasterio.open(
        run("sgs", INPUT=points, FIELD="zinc", OUTPUT="a.tif", **QUICK)["OUTPUT"]
    ) as dataset:
        assert dataset.crs is None


def test_layer_outputs_can_be_temporary_and_never_replace_an_input(core, run):
    points = run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT="p.gpkg")["OUTPUT"]
    residuals = run(
        "crossvalidate",
        INPUT=points,
        FIELD="zinc",
        VARIOGRAM="1 spherical(500)",
        OUTPUT="TEMPORARY_OUTPUT",
    )["OUTPUT"]
    assert (residuals.featureCount(), residuals.crs().authid()) == (220, "EPSG:32631")
    with pytest.raises(core.QgsProcessingException, match="also an input"):
        run("crossvalidate", INPUT=points, FIELD="zinc", OUTPUT=points)
    with pytest.raises(core.QgsProcessingException, match="also an input"):
        core.QgsApplication.processingRegistry().algorithmById("geosim:crossvalidate").run(
            {"INPUT": points, "FIELD": "zinc", "OUTPUT": points[:-5]},
            core.QgsProcessingContext(),
            core.QgsProcessingFeedback(),
            catchExceptions=False,
        )
    with pytest.raises(core.QgsProcessingException, match="THRESHOLDS is unclear"):
        run("sis", INPUT=points, FIELD="zinc", THRESHOLDS="1,000", OUTPUT="a.tif")
    assert list(geopandas.read_file(points).soil.sort_values().unique()) == ["clay", "loam", "sand"]


def test_a_temporary_layer_without_a_crs_is_a_plane_too(core, run, tmp_path):
    table = shared("data/cluster.dat")  # whose coordinates could pass for degrees
    points = run("importpoints", INPUT=str(table), OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    assert not points.crs().isValid()
    settings = {"FIELD": "Primary", "VARIOGRAM": "20 spherical(10)", "OUTPUT": "k.tif"}
    expected = read(run("kriging", INPUT=str(table), **settings)["OUTPUT"])
    np.testing.assert_array_equal(
        read(run("kriging", INPUT=points, **settings)["OUTPUT"]), expected
    )
    with pytest.raises(core.QgsProcessingException, match="then read as EPSG:4326"):
        run("importpoints", INPUT=str(table), OUTPUT="p.geojson")
    assert not (tmp_path / "p.geojson").exists()


@pytest.mark.parametrize("field", ["lab_twice", "virtual"])
def test_joined_and_virtual_fields_of_a_table_are_read(core, run, project, field, tmp_path):
    (tmp_path / "sites.csv").write_text("id,x,y,v\na,0,0,1\nb,10,0,2\nc,0,10,4\nd,10,10,8\n")
    (tmp_path / "lab.csv").write_text("id,twice\nd,16\nc,8\nb,4\na,2\n")
    sites, lab = (
        project.addMapLayer(core.QgsVectorLayer(str(tmp_path / f"{name}.csv"), name))
        for name in ("sites", "lab")
    )
    settings = {"INPUT": sites, "VARIOGRAM": "1 spherical(20)", "PIXEL_SIZE": 2, "OUTPUT": "k.tif"}
    plain = read(run("kriging", FIELD="v", **settings)["OUTPUT"])
    if field == "virtual":
        from geosim.algorithms.support.layer_outputs import new_field

        sites.addExpressionField("2 * v", new_field("virtual"))
    else:
        join = core.QgsVectorLayerJoinInfo()
        join.setJoinLayer(lab)
        join.setJoinFieldName("id")
        join.setTargetFieldName("id")
        sites.addJoin(join)
    np.testing.assert_allclose(read(run("kriging", FIELD=field, **settings)["OUTPUT"]), 2 * plain)


def test_a_replaced_shapefile_loses_its_spatial_index_and_its_crs(core, run, tmp_path):
    path = run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT="p.shp")["OUTPUT"]
    older = core.QgsVectorLayer(path)
    assert older.dataProvider().createSpatialIndex()
    del older
    assert (tmp_path / "p.qix").exists()
    run("importpoints", INPUT=str(shared("data/cluster.dat")), OUTPUT="p.shp")
    layer = core.QgsVectorLayer(path)
    assert len(list(layer.getFeatures(core.QgsRectangle(0, 0, 50, 50)))) == 140
    assert not layer.crs().isValid()

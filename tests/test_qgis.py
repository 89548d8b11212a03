"""The toolbox entries inside a running QGIS."""

import inspect
import time

import geopandas
import numpy as np
import pytest
import rasterio
from support import (
    MEUSE_GRID,
    MODEL_A,
    ROOT,
    at,
    gamma_at,
    read,
    reference,
    shared,
)

from geosim import engine
from geosim.engine import Points, Task, predict

pytestmark = pytest.mark.qgis

SAMPLES, PARCELS = str(ROOT / "examples/samples.csv"), str(ROOT / "examples/parcels.geojson")
QUICK = {"VARIOGRAM": "1 spherical(500)", "PIXEL_SIZE": 50}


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


def algorithms(core):
    return [
        each
        for each in core.QgsApplication.processingRegistry().providerById("geosim").algorithms()
        if each.name().islower()
    ]


def test_the_interface_is_as_designed_and_dialogs_are_short(core):
    expected = (
        "sgs gsgs kriging kernelsimulation fitkernel fitvariogram crossvalidate summarize "
        "zonalsummary covarianceerror "
        "neighborhoodsize gaussianfield sis dss cosimulation directsampling importpoints "
        "checkinstall predict"
    )
    assert {each.name() for each in algorithms(core)} == set(expected.split())
    for algorithm in algorithms(core):
        parameters = algorithm.parameterDefinitions()
        assert (
            len(
                [
                    each
                    for each in parameters
                    if not each.flags() & each.FlagAdvanced and not each.isDestination()
                ]
            )
            <= 9
        )
        assert all(each.help() for each in parameters)
        assert not algorithm.icon().isNull()


def test_a_key_that_an_algorithm_lacks_is_an_error_in_the_code(core):
    from geosim import parameters
    from geosim.algorithms.sgs import Sgs
    from geosim.algorithms.support.run import Run

    algorithm = Sgs()
    algorithm.initAlgorithm()
    raw = {"OUTPUT": "a.tif", "NEIGHBORS": "20"}
    run = Run(algorithm, raw, core.QgsProcessingContext(), core.QgsProcessingFeedback())
    assert (run[parameters.NEIGHBORS], run[parameters.PATHS]) == (20, 1)
    with pytest.raises(KeyError, match="NEIGHBOURS"):
        run[parameters.NEIGHBORS.but(key="NEIGHBOURS")]


def test_the_parameter_reference_is_current(core):
    from make_reference import PATH, reference

    assert PATH.read_text(encoding="utf-8") == reference()


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        *(
            (name, {})
            for name in ("sgs", "gsgs", "gaussianfield", "kernelsimulation", "dss", "sis")
        ),
        ("sis", {"FIELD": "soil"}),
        ("cosimulation", {"FIELDS": ["lead"]}),
    ],
)
def test_simulators_need_only_points_and_a_field(run, algorithm, more):
    results = run(algorithm, **{"INPUT": SAMPLES, "FIELD": "zinc", "OUTPUT": "a.tif", **more})
    values = read(results["OUTPUT"])
    assert values.shape == (10, 149, 198)
    assert 0 < np.nanmean(gamma_at(values, (0, 1))) < 0.5 * values.var()
    assert f"Seed: {results['SEED']}" in run.log
    assert len(results.get("OUTPUT_LAYERS", "1")) == 1 + (algorithm == "cosimulation")


def test_every_dialog_runs_with_only_its_essentials_filled_in(core, run):
    from qgis_app import open_dialog

    def load(layer):
        return core.QgsProject.instance().addMapLayer(layer).id()

    def press_run(name, **shown):
        dialog = open_dialog(name, shown)
        results = processing.run(f"geosim:{name}", dialog.createProcessingParameters())
        assert any(results.values()), name
        untried.discard(name)
        return results

    import processing

    untried = {each.name() for each in algorithms(core)} - {"checkinstall"}
    table = press_run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631")["OUTPUT"]
    samples = {"INPUT": load(table), "FIELD": "zinc"}
    for name in ("gsgs", "gaussianfield", "kernelsimulation", "sis", "dss", "kriging"):
        assert read(press_run(name, **samples)["OUTPUT"]).shape[1:] == (149, 198)
    for name in ("fitvariogram", "crossvalidate", "fitkernel"):
        press_run(name, **samples)
    press_run("cosimulation", **samples, FIELDS=["lead"])
    realizations = load(core.QgsRasterLayer(press_run("sgs", **samples)["OUTPUT"]))
    press_run("summarize", INPUT=realizations)
    press_run("zonalsummary", INPUT=realizations, ZONES=load(core.QgsVectorLayer(PARCELS)))
    press_run("predict", **samples, TARGETS=load(core.QgsVectorLayer(PARCELS)))
    press_run("covarianceerror", VARIOGRAM="1 spherical(10)", EXTENT="0,30,0,30", PIXEL_SIZE=1)
    press_run("neighborhoodsize", VARIOGRAM="1 exponential(10)", PIXEL_SIZE=1)
    image = load(core.QgsRasterLayer(str(shared("data/ti_strebelle.tif"))))
    press_run("directsampling", TRAINING_IMAGE=image, INPUT=None, REALIZATIONS=1)
    core.QgsProject.instance().clear()
    assert not untried


def test_kriging_passes_on_all_its_settings(run):
    results = run(
        "kriging",
        INPUT=str(shared("data/meuse.csv")),
        FIELD="zinc",
        TRANSFORM="log",
        METHOD="simple",
        MEAN=5.9,
        VARIOGRAM=MODEL_A,
        TEMPLATE=str(shared("data/meuse_mask.tif")),
        OUTPUT="k.tif",
        OUTPUT_VARIANCE="v.tif",
        OUTPUT_STDDEV="s.tif",
    )
    expected = reference("krige_simple")
    np.testing.assert_allclose(
        at(read(results["OUTPUT"])[0], MEUSE_GRID, expected),
        np.exp(expected.pred + expected["var"] / 2),
        rtol=1e-6,
    )
    np.testing.assert_allclose(
        read(results["OUTPUT_STDDEV"]) ** 2, read(results["OUTPUT_VARIANCE"]), rtol=1e-6
    )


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


def test_dialogs_have_the_defaults_of_the_engine(core):
    """For each argument of a call that has a key's name."""
    calls = {
        "sis": (engine.simulate, engine.Sis),
        "gsgs": (engine.Gsgs, engine.Distribution),
        "kriging": (engine.krige, engine.Neighborhood),
        "fitkernel": (engine.KernelFitting,),
        "neighborhoodsize": (engine.neighborhood_size,),
    }
    for name, publics in calls.items():
        algorithm = core.QgsApplication.processingRegistry().algorithmById(f"geosim:{name}")
        shown = {
            each.name().lower(): each.defaultValue() for each in algorithm.parameterDefinitions()
        }
        for public in publics:
            arguments = inspect.signature(public).parameters
            shared_keys = set(shown) & set(arguments) - {"area", "neighborhood", "variogram"}
            assert len(shared_keys) >= 3
            assert {key: arguments[key].default for key in shared_keys} == {
                key: shown[key] for key in shared_keys
            }


def test_the_variogram_table_and_the_checks_of_settings(run):
    results = run(
        "fitvariogram",
        INPUT=str(shared("data/meuse.csv")),
        FIELD="zinc",
        TRANSFORM="log",
        LAG_SIZE=100,
        AZIMUTHS="0,45,90,135",
        OUTPUT="v.gpkg",
    )
    table = geopandas.read_file(results["OUTPUT"])
    np.testing.assert_allclose(table.gamma[table.azimuth.isna()], reference("variogram_omni").gamma)
    np.testing.assert_allclose(
        table.pairs[table.azimuth.notna()], reference("variogram_directional")["np"]
    )
    advice = run("neighborhoodsize", VARIOGRAM="1 exponential(20)", PIXEL_SIZE=1)
    error = run(
        "covarianceerror",
        VARIOGRAM="1 exponential(20)",
        PIXEL_SIZE=1,
        EXTENT="0,30,0,30",
        NEIGHBORS=advice["NEIGHBORS"],
        GROUP_SIZE=advice["GROUP_SIZE"],
    )
    assert type(error["SFN"]) is float
    assert 0 < error["SFN"] < 0.3


def test_saved_kernels_and_a_training_image(run):
    kernels = run(
        "fitkernel", INPUT=SAMPLES, FIELD="zinc", PIXEL_SIZE=40, KERNEL_COUNT=2, OUTPUT="k.json"
    )["OUTPUT"]
    assert read(
        run("kernelsimulation", KERNELS=kernels, EXTENT="0,400,0,800", OUTPUT="a.tif")["OUTPUT"]
    ).shape == (10, 20, 10)
    image = str(shared("data/ti_strebelle.tif"))
    values = read(
        run(
            "directsampling",
            TRAINING_IMAGE=image,
            CATEGORICAL=True,
            EXTENT="0,60,0,60",
            PIXEL_SIZE=1,
            REALIZATIONS=1,
            OUTPUT="b.tif",
        )["OUTPUT"]
    )
    assert set(np.unique(values)) == {0, 1}


def test_the_installation_check_compiles(run):
    results = run("checkinstall")
    assert results["OK"] is True
    assert f"numpy {np.__version__}" in results["VERSIONS"]


@pytest.mark.parametrize(
    ("platform", "word"),
    [("win32", "OSGeo4W Shell"), ("darwin", "Terminal"), ("linux", "/usr/bin/python3")],
)
def test_install_steps_pin_numpy_on_every_platform(core, platform, word):
    from geosim.algorithms.support.installation import install_steps

    steps = install_steps(["numba"], platform)
    assert word in steps
    assert f'numba "numpy=={np.__version__}"' in steps


def memory_layer(core, kind, rows):
    layer = core.QgsVectorLayer(f"{kind}?crs=EPSG:32631&field=v:string", "points", "memory")
    for wkt, value in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes([value])
        layer.dataProvider().addFeature(feature)
    core.QgsProject.instance().addMapLayer(layer)
    return layer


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


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"SEED": 2**31}, "whole number from 0 to 2,147,483,647"),
        ({"REALIZATIONS": 2.5}, "whole number"),
        ({"PIXEL_SIZE": "2,5"}, "Decimals take a point"),
        ({"PIXEL_SIZE": 0}, "cell size must be a number above 0"),
        ({"SNAP_DATA": "perhaps"}, "true or false"),
        ({"PATH": "spiral"}, "choose one of lattice, multigrid, random"),
        ({"TARGET_CRS": "EPSG:99999999"}, "no known CRS"),
        ({"INPUT": "missing.gpkg"}, "cannot use 'missing.gpkg'"),
        ({"INPUT": PARCELS, "FIELD": "name"}, "Use points"),
        ({"INPUT": None}, "no point layer"),
        ({"FIELD": None}, "Choose the field"),
        ({"FIELD": "soil"}, "holds text such as"),
        ({"OUTPUT": "a.png"}, "ending .tif"),
        ({"REPORT": SAMPLES}, "also an input"),
    ],
)
def test_mistakes_that_qgis_lets_pass_are_explained(core, run, change, message):
    with pytest.raises(core.QgsProcessingException, match=message):
        run("sgs", **{"INPUT": SAMPLES, "FIELD": "zinc", "OUTPUT": "a.tif", **QUICK, **change})


def test_no_means_no_and_unknown_keys_are_named(run):
    run(
        "sgs",
        INPUT=SAMPLES,
        FIELD="zinc",
        OUTPUT="a.tif",
        SNAP_DATA="no",
        DECLUSTER="off",
        REALISATIONS=5,
        **QUICK,
    )
    assert "0 of 220 samples" in run.log
    assert "Declustering" not in run.log
    assert "REALISATIONS is no parameter" in run.log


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


@pytest.mark.parametrize(
    ("algorithm", "field", "renderer"),
    [("sgs", "zinc", "singlebandpseudocolor"), ("sis", "soil", "paletted")],
)
def test_three_bands_load_styled_as_one(core, algorithm, field, renderer, tmp_path):
    import processing

    path = str(tmp_path / "a.tif")
    processing.runAndLoadResults(
        f"geosim:{algorithm}",
        {"INPUT": SAMPLES, "FIELD": field, "REALIZATIONS": 3, "OUTPUT": path, **QUICK},
    )
    (loaded,) = [
        layer for layer in core.QgsProject.instance().mapLayers().values() if layer.source() == path
    ]
    for layer in (loaded, core.QgsRasterLayer(path)):
        assert layer.renderer().type() == renderer
        assert len(layer.renderer().legendSymbologyItems()) >= 3


def test_background_tasks_run_together_and_one_can_be_canceled(core, tmp_path):
    registry, outcomes, alive = core.QgsApplication.processingRegistry(), {}, []
    (tmp_path / "canceled.tif").write_bytes(b"older")
    for name, algorithm, count in (
        ("a", "sgs", 50),
        ("b", "gaussianfield", 50),
        ("canceled", "sgs", 20_000),
    ):
        context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
        parameters = {
            "INPUT": SAMPLES,
            "FIELD": "zinc",
            "REALIZATIONS": count,
            "OUTPUT": str(tmp_path / f"{name}.tif"),
            **QUICK,
        }
        task = core.QgsProcessingAlgRunnerTask(
            registry.algorithmById(f"geosim:{algorithm}"), parameters, context, feedback
        )
        task.executed.connect(lambda success, _, name=name: outcomes.update({name: success}))
        alive += [context, feedback, task]
        core.QgsApplication.taskManager().addTask(task)
    deadline = time.monotonic() + 200
    while len(outcomes) < 3 and time.monotonic() < deadline:
        if feedback.progress() > 20 and not feedback.isCanceled():
            feedback.cancel()
        core.QgsApplication.processEvents()
        time.sleep(0.005)
    assert outcomes == {"a": True, "b": True, "canceled": False}
    assert len(read(tmp_path / "a.tif")) == len(read(tmp_path / "b.tif")) == 50
    assert (tmp_path / "canceled.tif").read_bytes() == b"older"

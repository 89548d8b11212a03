"""Results as QGIS loads them: names, styles, layers that are replaced, batches and commands."""

import json
import shlex

import numpy as np
import pytest
import rasterio
from qgis_support import PARCELS, QUICK, SAMPLES, memory_layer, wait_for
from support import read

from geosim.engine import read_raster

pytestmark = pytest.mark.qgis

ZINC = {"INPUT": SAMPLES, "FIELD": "zinc", **QUICK}
TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture
def load(project):
    """Runs an algorithm as its dialog does, and returns the project's layers by name."""
    import processing

    def load(algorithm, **parameters):
        processing.runAndLoadResults(f"geosim:{algorithm}", {"OUTPUT": TEMPORARY, **parameters})
        return {layer.name(): layer for layer in project.mapLayers().values()}

    return load


def labels(layer):
    if layer.providerType() != "gdal":
        return [item.label() for item in layer.renderer().legendSymbolItems()]
    return [label for label, _ in layer.renderer().legendSymbologyItems()]


def drawn(layer):
    """The color of each cell."""
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.uint32).reshape(layer.height(), -1)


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


def test_rasters_are_named_and_have_round_legends(core, load):
    layers = load("kriging", **ZINC, OUTPUT_STDDEV=TEMPORARY)
    assert set(layers) == {"zinc: prediction", "zinc: standard deviation"}
    prediction = layers["zinc: prediction"]
    assert labels(prediction)[-1].startswith("≥ ")
    assert all(label.endswith("0") for label in labels(prediction))
    ramp = prediction.renderer().shader().rasterShaderFunction().sourceColorRamp()
    assert [ramp.color(end).name() for end in (0, 1)] == ["#440154", "#fde725"]

    realizations = load("sgs", **ZINC)["zinc: realizations"]
    layers = load("summarize", INPUT=realizations, THRESHOLDS="900", OUTPUT_PROBABILITY=TEMPORARY)
    assert labels(layers["zinc: probability above 900"]) == ["0", "0.2", "0.4", "0.6", "0.8", "1"]
    mine = core.QgsProcessingOutputLayerDefinition(TEMPORARY)
    mine.destinationName = "my map"
    assert "my map" in load("kriging", **ZINC, OUTPUT=mine)


def test_each_band_of_a_summary_gets_fitting_colors(core, load, project):
    from geosim.desktop.band_styles import BandStyles

    def choose(layer, band):
        renderer = layer.renderer().clone()
        if renderer.type() == "paletted":
            renderer = core.QgsPalettedRasterRenderer(
                layer.dataProvider(), band, renderer.classes()
            )
        else:
            renderer.setBand(band)
        layer.setRenderer(renderer)
        core.QgsApplication.processEvents()
        assert layer.renderer().usesBands() == [band]

    watcher = BandStyles()
    soil = load("sis", **ZINC | {"FIELD": "soil"})["soil: realizations"]
    summary = load("summarize", INPUT=soil)["soil: statistics"]
    assert labels(summary) == ["clay", "loam", "sand"]
    choose(summary, 3)
    assert (labels(summary)[0], labels(summary)[-1]) == ("0", "1")
    choose(summary, 1)
    assert labels(summary) == ["clay", "loam", "sand"]

    zinc = load("sgs", **ZINC)["zinc: realizations"]
    summary = load("summarize", INPUT=zinc, THRESHOLDS="400")["zinc: statistics"]
    choose(summary, 8)
    shares, colors = read(summary.source())[7], drawn(summary)
    assert (set(colors[shares == 0]), set(colors[shares == 1])) == ({0xFF440154}, {0xFFFDE725})
    watcher.unload()
    choose(summary, 1)
    assert labels(summary)[-1] == "1"


def colors_of(core, layer):
    context = core.QgsRenderContext()
    context.expressionContext().appendScope(core.QgsExpressionContextUtils.layerScope(layer))
    renderer, found = layer.renderer().clone(), []
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        found.append(renderer.symbolForFeature(feature, context).color())
    renderer.stopRender(context)
    return found


def test_points_and_polygons_come_styled(core, load, tmp_path):
    residuals = load("crossvalidate", INPUT=SAMPLES, FIELD="zinc", VARIOGRAM="7e4 sph(400)")
    layer = residuals["zinc: residuals"]
    values = np.array([feature["residual"] for feature in layer.getFeatures()])
    redness = np.array([color.red() - color.blue() for color in colors_of(core, layer)])
    np.testing.assert_array_equal(np.sign(redness), np.sign(values))

    settings = {"INPUT": SAMPLES, "FIELD": "zinc", "VARIOGRAM": "7e4 sph(400)", "TARGETS": PARCELS}
    layer = load("predict", **settings, OUTPUT=str(tmp_path / "p.shp"))["zinc: predictions"]
    order = np.argsort([feature["predicted"] for feature in layer.getFeatures()])
    greenness = np.array([color.green() for color in colors_of(core, layer)])[order]
    assert np.all(np.diff(greenness) >= 0)
    assert len(set(greenness)) > 3

    soil = load("sis", **ZINC | {"FIELD": "soil"})["soil: realizations"]
    layer = load("zonalsummary", INPUT=soil, ZONES=PARCELS)["soil: largest class by polygon"]
    largest = [np.argmax([each[f"c{n}_avg"] for n in (1, 2, 3)]) for each in layer.getFeatures()]
    expected = np.take(read_raster(soil.source()).class_colors, largest)
    assert [color.name() for color in colors_of(core, layer)] == list(expected)


@pytest.mark.parametrize("in_background", [False, True])
def test_a_loaded_raster_shows_the_run_that_replaced_it(
    core, load, project, in_background, tmp_path
):
    path = str(tmp_path / "a.tif")
    layer = load("sgs", **ZINC, OUTPUT=path)["zinc: realizations"]
    drawn(layer)
    layer.dataProvider().bandStatistics(1)  # which GDAL saves beside the file, as it closes it
    settings = ZINC | {"FIELD": "lead", "PIXEL_SIZE": 40, "OUTPUT": path}
    if in_background:
        algorithm = core.QgsApplication.processingRegistry().algorithmById("geosim:kriging")
        context, feedback, done = core.QgsProcessingContext(), core.QgsProcessingFeedback(), []
        task = core.QgsProcessingAlgRunnerTask(algorithm, settings, context, feedback)
        task.executed.connect(lambda success, _: done.append(success))
        core.QgsApplication.taskManager().addTask(task)
        wait_for(core, lambda: done)
        assert done == [True]
    else:
        load("kriging", **settings)
    assert not (tmp_path / "a.tif.aux.xml").exists()
    fresh, values = core.QgsRasterLayer(path), read(path)[0]
    assert [each.name() for each in project.mapLayers().values()] == ["lead: prediction"]
    assert (layer.bandCount(), layer.width(), labels(layer)) == (1, values.shape[1], labels(fresh))
    np.testing.assert_array_equal(drawn(layer), drawn(fresh))
    assert layer.dataProvider().bandStatistics(1).mean == pytest.approx(values.mean(), rel=1e-5)


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_loaded_vector_layer_shows_the_new_features_and_keeps_edits(
    core, load, run, ending, tmp_path
):
    (tmp_path / "few.csv").write_text("x,y,other\n1,2,3\n4,5,6\n")
    path = str(tmp_path / f"p.{ending}")
    layer = load("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT=path)["samples"]
    layer.renderer().symbol().setSize(7)
    layer.startEditing()
    layer.deleteFeature(1)
    settings = {"INPUT": str(tmp_path / "few.csv"), "CRS": "EPSG:28992", "OUTPUT": path}
    with pytest.raises(core.QgsProcessingException, match="being edited"):
        run("importpoints", **settings)
    layer.rollBack()
    run("importpoints", **settings)
    assert [feature["other"] for feature in layer.getFeatures()] == [3, 6]
    assert (layer.crs().authid(), layer.renderer().symbol().size()) == ("EPSG:28992", 7)


def test_a_replaced_result_gets_the_new_look_but_keeps_what_the_user_set(core, load, run, tmp_path):
    settings = {"INPUT": SAMPLES, "OUTPUT": str(tmp_path / "r.gpkg")}
    layer = load("crossvalidate", FIELD="lead", **settings)["lead: residuals"]
    before = labels(layer)
    run("crossvalidate", FIELD="zinc", **settings)
    assert (layer.name(), len(colors_of(core, layer))) == ("zinc: residuals", 220)
    assert labels(layer) != before

    raster = load("kriging", **ZINC, OUTPUT=str(tmp_path / "k.tif"))["zinc: prediction"]
    raster.setName("mine")
    raster.setOpacity(0.5)
    before = labels(raster)
    layers = load("kriging", **ZINC | {"FIELD": "lead"}, OUTPUT=str(tmp_path / "k.tif"))
    assert (set(layers), raster.opacity()) == ({"zinc: residuals", "mine"}, 0.5)
    assert labels(raster) != before


def test_a_geopackage_with_another_loaded_layer_is_not_replaced(core, run, project, tmp_path):
    import processing

    path = tmp_path / "site.gpkg"
    table = f"ogr:dbname='{path}' table=\"wells\" (geom)"
    processing.run("geosim:importpoints", {"INPUT": SAMPLES, "OUTPUT": table})
    wells = project.addMapLayer(core.QgsVectorLayer(f"{path}|layername=wells", "my wells"))
    with pytest.raises(core.QgsProcessingException, match="holds the layer 'my wells'"):
        run("importpoints", INPUT=SAMPLES, OUTPUT="site.gpkg")
    assert wells.featureCount() == 220


def test_an_example_model_names_its_results(load):
    outputs = ["crossvalidate:Residuals", "kriging:Prediction", "kriging:Uncertainty"]
    layers = load(
        "Validated kriging", INPUT=SAMPLES, FIELD="zinc", **dict.fromkeys(outputs, TEMPORARY)
    )
    assert set(layers) == {"zinc: residuals", "zinc: prediction", "zinc: standard deviation"}


def test_a_batch_loads_its_rows_without_complaint(core, project, tmp_path):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from qgis.PyQt.QtWidgets import QTextEdit

    points = memory_layer(core, "Point", [(f"Point({n} {n * n % 7})", str(n)) for n in range(9)])
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("geosim:kriging")
    dialog = BatchAlgorithmDialog(algorithm)
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row, name in enumerate(["short", "long"]):
        values = {"INPUT": points.id(), "FIELD": "v", "VARIOGRAM": f"1 spherical({3 + row})"}
        for key, value in values.items():
            wrapper = panel.wrappers[row][panel.parameter_to_column[key]]
            wrapper.setParameterValue(value, panel.context_generator.processingContext())
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        cell.setValue(str(tmp_path / f"{name}.tif"))
    dialog.runAlgorithm()
    wait_for(core, lambda: "Batch execution" in dialog.findChild(QTextEdit, "txtLog").toPlainText())
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    assert log.count("correctly executed") == 2, log
    assert "not correctly generated" not in log
    names = {layer.name() for layer in project.mapLayers().values()}
    assert names == {"points", "v: prediction", "v: prediction (long)"}


def command_of(path):
    with rasterio.open(path) as dataset:
        return json.loads(dataset.tags()["GEOSIM_RUN"])["command"]


def test_the_command_repeats_a_run_on_temporary_layers_once_they_are_saved(core, load, tmp_path):
    from qgis_support import QgisProcess
    from support import ROOT

    points = load("importpoints", INPUT=SAMPLES, CRS="EPSG:32631")["samples"]
    path = load("sgs", **ZINC | {"INPUT": points})["zinc: realizations"].source()
    command = command_of(path)
    assert command.endswith("# First save the temporary layer of INPUT as input.gpkg.")
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    core.QgsVectorFileWriter.writeAsVectorFormatV3(
        points, str(tmp_path / "input.gpkg"), core.QgsCoordinateTransformContext(), options
    )
    (tmp_path / "geosim").symlink_to(ROOT)
    program, *arguments = shlex.split(command, comments=True)
    qgis = QgisProcess(tmp_path, tmp_path)
    assert qgis.program.endswith(f"/{program}")
    assert qgis.call(*arguments).returncode == 0
    np.testing.assert_array_equal(read(tmp_path / "output.tif"), read(path))


def test_the_command_names_a_layers_provider(core, run):
    address = f"file://{SAMPLES}?xField=x&yField=y&crs=EPSG:32631"
    layer = core.QgsVectorLayer(address, "text", "delimitedtext")
    path = run("kriging", **ZINC | {"INPUT": layer}, OUTPUT="a.tif")["OUTPUT"]
    words = dict(word.split("=", 1) for word in shlex.split(command_of(path))[4:])
    again = run("kriging", **words | {"OUTPUT": "b.tif"})["OUTPUT"]
    np.testing.assert_array_equal(read(again), read(path))


def test_the_command_suits_windows_and_flatpak(core, monkeypatch):
    from geosim.algorithms.support.command import command_line
    from geosim.algorithms.support.run import Run

    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("geosim:sgs")
    raw = {"VARIOGRAM": "1 sph(5)", "SEED": 4, "OUTPUT": "a & b.tif"}
    run = Run(algorithm, raw, core.QgsProcessingContext(), core.QgsProcessingFeedback())
    assert command_line(run, "win32") == (
        'qgis_process-qgis run geosim:sgs -- "VARIOGRAM=1 sph(5)" "SEED=4" "OUTPUT=a & b.tif"'
    )
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    assert command_line(run).startswith("flatpak run --command=qgis_process org.qgis.qgis run ")

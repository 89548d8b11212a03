"""The dialogs as they open, and the example models in the modeler."""

import itertools

import numpy as np
import pytest
from qgis_support import PARCELS, QUICK, SAMPLES
from support import ROOT, read

pytestmark = pytest.mark.qgis

MODELS = ["Exceedance map", "Parcel totals", "Validated kriging"]


@pytest.fixture
def layers(core, run, project):
    points = run("importpoints", INPUT=SAMPLES, CRS="EPSG:32631", OUTPUT="p.gpkg")["OUTPUT"]
    zinc = run("sgs", INPUT=points, FIELD="zinc", OUTPUT="z.tif", OUTPUT_MEAN="m.tif", **QUICK)
    found = {
        "points": core.QgsVectorLayer(points, "points"),
        "parcels": core.QgsVectorLayer(PARCELS, "parcels"),
        "upper points": core.QgsVectorLayer(points, "upper points"),
        "realizations": core.QgsRasterLayer(zinc["OUTPUT"], "realizations"),
        "mean": core.QgsRasterLayer(zinc["OUTPUT_MEAN"], "mean"),
    }
    for layer in found.values():
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)
    return found


def opened_with(name, **shown):
    from qgis_app import open_dialog

    return open_dialog(name, shown).createProcessingParameters()


def test_dialogs_open_with_the_layers_that_suit_them(layers):
    from qgis_app import use_main_window

    def source(name, key="INPUT"):
        value = opened_with(name)[key]
        return next((title for title, each in layers.items() if each.id() == value), value)

    use_main_window().setActiveLayer(layers["points"])
    assert source("sgs") == source("kriging") == "points"
    assert not source("sgs", "MASK")
    use_main_window().setActiveLayer(layers["mean"])
    assert source("sgs") == "upper points"
    assert source("summarize") == source("zonalsummary") == "realizations"
    assert source("zonalsummary", "ZONES") == "parcels"


def test_dialogs_load_the_standard_deviation_and_the_probabilities(layers, run):
    assert opened_with("kriging")["OUTPUT_STDDEV"].destinationProject is not None
    parameters = opened_with("summarize")
    assert parameters["OUTPUT_PROBABILITY"].destinationProject is not None
    shares = read(run("summarize", **parameters)["OUTPUT_PROBABILITY"])
    assert "No threshold is given" in run.log
    assert shares.mean() == pytest.approx(0.5, abs=0.1)


def test_advanced_parameters_stand_by_topic_and_help_opens_the_manual(core):
    from qgis.PyQt.QtCore import QUrl

    from geosim.algorithms import ALGORITHMS

    for entry in ALGORITHMS:
        algorithm = entry().create()
        advanced = [
            each for each in algorithm.parameterDefinitions() if each.flags() & each.FlagAdvanced
        ]
        topics = [each.description().partition(":")[0] for each in advanced]
        assert len(list(itertools.groupby(topics))) == len(set(topics)) <= 6
        with open(QUrl(algorithm.helpUrl()).toLocalFile(), encoding="utf-8") as page:
            assert f"`geosim:{algorithm.name()}`" in page.read()


def test_every_key_of_a_topic_is_a_parameter():
    from geosim import parameters
    from geosim.parameters import topics

    keys = {
        each.key for each in vars(parameters).values() if isinstance(each, parameters.Parameter)
    }
    assert set(" ".join(topics._KEYS.values()).split()) <= keys


@pytest.mark.parametrize("name", MODELS)
def test_an_example_model_is_valid_and_runs_after_each_step_is_edited(core, layers, name):
    import processing
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
    from qgis_app import open_dialog

    registered = core.QgsApplication.processingRegistry().algorithmById(f"geosim:{name}")
    assert registered.validate() == (True, [])
    assert registered.destinationParameterDefinitions()
    model = registered.create()
    for identifier, child in model.childAlgorithms().items():
        dialog = ModelerParametersDialog(child.algorithm().create(), model, identifier, {})
        edited = dialog.createAlgorithm()
        edited.setChildId(identifier)
        model.setChildAlgorithm(edited)
    model.updateDestinationParameters()
    assert model.validate() == (True, [])
    shown = {"INPUT": layers["points"].id(), "FIELD": "zinc", "PARCELS": layers["parcels"].id()}
    parameters = open_dialog(name, shown).createProcessingParameters()
    results = processing.run(model, parameters)
    for definition in model.destinationParameterDefinitions():
        result = results[definition.name()]
        if definition.type() == "sink":
            assert result.featureCount() > 10
        else:
            assert np.std(read(result)) > 0


def test_a_stored_model_stays_valid_when_its_steps_gain_parameters(core):
    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "tests/releases/0.1.0/stored.model3"))
    assert model.validate() == (True, [])


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"METHOD": "ordinary", "covariate": True}, "universal"),
        ({"METHOD": "universal", "TREND_ORDER": 0}, "ordinary"),
        ({"METHOD": "ordinary", "TREND_ORDER": 1}, "ordinary"),
    ],
)
def test_the_log_names_one_kind_of_kriging(layers, run, settings, named):
    if settings.pop("covariate", False):
        settings["COVARIATES"] = [layers["mean"]]
    run("kriging", INPUT=layers["points"], FIELD="lead", OUTPUT="k.tif", **QUICK, **settings)
    assert [each for each in ("ordinary", "universal") if f"{each} kriging" in run.log] == [named]

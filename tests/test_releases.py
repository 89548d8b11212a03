"""What has been released keeps working, and the files that it wrote open whole.

`scripts/record_release.py` made each folder in `releases`, on the commit that was released.
"""

import copy
import json

import numpy as np
import pytest
import rasterio
from interface import algorithm_breaks, describe_algorithms, describe_engine, engine_breaks
from support import ROOT, read

from geosim.engine import (
    Area,
    KernelSimulation,
    Points,
    Polygons,
    parse_variogram,
    read_kernels,
    simulate,
    summarize,
    summarize_zones,
)

ENSEMBLES = ["plane.tif", "volume.tif", "classes.tif", "joined.vrt"]


@pytest.fixture(params=sorted(path.name for path in (ROOT / "tests/releases").iterdir()))
def release(request):
    return ROOT / "tests/releases" / request.param


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def test_the_engine_keeps_its_interface(release):
    assert not list(engine_breaks(stored(release, "engine"), describe_engine()))


@pytest.mark.qgis
def test_the_toolbox_keeps_its_interface(release, core):
    assert not list(algorithm_breaks(stored(release, "algorithms"), describe_algorithms()))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda now: now.pop("krige"), "krige is gone"),
        (lambda now: now["krige"]["arguments"].pop(), "krige lost task"),
        (lambda now: now["Sgs"]["arguments"].reverse(), "Sgs moved neighbors"),
        (lambda now: now["simulate"]["members"].pop("seed"), "simulate.seed is gone"),
        (
            lambda now: now["Sgs"]["arguments"].append(["new", "KEYWORD_ONLY", "required"]),
            "Sgs now requires new",
        ),
        (
            lambda now: now["Sgs"]["arguments"][0].__setitem__(2, "16"),
            "Sgs changed the default of neighbors",
        ),
    ],
)
def test_a_break_of_the_engine_is_noticed(release, change, found):
    before = stored(release, "engine")
    now = copy.deepcopy(before)
    change(now)
    assert found in engine_breaks(before, now)


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda sgs: sgs["outputs"].pop("SEED"), "lost the output SEED"),
        (lambda sgs: sgs["parameters"].pop("MASK"), "lost MASK"),
        (lambda sgs: sgs["parameters"]["PATH"]["options"].pop(), "changed PATH"),
        (lambda sgs: sgs["parameters"]["PATHS"].update(limits=[1, 9]), "changed PATHS"),
        (lambda sgs: sgs["parameters"]["PATHS"].update(default=2), "changed PATHS"),
        (lambda sgs: sgs["parameters"]["INPUT"].update(optional=False), "changed INPUT"),
        (lambda sgs: sgs["parameters"].update(NEW=sgs["parameters"]["OUTPUT"]), "now requires NEW"),
    ],
)
def test_a_break_of_the_toolbox_is_noticed(release, change, found):
    before = stored(release, "algorithms")
    now = copy.deepcopy(before)
    change(now["geosim:sgs"])
    assert list(algorithm_breaks(before, now)) == [f"geosim:sgs {found}"]


def test_formulas_keep_their_meaning(release):
    expected = stored(release, "expected")
    for formula, gamma in expected["formulas"].items():
        np.testing.assert_allclose(parse_variogram(formula).variogram(expected["lags"]), gamma)


@pytest.mark.parametrize("name", ENSEMBLES)
def test_stored_realizations_open_whole(release, name, tmp_path, task):
    """Splitting a file passes all that it holds through the reader."""
    expected = stored(release, "expected")["ensembles"][name]
    summarize(release / name, split_folder=tmp_path, task=task)
    paths = sorted(tmp_path.glob("*.tif"))
    assert [int(path.stem[-1]) for path in paths] == expected["numbers"]
    values = np.array([read(path) for path in paths])
    np.testing.assert_allclose(values, np.reshape(expected["values"], values.shape), atol=1e-6)
    with rasterio.open(paths[0]) as dataset:
        tags, bands = dataset.tags(), dataset.indexes
        assert (list(dataset.bounds), dataset.crs.to_epsg()) == (expected["bounds"], 32631)
        elevations = [float(dataset.tags(band).get("ELEVATION", 0)) for band in bands]
    assert elevations == expected["elevations"]
    assert (tags["GEOSIM_FIELD"], tags["GEOSIM_SEED"]) == (expected["field"], "7")
    assert "spherical(60, azimuth=30, ratio=0.5)" in tags["GEOSIM_VARIOGRAM"]
    assert json.loads(tags["GEOSIM_RUN"])["realizations"] == [4, 6]
    classes = json.loads(tags.get("GEOSIM_CLASSES", "[]"))
    assert {str(each["code"]): each["name"] for each in classes} == (expected["classes"] or {})


@pytest.mark.parametrize("name", ENSEMBLES)
def test_stored_realizations_give_their_totals(release, name, task):
    expected = stored(release, "expected")["ensembles"][name]
    box = {"type": "Polygon", "coordinates": [[(0, 0), (120, 0), (120, 80), (0, 80)]]}
    found = summarize_zones(release / name, Polygons.from_geojson([box]), task=task).quantities
    values = np.reshape(expected["values"], (3, -1))
    cell = 20 * 20 * (15 if name == "volume.tif" else 1)
    if expected["classes"]:
        np.testing.assert_allclose(found["c2"][:, 0], np.sum(values == 2, axis=1) * cell)
    else:
        np.testing.assert_allclose(found["total"][:, 0], np.nansum(values, axis=1) * cell, 1e-6)


def test_stored_kernels_open_whole_and_simulate(release):
    kernels, document = read_kernels(release / "kernels.json"), stored(release, "kernels")
    arrays = [kernels.bands.array(weights) for weights in kernels.weights]
    np.testing.assert_allclose(arrays, stored(release, "expected")["kernels"]["arrays"], atol=1e-9)
    np.testing.assert_array_equal(kernels.target.gamma, document["target"]["gamma"])
    np.testing.assert_array_equal(kernels.fitted, document["fitted"])
    np.testing.assert_array_equal(kernels.costs, document["costs"])
    ensemble = simulate(Points(release / "samples.csv", "grade"), Area(), KernelSimulation(kernels))
    assert ensemble.grid.cell_width == 8
    assert ensemble.values.std() > 0.5


@pytest.mark.qgis
def test_a_stored_model_runs_with_all_its_settings(release, core, tmp_path):
    import processing

    model, feedback = core.QgsProcessingModelAlgorithm(), core.QgsProcessingFeedback()
    assert model.fromFile(str(release / "stored.model3"))
    for child in model.childAlgorithms().values():
        keys = {each.name() for each in child.algorithm().parameterDefinitions()}
        assert set(child.parameterSources()) <= keys
    parameters = {
        "INPUT": str(release / "samples.csv"),
        "FIELD": "grade",
        "kriging:Prediction": str(tmp_path / "k.tif"),
        "summarize:Probability": str(tmp_path / "p.tif"),
    }
    processing.run(model, parameters, feedback=feedback)
    expected = stored(release, "expected")["model"]["prediction"]
    np.testing.assert_allclose(read(tmp_path / "k.tif")[0], expected, atol=1e-5)
    above_one, above_two = read(tmp_path / "p.tif")
    assert above_one.mean() > above_two.mean() > 0

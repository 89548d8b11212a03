"""The parts of the panels that need no screen. tests/desktop_scenes works the panels themselves."""

import json
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis_support import memory_layer, wait_for

from geosim.engine import CovarianceModel, GeoSimError, Structure, parse_variogram

pytestmark = pytest.mark.qgis

STRUCTURES = st.builds(
    Structure,
    st.sampled_from(["spherical", "matern"]),
    st.floats(0.1, 2),
    st.floats(1, 1e4),
    azimuth=st.floats(0, 179),
    ratio=st.floats(0.1, 1),
    vertical_ratio=st.floats(0.01, 0.5),
)
MODELS = st.builds(
    CovarianceModel, st.lists(STRUCTURES, min_size=1, max_size=3).map(tuple), st.floats(0, 1)
)


@pytest.fixture(scope="module")
def edits(core):
    from geosim.panels.editor import edits

    return edits


@given(MODELS, st.integers(0, 3), st.floats(-3, 9))
def test_a_dragged_height_follows_the_mouse_and_moves_no_other(edits, model, place, height):
    handles = [None, *edits.by_range(model)]
    place %= len(handles)
    changed = edits.with_height(model, handles[place], height)
    before, after = (
        [edits.height_of(each, handle) for handle in handles] for each in (model, changed)
    )
    lowest, highest = [0, *before][place], [*before, 99][place + 1]
    before[place] = min(max(height, lowest), highest)
    # Three digits are kept, and half a percent of the sill stays for each structure.
    assert after == pytest.approx(before, abs=0.01 * max(model.sill, changed.sill))
    assert parse_variogram(str(changed)) == changed


@given(MODELS, st.sampled_from([0, 1, 2, None]), st.floats(0.1, 10))
def test_a_dragged_range_leaves_those_of_the_other_axes(edits, model, axis, factor):
    def ranges(own):
        return [
            own.range_along(*each) for each in ((own.azimuth, 0), (own.azimuth + 90, 0), (0, 90))
        ]

    expected = [
        each * (factor if axis in (None, n) else 1)
        for n, each in enumerate(ranges(model.structures[0]))
    ]
    assert ranges(edits.stretched(model, 0, axis, factor).structures[0]) == pytest.approx(
        expected, rel=0.011
    )


@given(MODELS, st.floats(-180, 180))
def test_turning_adding_and_removing_keep_the_sill(edits, model, azimuth):
    turned = edits.turned(model, azimuth)
    assert (turned.structures[edits.main_of(turned)].azimuth - azimuth + 90) % 180 == pytest.approx(
        90, abs=0.501
    )
    for count, changed in (
        (0, turned),
        (1, edits.with_another(model, 100)),
        (-1, edits.without(model, 0)),
    ):
        assert len(changed.structures) == len(model.structures) + count
        assert changed.sill == pytest.approx(model.sill, rel=0.006)


def test_only_the_latest_answer_arrives_and_errors_are_explained(core):
    from geosim.panels.worker import Worker

    answers, started, go_on, was_canceled = [], threading.Event(), threading.Event(), []

    def slow(task):
        started.set()
        go_on.wait()
        try:
            task.check()
        except Exception as error:
            was_canceled.append(type(error).__name__)
        return "stale"

    def failing(task):
        raise GeoSimError("Too few points.")

    worker = Worker(answers.append)
    worker.start(slow, answers.append)
    started.wait()
    worker.start(lambda task: "never run", answers.append)
    worker.start(lambda task: threading.current_thread() is threading.main_thread(), answers.append)
    go_on.set()
    wait_for(core, lambda: not worker.is_busy)
    worker.start(failing, answers.append)
    wait_for(core, lambda: not worker.is_busy)
    assert (answers, was_canceled) == ([False, "Too few points."], ["Canceled"])


def test_each_field_and_transform_keeps_its_model_in_the_stored_format(core, project):
    from geosim.panels.editor.memory import Choice, last_choice, last_formula, remember

    layer = memory_layer(core, "Point", [])
    first = {
        "field": "v",
        "transform": "log",
        "z_field": None,
        "use_z": False,
        "outliers": "keep",
        "nodata": -9,
    }
    version_1 = json.dumps({"version": 1, "models": [first | {"variogram": "1 spherical(5)"}]})
    layer.setCustomProperty("geosim/variograms", version_1)
    logs = Choice(**first)
    remember(layer, logs._replace(transform="none"), "9 nugget")
    remember(layer, logs._replace(field="w"), "2 nugget")
    assert (last_choice(layer).field, last_choice(layer, "v").transform) == ("w", "none")
    assert last_formula(layer, logs._replace(outliers="remove")) == "1 spherical(5)"
    assert last_formula(layer, logs._replace(use_z=True)) is None

    newer = version_1.replace('"version": 1', '"version": 2')
    layer.setCustomProperty("geosim/variograms", newer)
    remember(layer, logs, "3 nugget")
    assert layer.customProperty("geosim/variograms") == newer


@pytest.mark.parametrize("value", [1.23456789e-7, 0.0, 4567891.25])
def test_a_number_box_keeps_digits_that_it_does_not_show(core, value):
    from geosim.panels.widgets import NumberBox

    box = NumberBox("", 0)
    box.show_value(value)
    box.interpretText()
    assert box.value() == value
    box.stepBy(1)
    assert value < box.value() <= (1.1 * value or 0.1)

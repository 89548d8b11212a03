"""True areas and scales, where the samples reach, and small misreads of a layer."""

import geopandas
import numpy as np
import pyproj
import pytest
from shapely import geometry
from support import said, small_survey, write_raster

from geosim.engine import Area, GeoSimError, Points, Sis, krige, simulate, summarize_zones

PLACES, VALUES = small_survey()
QUICK = {"variogram": "0.5 sph(45)"}


@pytest.mark.parametrize(
    ("crs", "bounds", "unit", "meters"),
    [
        (3857, (1.6e6, 8.4e6, 1.6008e6, 8.4008e6), "m²", 1),
        (3857, (0, 5e6, 2e6, 9e6), "m²", 1),
        (3031, (0, 0, 1e5, 1e5), "m²", 1),
        (4326, (10, 50, 30, 70), "m²", 1),
        (2263, (1e6, 2e5, 1.001e6, 2.01e5), "US survey foot²", 1200 / 3937),
    ],
)
def test_areas_and_totals_are_those_on_the_ground(crs, bounds, unit, meters, tmp_path, task):
    west, south, east, north = bounds
    transform = ((east - west) / 40, 0, west, 0, (south - north) / 40, north)
    values = np.repeat([3.0, 1.0], 800).reshape(40, 40)
    path = write_raster(tmp_path / "r.tif", values, transform, f"EPSG:{crs}")

    def ground(low, high):
        ring = geometry.box(west, low, east, high).exterior
        corners = np.array(
            [ring.interpolate(step, normalized=True).coords[0] for step in np.arange(1200) / 1200]
        )
        degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*corners.T)
        return abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]) / meters**2

    upper, lower = ground((south + north) / 2, north), ground(south, (south + north) / 2)
    summary = summarize_zones(path, [geometry.box(*bounds)], threshold=2, task=task)
    found = [summary.columns[name][0] for name in ("area", "above_avg", "total_avg", "mean_avg")]
    total = 3 * upper + lower
    np.testing.assert_allclose(found, [upper + lower, upper, total, total / (upper + lower)], 5e-4)
    assert summary.unit == unit
    assert said(task.notes, f"Areas are in {unit}")


@pytest.mark.parametrize(
    ("crs", "corner", "scale", "words"),
    [
        (3857, (1.6e6, 8.4e6), 1, "are 2 times"),
        (3857, (0, 0), 5e4, "cannot suit all"),
        (3857, (0, 0), 1, None),
        (32633, (5e5, 6e6), 2e3, None),
    ],
)
def test_a_distorted_scale_is_named(crs, corner, scale, words, task):
    krige(Points(PLACES * scale + corner, VALUES, crs=crs), Area(20 * scale), task=task, **QUICK)
    assert said(task.warnings, "The scale of", words or "") == bool(words)


def test_the_hull_follows_the_survey_without_holes(task):
    places = np.random.default_rng(0).random((900, 2)) * 100
    places = places[(places < 50).any(axis=1)]
    survey = places, np.sin(places[:, 0] / 9)
    box = krige(survey, Area(1), task=task, **QUICK)
    hull = krige(survey, Area(1, kind="hull"), **QUICK)
    nearer = box.grid.centers(np.arange(box.grid.size))[:, :2].min(axis=1).reshape(box.mean.shape)
    kept = np.isfinite(hull.mean)
    assert kept[(nearer > 5) & (nearer < 48)].mean() > 0.995
    assert not kept[nearer > 60].any()
    assert kept.ravel()[box.grid.cells_of(np.pad(places, ((0, 0), (0, 1))))].all()
    np.testing.assert_allclose(hull.mean[kept], box.mean[kept], atol=1e-6)
    assert not said(task.notes, "AREA=hull")  # under a third is far
    arms = (places < 15).any(axis=1)
    krige((places[arms], survey[1][arms]), Area(5), task=task, **QUICK)
    assert said(task.notes, "far from any sample", "AREA=hull")


def test_infill_does_not_shrink_the_hull(task):
    lattice = np.indices((9, 9)).reshape(2, -1).T * 125.0
    places = np.vstack([lattice, 400 + np.random.default_rng(0).random((600, 2)) * 100])
    result = krige((places, np.sin(places[:, 0])), Area(20, kind="hull"), task=task, **QUICK)
    assert np.isfinite(result.mean).mean() > 0.97


@pytest.mark.parametrize("places", [PLACES[:3], PLACES[:, [0, 0]], np.c_[PLACES, VALUES]])
def test_the_hull_holds_few_points_a_line_and_wells(places, task):
    area = Area(2, kind="hull", z_size=5 if places.shape[1] == 3 else None)
    result = simulate((places, VALUES[: len(places)]), area, realizations=1, task=task, **QUICK)
    cells = result.grid.cells_of(np.pad(places, ((0, 0), (0, 3 - places.shape[1]))))
    assert np.isfinite(result.values.ravel()[cells]).all()
    with pytest.raises(GeoSimError, match="hull is that of the samples"):
        simulate(None, Area(1, (0, 0, 9, 9), kind="hull"), **QUICK)


@pytest.mark.parametrize(
    "names",
    [("X metres", "Y metres"), ("Xlocation in m", "Ylocation in m"), ("easting_ft", "northing_ft")],
)
def test_coordinates_may_name_their_unit(names):
    table = {**dict(zip(names, PLACES.T)), "v": VALUES}
    plain = table | {"East": PLACES[:, 0] + 1000, "North": PLACES[:, 1]}
    assert krige(Points(plain, "v"), Area(20), **QUICK).grid.west > 1000
    expected = krige((PLACES, VALUES), Area(20), **QUICK).mean
    np.testing.assert_array_equal(krige(Points(table, "v"), Area(20), **QUICK).mean, expected)


@pytest.mark.parametrize(
    ("places", "is_named"),
    [
        (PLACES / 50 + (14, 59), True),
        (PLACES / 5 + (-120, 30), True),
        (PLACES * (3.6, 1.6) - (180, 80), True),
        (PLACES / 2, False),
        (PLACES / 2 - 25, False),
        (PLACES.round() / 10 + (40, 50), False),
        (PLACES + (500, 50), False),
    ],
)
def test_degrees_in_columns_x_and_y_are_named(places, is_named, task):
    krige({"X": places[:, 0], "Y": places[:, 1], "v": VALUES}, Area(20), task=task, **QUICK)
    assert said(task.warnings, "may be degrees") == is_named


@pytest.mark.parametrize(
    ("other", "is_named"),
    [
        ("fine sand", True),
        ("FineSand", True),
        ("Fine sand.", True),
        ("\uff26ine  sand", True),
        ("Fine silt", False),
    ],
)
def test_classes_that_differ_by_a_slip_are_named(other, is_named, task):
    table = {"x": PLACES[:, 0], "y": PLACES[:, 1], "v": ["Fine sand", other, "1.5", "15"] * 15}
    result = simulate(
        Points(table, "v", categorical=True), Area(20), Sis(), realizations=1, task=task, **QUICK
    )
    assert len(result.classes) == 4
    assert said(task.warnings, "differ only in", "'Fine sand'") == is_named
    assert not said(task.warnings, "'15'")


def test_broken_zones_are_named(tmp_path, task):
    raster = write_raster(tmp_path / "r.tif", np.ones((4, 4)), (1, 0, 0, 0, -1, 4), "EPSG:32633")
    shapes = [geometry.box(x, 0, x + 1, 4) for x in range(4)]
    zones = geopandas.GeoDataFrame({"name": ["a", "b", "c", "d"]}, geometry=shapes, crs=32633)
    zones.to_file(tmp_path / "z.shp")
    shapefile = tmp_path / "z.shp"
    shapefile.write_bytes(shapefile.read_bytes()[:-60])
    assert summarize_zones(raster, shapefile, task=task).columns["cells"].tolist() == [4, 4, 4, 0]
    assert said(task.warnings, "feature 4 ('d')", "broken")
    summarize_zones(raster, zones.assign(name=["a", "\ufffdsa", b"\xc5sa", "d"]), task=task)
    assert said(task.warnings, "'name'", "encoding", "features 2 ('\ufffdsa'), 3")

"""Both GIS libraries pass the same tests."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from matplotlib.path import Path as Outline
from support import ROOT, read, write_raster
from test_structure import imports

import geosim
from geosim.engine import Canceled, GeoSimError, Grid, Task
from geosim.engine.io import crs, gis
from geosim.engine.io.geotiff import Content, open_geotiff, parse_options
from geosim.engine.io.polygons import cells_inside
from geosim.engine.io.rasters import Raster, RasterValues
from geosim.engine.io.vrt import write_vrt

both = pytest.mark.parametrize("name", ["rasterio", pytest.param("osgeo", marks=pytest.mark.qgis)])

# The origin of the Dutch grid, the tower of Amersfoort, as published in WGS 84 and in EPSG:28992.
TOWER_DEGREES, TOWER_METERS = [5.38720621, 52.15517440, 7], [155_000, 463_000, 7]
NORTH_UP = (2, 0, 10, 0, -2, 20)


@pytest.fixture(
    params=[
        "rasterio",
        pytest.param("osgeo", marks=pytest.mark.qgis),
        pytest.param("osgeo with exceptions", marks=pytest.mark.qgis),
    ]
)
def library(request, capfd):
    """Each library, which must print nothing, and leave the choice of other plugins alone."""
    assert gis.library().__name__.endswith(request.param.split()[0])
    with contextlib.ExitStack() as undo:
        modules = []
        if "exceptions" in request.param:
            from osgeo import gdal, ogr, osr

            modules = [gdal, ogr, osr]
        for module in modules:
            if not module.GetUseExceptions():
                module.UseExceptions()
                undo.callback(module.DontUseExceptions)
        yield
        assert all(module.GetUseExceptions() for module in modules)
    assert not capfd.readouterr().err


def write(path, values, classes=None, options=None, system=28992, task=None):
    count, rows, columns = values.shape
    grid = Grid(columns, rows, 10, 20, 2, 2, crs=crs.as_wkt(system))
    layers = [f"réalisation {number}" for number in range(count)]
    run = {"realizations": [0, count - 1]}
    content = Content("realizations", "<水> & é", layers, range(count), classes, run)
    with open_geotiff(path, grid, content, parse_options(options), task or Task()) as file:
        file.write(0, values)
    return path


def read_whole(path):
    with Raster.open(path) as raster:
        return raster.read(raster.bands, *raster.grid.box[1:])


def in_child(code, **environment):
    """With `crs` and `gis`, but without the seconds that the rest of the engine takes to load."""
    setup = (
        "import sys, types, numpy\n"
        "for name, folder in ('geosim', ''), ('geosim.engine', '/engine'):\n"
        "    sys.modules[name] = types.ModuleType(name)\n"
        f"    sys.modules[name].__path__ = [{geosim.__path__[0]!r} + folder]\n"
        "from geosim.engine.io import crs, gis\n"
    )
    return subprocess.run(
        [sys.executable, "-c", setup + code],
        capture_output=True,
        text=True,
        check=False,
        env={**os.environ, **environment},
    )


def test_only_two_files_import_a_gis_library():
    users = {
        (path.relative_to(ROOT / "engine").as_posix(), name.partition(".")[0])
        for path in (ROOT / "engine").rglob("*.py")
        for name in imports(path)
        if name.startswith(("rasterio", "osgeo", "affine"))
    }
    assert users == {("io/gis/with_osgeo.py", "osgeo"), ("io/gis/with_rasterio.py", "rasterio")}


@pytest.mark.parametrize(
    ("situation", "loaded"),
    [
        ("sys.modules['qgis.core'] = None", "rasterio"),
        pytest.param("import qgis.core", "osgeo", marks=pytest.mark.qgis),
        pytest.param("sys.modules['rasterio'] = None", "osgeo", marks=pytest.mark.qgis),
    ],
)
def test_only_the_fitting_library_loads_and_it_does_not_warn(situation, loaded):
    result = in_child(
        f"{situation}\n"
        "crs.reproject(numpy.array([[5.0, 52, 0]]), crs.as_wkt(4326), crs.as_wkt(28992))\n"
        "gis.library().rasterize([[numpy.eye(4, 2)]], (2, 2), gis.Transform(0, 1, 0, 2, 0, -1))\n"
        "print(*filter(sys.modules.get, ['rasterio', 'osgeo', 'osgeo.gdal_array']))"
    )
    assert result.stdout.split() == [loaded]
    assert "Warning" not in result.stderr


def test_without_a_library_the_error_names_one():
    result = in_child("sys.modules.update(rasterio=None, osgeo=None); crs.as_wkt(4326)")
    assert "GeoSimError: Rasters and CRSs need rasterio" in result.stderr


def test_a_reprojection_shifts_the_datum_in_any_thread(library):
    def there_and_back(_):
        degrees, meters = crs.as_wkt("EPSG:4326"), crs.as_wkt("EPSG:28992")
        there = crs.reproject(np.array([TOWER_DEGREES]), degrees, meters)
        return there[0], crs.reproject(np.array([TOWER_METERS], float), meters, degrees)[0]

    with ThreadPoolExecutor(3) as pool:
        for meters, degrees in pool.map(there_and_back, range(3)):
            np.testing.assert_allclose(meters, TOWER_METERS, atol=1, rtol=0)
            np.testing.assert_allclose(degrees, TOWER_DEGREES, atol=1e-5, rtol=0)


def test_an_unknown_datum_is_not_shifted(library):
    bessel = crs.as_wkt("+proj=longlat +ellps=bessel")
    moved = crs.reproject(np.array([TOWER_DEGREES]), crs.as_wkt(4326), bessel)
    np.testing.assert_allclose(moved[0], TOWER_DEGREES)


@pytest.mark.parametrize("target", [28992, 'LOCAL_CS["site",UNIT["metre",1]]'])
def test_a_point_without_a_place_is_refused(library, target):
    with pytest.raises(GeoSimError, match="Cannot reproject from WGS 84"):
        crs.reproject(np.array([[5.0, 52, 0], [5, 152, 0]]), crs.as_wkt(4326), crs.as_wkt(target))


@both
@pytest.mark.parametrize("database", ["missing", "outdated"])
def test_a_reprojection_without_its_database_fails(name, database, tmp_path):
    if database == "outdated":
        path = shutil.copy(Path(pyproj.datadir.get_data_dir(), "proj.db"), tmp_path)
        with contextlib.closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("UPDATE metadata SET value = 0 WHERE key LIKE '%VERSION.MINOR'")
    result = in_child(
        f"gis.library_name = lambda: {name!r}\n"
        f"systems = {crs.as_wkt(4326)!r}, {crs.as_wkt(28992)!r}\n"
        f"print(crs.reproject(numpy.array([{TOWER_DEGREES}]), *systems))",
        PROJ_DATA=str(tmp_path),
        PROJ_LIB=str(tmp_path),
    )
    assert "GeoSimError: PROJ's database" in result.stderr, result.stdout
    assert f"PROJ_DATA={tmp_path}" in result.stderr


@pytest.mark.parametrize(
    ("given", "is_geographic", "meters"),
    [
        (4326, True, None),
        ("EPSG:4326+5773", True, None),
        ("+proj=longlat +ellps=bessel +towgs84=565,50,465", True, None),
        ("EPSG:4978", False, None),
        ("EPSG:7415", False, 1),
        ({"init": "epsg:28992"}, False, 1),
        ({"proj": "utm", "zone": 31, "south": True, "datum": "WGS84"}, False, 1),
        ("+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121 +units=ft", False, 0.3048),
        (pyproj.CRS(2263), False, 1200 / 3937),
        (rasterio.crs.CRS.from_epsg(2263), False, 1200 / 3937),
    ],
    ids=lambda value: str(value)[:20],
)
def test_kinds_and_units(library, given, is_geographic, meters):
    wkt = crs.as_wkt(given)
    assert crs.is_geographic(wkt) == is_geographic
    assert (crs.unit_of(wkt) or (None, None))[1] == pytest.approx(meters)


def test_a_crs_is_the_same_in_another_dialect(library):
    for code, dialect in (4326, "WKT1_GDAL"), (28992, "WKT1_ESRI"):
        assert not crs.differ(crs.as_wkt(code), crs.as_wkt(pyproj.CRS(code).to_wkt(dialect)))
    assert crs.differ(crs.as_wkt(32631), crs.as_wkt(25831))


@pytest.mark.parametrize("given", ["nonsense", "EPSG:99999", 3.5])
def test_an_unknown_crs_is_refused(library, given):
    with pytest.raises(GeoSimError, match="Unknown CRS"):
        crs.as_wkt(given)


def test_cells_are_inside_by_their_center(library):
    shell = np.array([[1.3, 2.1], [37.2, 5.3], [30.1, 28.4], [4.4, 22.2]])
    hole = np.array([[10.2, 10.1], [20.3, 11.2], [15.1, 19.3]])
    grid, rows, columns = Grid(40, 30, 0, 30), slice(3, 27), slice(*np.array([5, 39]))
    centers = grid.centers(np.arange(grid.size))[:, :2]
    a, b, c = (Outline(ring).contains_points(centers) for ring in (shell, hole, hole + 4))
    inside = cells_inside([[shell, hole], [hole + 4]], grid, rows, columns)
    np.testing.assert_array_equal(inside, (a & ~b | c).reshape(30, 40)[rows, columns])


@pytest.mark.parametrize(
    ("count", "classes", "options", "dtype"),
    [
        (3, None, None, "float32"),
        (3, None, "COMPRESS=DEFLATE|INTERLEAVE=PIXEL", "float32"),
        (1, {0: "é", 1: "b"}, None, "uint8"),
        (2, {0: "a", 1: "b", -1: "c"}, None, "int32"),
    ],
)
def test_what_is_written_reads_back(library, count, classes, options, dtype, tmp_path):
    values = np.random.default_rng(1).integers(2, size=(count, 300, 40)).astype(np.float32)
    values[:, :7] = np.nan
    path = write(tmp_path / "é 水.tif", values, classes, options)
    with rasterio.open(path) as dataset:
        assert (dataset.dtypes[0], dataset.block_shapes[0]) == (dtype, (160, 48))
        assert (dataset.crs.to_epsg(), dataset.transform[:6]) == (28992, NORTH_UP)
        assert dataset.tags()["GEOSIM_FIELD"] == "<水> & é"
        assert (dataset.colorinterp[0].name == "palette") == (dtype == "uint8")
    with Raster.open(path) as raster:
        assert raster.tags()["GEOSIM_FIELD"] == "<水> & é"
        assert raster.tags(count) == {"REALIZATION": str(count - 1)}
        assert raster.description(1) == "réalisation 0"
        assert not crs.differ(raster.crs, crs.as_wkt(28992))
    np.testing.assert_array_equal([read(path), read_whole(path)], [values] * 2)
    assert {each.suffix for each in tmp_path.iterdir()} == {".tif", ".qml"}


@pytest.mark.qgis
@pytest.mark.parametrize("classes", [None, {0: "a", 1: "b"}])
def test_each_reads_what_the_other_wrote(classes, tmp_path, monkeypatch):
    values, seen = np.where(np.eye(20), np.nan, np.tri(20))[None], []
    for writer, reader in ("osgeo", "rasterio"), ("rasterio", "osgeo"):
        monkeypatch.setattr(gis, "library_name", lambda name=writer: name)
        path = write(tmp_path / f"{writer}.tif", values, classes)
        monkeypatch.setattr(gis, "library_name", lambda name=reader: name)
        np.testing.assert_array_equal(read_whole(path), values)
        with Raster.open(path) as raster, rasterio.open(path) as dataset:
            layout, palette = raster.layout._replace(crs=None), classes and dataset.colormap(1)
            seen.append([layout, palette, raster.tags(), raster.tags(1), raster.description(1)])
    np.testing.assert_equal(*seen)


@pytest.mark.parametrize("dtype", ["int8", "uint16", "float64"])
@pytest.mark.parametrize("missing", ["nodata", "mask"])
def test_foreign_rasters_are_masked_scaled_and_turned(library, dtype, missing, tmp_path):
    stored = (np.arange(24).reshape(2, 3, 4) - 9 * (dtype != "uint16")).astype(dtype)
    stored[:, 1, 2] = 99
    south_up_and_mirrored = (-2, 0, 18, 0, 2, 14)
    path = write_raster(
        tmp_path / "a.tif", stored, south_up_and_mirrored, nodata={"nodata": 99}.get(missing)
    )
    with rasterio.open(path, "r+") as dataset:
        dataset.scales, dataset.offsets = (0.5, 1), (3, 0)
        if missing == "mask":
            dataset.write_mask(stored[0] != 99)
    true = np.where(stored == 99, np.nan, [stored[0] / 2 + 3, stored[1]])
    with Raster.open(path) as raster:
        assert (raster.grid.bounds, raster.crs) == ((10, 14, 18, 20), None)
        window = raster.read([2, 1], slice(0, 2), slice(1, 4))
    np.testing.assert_array_equal(window, true[::-1, ::-1, ::-1][:, :2, 1:])
    under = RasterValues(path, None, (10, 14, 18, 20), None)
    assert under(np.array([[15.0, 19, 0]])) == true[0, 2, 1]


def test_a_virtual_raster_needs_no_crs(library, tmp_path):
    values = np.arange(12.0).reshape(2, 2, 3)
    part = write(tmp_path / "a.tif", values, system=None)
    write_vrt(tmp_path / "b.vrt", [part, part], tmp_path)
    with Raster.open(tmp_path / "b.vrt") as raster:
        assert (raster.crs, raster.description(4)) == (None, "réalisation 1")
    np.testing.assert_array_equal(read_whole(tmp_path / "b.vrt"), [*values, *values])


def test_text_in_another_encoding_does_not_hinder_reading(library, tmp_path):
    path = write(tmp_path / "a.tif", np.ones((1, 2, 2)))
    path.write_bytes(path.read_bytes().replace("é".encode(), "éé".encode("latin-1")))
    assert read_whole(path).sum() == 4


def open_files():
    return {os.path.realpath(path) for path in Path("/proc/self/fd").iterdir()}


def test_a_damaged_raster_is_refused_and_closed(library, tmp_path):
    path = write(tmp_path / "a.tif", np.ones((1, 300, 300)))
    os.truncate(path, 200_000)
    for each in (path, path.with_suffix(".qml"), tmp_path / "none.tif"):
        with pytest.raises(GeoSimError, match="Cannot read the raster") as failure:
            read_whole(each)
        assert str(each) not in open_files(), failure  # whose traceback is still held


def test_an_unknown_compression_and_a_missing_folder_are_refused(library, tmp_path):
    with pytest.raises(GeoSimError, match="compression"):
        parse_options("COMPRESS=NOSUCH")
    with pytest.raises(GeoSimError, match="could not be written"):
        write(tmp_path / "no" / "a.tif", np.ones((1, 2, 2)))


def test_a_cancel_closes_the_file_without_filling_it(library, tmp_path):
    progress, path = [], tmp_path / "a.tif"
    task = Task(on_progress=progress.append, is_canceled=lambda: any(progress))
    with pytest.raises(Canceled) as failure:
        write(path, np.broadcast_to(np.float32(1), (25, 1000, 1000)), task=task)
    assert str(path) not in open_files(), failure
    assert path.stat().st_blocks * 512 < 30e6  # of 100 MB


@both
@pytest.mark.parametrize("bands", [2, 40], ids=["on closing", "on the way"])
def test_a_full_disk_is_found(name, bands, tmp_path):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_900_000, before[1]))
    try:
        with pytest.raises(GeoSimError, match="could not be written"):
            write(tmp_path / "a.tif", np.ones((bands, 500, 500), np.float32))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert str(tmp_path / "a.tif") not in open_files()


@pytest.mark.qgis
@pytest.mark.parametrize(
    ("shape", "options"),
    [((1, 4000, 4000), None), ((64, 500, 500), None), ((4, 2000, 2000), "INTERLEAVE=PIXEL")],
)
def test_the_cache_of_qgis_keeps_its_size_and_is_not_filled(shape, options, tmp_path):
    from osgeo import gdal

    size, before, seen = gdal.GetCacheMax(), gdal.GetCacheUsed(), []

    def look(_=None):
        seen.append((gdal.GetCacheMax(), gdal.GetCacheUsed() - before))

    values = np.random.default_rng(1).random(shape, np.float32)
    path = write(tmp_path / "a.tif", values, options=options, task=Task(on_progress=look))
    write_vrt(tmp_path / "b.vrt", [path], tmp_path)
    for each in [path] if options else [path, tmp_path / "b.vrt"]:
        with Raster.open(each) as raster:
            assert np.array_equal(raster.read(raster.bands, *raster.grid.box[1:]), values)
            look()
    sizes, used = zip(*seen)
    assert set(sizes) == {size}
    assert 0 < max(used) < values.nbytes / 3 < size

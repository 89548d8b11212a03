"""Tables as people save them."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    shared,
)

from geosim.engine import GeoSimError, import_points
from geosim.engine.io.numbers import read_numbers

CLEAN = "site,x,y,zinc\nÉpe,181072.5,333611,1022\nb,181025,333558.25,-0.5\nc,181165,333537,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "titles and blanks": (
        "Survey of 1993,,,\n# in mg/kg\n\n" + CLEAN.replace("\n", "\n,,,\n")
    ).encode(),
    "units and a footer": (
        CLEAN.replace("zinc\n", "zinc\n,m,m,mg/kg\n") + "Total,,,1021.5\n"
    ).encode(),
    "capitals and spaces": CLEAN.replace(
        "site,x,y,zinc", "site, Easting (m) , NORTHING ,zinc"
    ).encode(),
    "quoted commas": CLEAN.replace("181072.5", '"181072,5"')
    .replace("333558.25", '"333558,25"')
    .replace("-0.5", '"−0,5"')
    .encode(),
    "thousands": CLEAN.replace("181072.5", '"181,072.5"').replace("1022", '"1,022"').encode(),
    "grouped with points": SEMICOLONS.replace("181072", "181.072")
    .replace("1022", "1.022")
    .encode(),
    "aligned": CLEAN.replace(",\n", ",NA\n").replace(",", "   ").encode(),
    "a row of totals": (CLEAN + "Total,543262.5,1000706.25,1021.5\n").encode(),
    "bare totals": (CLEAN + ",543262.5,1000706.25,1021.5\n").encode(),
    "indented, with a trailing minus": (
        "," + CLEAN.replace("\n", "\n,").replace("-0.5", "0.5-")
    ).encode(),
    "a stray byte": (CLEAN.replace(",\n", ",\n# é é é").encode() + b"\xff"),
    "numbers in the title": ("Zone,31,EPSG,32631\n" + CLEAN).encode(),
    "repeated header": CLEAN.replace("b,", "site,x,y,zinc\nb,").encode(),
}


def assert_is_the_clean_table(table):
    np.testing.assert_array_equal(
        table.coordinates[:, :2], [[181072.5, 333611], [181025, 333558.25], [181165, 333537]]
    )
    np.testing.assert_array_equal(table.columns["zinc"], [1022, -0.5, np.nan])
    assert table.columns["site"] == ["Épe", "b", "c"]


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_same_points(name, tmp_path, task):
    (tmp_path / "t.csv").write_bytes(VARIANTS[name])
    assert_is_the_clean_table(import_points(tmp_path / "t.csv", task=task))


def test_a_workbook_with_notes_first(tmp_path, task):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Survey"],
        [],
        ["site", "x", "y", "zinc"],
        ["Épe", 181072.5, 333611, 1022],
        ["b", "181025", 333558.25, "-0,5"],
        ["c", 181165, 333537],
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_is_the_clean_table(import_points(tmp_path / "t.xlsx", task=task))
    with pytest.raises(GeoSimError, match="Choose one of: Sheet, Data"):
        import_points(tmp_path / "t.xlsx", sheet="Other")


def test_geo_eas():
    path = shared("data/cluster.dat")
    table, expected = import_points(path), np.loadtxt(path, skiprows=7)
    np.testing.assert_array_equal(table.coordinates[:, :2], expected[:, :2])
    np.testing.assert_array_equal(table.columns["Declustering Weight"], expected[:, 4])


def test_nothing_is_lost_from_codes_and_censored_values(tmp_path, task):
    (tmp_path / "t.csv").write_text(
        "id,lon,lat,v,w\n007,5.1,52,<0.5,-99\n008,5.2,52,3,1\n009,5.3,52,4,2\n"
    )
    table = import_points(tmp_path / "t.csv", nodata=-99, task=task)
    assert (table.columns["id"], table.columns["v"]) == (["007", "008", "009"], ["<0.5", "3", "4"])
    np.testing.assert_array_equal(table.columns["w"], [np.nan, 1, 2])
    assert "WGS 84" in table.crs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x;y;v\n1;2;1,022\n3;4;5\n", "could be a decimal mark or separate thousands"),
        (b"x,y,v\n1,2,3\n1,5,2,5,3,5\n4,5,6\n", "Row 3 has 6 cells"),
        (b'x,y,v\n1,2,"3\n4,5,6\n', "never closed"),
        (b"x y v w\n1 2 3 4\n1 3   4\n5 6 7 8\n", "unclear which is missing"),
        (b"x;y;v\n1;2;1,5\n3;4;0.8\n5;6;1.250\n", "could be a decimal mark"),
        (b"a,b,v\n1,2,3\n", "Set the X and Y fields"),
        (b"x,y,v\n", "no rows"),
        (b"", "no rows"),
        (b"\x89PNG\x00\x01\x02abcdefghij", "no text table"),
        (b"PK\x03\x04broken", "workbook cannot be read"),
    ],
)
def test_unclear_files_get_a_message(content, message, tmp_path, task):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(GeoSimError, match=message):
        import_points(tmp_path / "t.csv", task=task)


def test_numbered_samples_are_no_comments_and_codes_are_no_coordinates(tmp_path, task):
    (tmp_path / "t.csv").write_text("id,x,y,a,b,c,d,e\n#1,5,6,,,,,\n#2,-9999,-9999,1,2,3,4,5\n")
    assert import_points(tmp_path / "t.csv", nodata=-9999, task=task).columns["id"] == ["#1"]


def test_options_settle_what_is_ambiguous(tmp_path):
    (tmp_path / "t.csv").write_bytes("x;y;v;site\n1;2;1,022;Łódź\n".encode("cp1250"))
    for decimal, value in (("comma", 1.022), ("point", 1022)):
        columns = import_points(tmp_path / "t.csv", decimal=decimal, encoding="cp1250").columns
        assert (columns["v"][0], columns["site"]) == (value, ["Łódź"])


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_read_back_in_any_convention(values, marks):
    cells = [f"{value:,.2f}".translate(str.maketrans(".,", marks)) for value in values]
    np.testing.assert_allclose(read_numbers("v", cells).values, values, atol=0.0051, rtol=0)

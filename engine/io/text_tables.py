"""Tables as people save them: delimited text, Excel workbooks and Geo-EAS files."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from ..core.task import Task
from .numbers import decimal_mark, is_number, read_numbers, tidy
from .table import Table, usual_name

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_ROWS = 200
_SUMMARY_LABELS = (
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "median",
    "min",
    "max",
    "count",
)

Rows = list[list[Any]]


def read_table(
    path: str | Path,
    task: Task,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise GeoSimError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise GeoSimError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, sheet, task)
    else:
        text = re.sub(r"\r+\n?", "\n", _decode(data, encoding, task)).rstrip("\x1a\x00")
        rows = _geo_eas_rows(text) or _delimited_rows(text, task)
    header, records = _split_header(rows, task)
    columns = _named_columns(header, _without_totals(records, task), task)
    decimal = decimal or decimal_mark(cell for row in records[:2000] for cell in row)
    return Table(columns, None, None, str(path), decimal)


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _decode(data: bytes, encoding: str | None, task: Task) -> str:
    encoding = encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except LookupError:
        raise GeoSimError(f"Unknown encoding '{encoding}'. Use a name such as cp1250.") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise GeoSimError(
                f"The file is not valid {encoding} at byte {error.start}. Choose another encoding."
            ) from None
        text = data.decode("utf-8-sig", "replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
            task.warn(
                f"The file is UTF-8 but for a stray byte at {error.start}, which is replaced."
            )
            return text
        text = data.decode("cp1252", "replace")
        example = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
        task.warn(
            f"The file is not UTF-8, so it is read as Windows-1252, which gives '{example}'. If "
            "that looks wrong, import it with its encoding set. Numbers are not affected."
        )
    if "\x00" in text.rstrip("\x00"):
        raise GeoSimError("The file is no text table. Save it as CSV or .xlsx.")
    return text


def _geo_eas_rows(text: str) -> Rows | None:
    """A title, the number of columns, one name a line, and then the values."""
    lines = text.split("\n")
    count = re.fullmatch(r"\s*(\d+)(\s+[-+\d.eE]+)*\s*", lines[1]) if len(lines) > 3 else None
    if count is None:
        return None
    names = [line.strip() for line in lines[2 : 2 + int(count[1])]]
    if not names or any(not name or all(map(is_number, name.split())) for name in names):
        return None
    values = [line.replace(",", " ").split() for line in lines[2 + len(names) :]]
    is_geo_eas = any(len(row) == len(names) for row in values[:5])
    return _without_gaps([names, *values]) if is_geo_eas else None


def _split_text(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _guess_delimiter(text: str) -> str:
    def merit(delimiter: str) -> tuple[bool, int]:
        """Whether coordinates are named, and the rows of the commonest width.

        These count half unless a header spans that width.
        """
        head = itertools.islice(_split_text(text[:100_000], delimiter), _SNIFFED_ROWS)
        rows = [row for row in head if len(row) > 1]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        has_header = any(len(row) >= width and not any(map(is_number, row)) for row in rows)
        return any(map(_names_coordinates, rows)), count if has_header else count // 2

    return max("\t;|, ", key=merit)


def _delimited_rows(text: str, task: Task) -> Rows:
    try:
        if declared := re.match(r'"?sep=(.)"?\s*\n', text):
            delimiter, text = declared[1], text[declared.end() :]
        else:
            delimiter = _guess_delimiter(text)
        rows: Rows = []
        for row in _split_text(text, delimiter):
            if len(rows) % 50_000 == 0:
                task.check()
            rows.append(row)
    except csv.Error as error:
        raise GeoSimError(
            f"The file is no readable table ({error}). Look for a stray quotation mark."
        ) from None
    last = rows[-1][-1] if rows and rows[-1] else ""
    if "\n" in last and text.count('"') % 2:
        raise GeoSimError(
            f"A quotation mark in row {len(rows)} is never closed. Close or remove it."
        )
    return _without_gaps(rows) if delimiter == " " else rows


def _without_gaps(rows: Rows) -> Rows:
    """Where spaces separate the cells, a blank one would shift those after it."""
    widths = [len(row) for row in rows[:_SNIFFED_ROWS] if _count_numbers(row) > 1]
    width = Counter(widths).most_common(1)[0][0] if widths else 0
    has_begun = False
    for row in rows:
        has_begun |= len(row) >= width
        if has_begun and len(row) < width and _count_numbers(row) > 1:
            raise GeoSimError(
                f"The row '{' '.join(row)[:60]}' has {len(row)} values where the others have "
                f"{width}, so it is unclear which is missing. Write NA in its place."
            )
    return rows


def _read_sheets(data: bytes, sheet: str | None) -> dict[str, Rows]:
    """The named sheet, or else all visible ones."""
    try:
        import openpyxl
    except ImportError:
        raise GeoSimError(
            "Reading Excel files needs the Python package openpyxl. Install it, or save the sheet "
            "as CSV."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()
                if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                    sheets[page.title] = [list(row) for row in page.iter_rows(values_only=True)]
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise GeoSimError(
            f"The workbook cannot be read ({error}). Save it again as .xlsx or CSV."
        ) from None
    if not sheets:
        raise GeoSimError(
            f"There is no sheet '{sheet}'. Choose one of: {', '.join(book.sheetnames)}."
        )
    return sheets


def _workbook_rows(data: bytes, sheet: str | None, task: Task) -> Rows:
    sheets = _read_sheets(data, sheet)
    located = [
        name for name, rows in sheets.items() if any(map(_names_coordinates, rows[:_SNIFFED_ROWS]))
    ]
    chosen = located[0] if located else max(sheets, key=lambda name: len(sheets[name]))
    if len(sheets) > 1:
        say = task.warn if len(located) > 1 else task.info
        say(
            f"Reading the sheet '{chosen}' of {', '.join(sheets)}. Import the table to choose "
            "another."
        )
    return sheets[chosen]


def _names_coordinates(row: list[Any]) -> bool:
    names = [cell for cell in row if isinstance(cell, str)]
    return usual_name("x", names) is not None and usual_name("y", names) is not None


def _count_numbers(row: list[Any]) -> int:
    return sum(map(is_number, row))


def _count_filled(row: list[Any]) -> int:
    return sum(1 for cell in row if tidy(cell))


def _first_record(head: Rows) -> int:
    """The position of the first row of numbers, below any row that names the coordinates."""
    start = next((i + 1 for i, row in enumerate(head) if _names_coordinates(row)), 0)
    for position, row in enumerate(head[start:], start):
        if _count_numbers(row) >= max(2, _count_filled(row) / 4):
            return position
    raise GeoSimError(
        "The file holds no rows with two or more numbers, so no coordinates. Check that it is "
        "a table."
    )


def _find_header(head: Rows, task: Task) -> tuple[list[str], int]:
    """The column names, and the position of the row after them."""

    def merit(position: int) -> tuple[bool, int]:
        return _names_coordinates(head[position]), _count_filled(head[position])

    first = _first_record(head)
    position = max(range(first), key=merit, default=None)
    if position is None or _count_filled(head[position]) < 2:
        task.warn("The table has no header, so its columns are named column1, column2 and so on.")
        return [""] * len(head[first]), first
    header = [tidy(cell) for cell in head[position]]
    header[0] = header[0].lstrip("# ")
    return header, position + 1


def _split_header(rows: Rows, task: Task) -> tuple[list[str], Rows]:
    """The column names, and the records. Titles, comments and blank rows are dropped."""
    header, start = _find_header(rows[:_SNIFFED_ROWS], task)
    records = []
    for index, row in enumerate(rows[start:]):
        lead = row[0] if row and isinstance(row[0], str) else ""
        is_comment = lead.startswith("#") and (lead.startswith("# ") or _count_numbers(row) < 2)
        if is_comment or not any(map(tidy, row)):
            continue
        if len(row) > len(header) and _count_filled(row[len(header) :]):
            raise GeoSimError(
                f"Row {start + index + 1} has {len(row)} cells, but the header has {len(header)}. "
                "Put quotation marks around values that hold the separator, such as decimal commas."
            )
        may_be_header = index <= _SNIFFED_ROWS or lead == header[0]
        if may_be_header and [tidy(cell) for cell in row] == header:
            continue
        records.append(row)
    return header, records


def _is_summary(row: list[Any], others: Rows) -> bool:
    """Whether a row is labelled as a summary, or two of its numbers add up all the others."""
    label = tidy(row[0]).lower().rstrip(":")
    if label in _SUMMARY_LABELS:
        return not any(tidy(other[0]).lower() == label for other in others[:1000])
    if not 3 <= len(others) <= 100_000:
        return False
    mark = decimal_mark(row) or "."

    def is_total(index: int) -> bool:
        cells = [each[index] if index < len(each) else None for each in [*others, row]]
        values = read_numbers("", cells, mark).values
        terms, total = values[:-1], values[-1]
        return (
            math.isclose(np.nansum(terms), total, rel_tol=1e-6)
            and np.count_nonzero(terms > 0) > 2
            and total > 2 * np.nanmax(terms)
        )

    return sum(is_total(index) for index, cell in enumerate(row) if is_number(cell)) >= 2


def _without_totals(records: Rows, task: Task) -> Rows:
    while records and _is_summary(records[-1], records[:-1]):
        text = " ".join(map(tidy, records.pop()))
        task.warn(f"Skipped a last row that sums up the others: {text[:60]}")
    return records


def _named_columns(header: list[str], records: Rows, task: Task) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    transposed = itertools.islice(itertools.zip_longest(header, *records), len(header))
    for index, (name, *cells) in enumerate(transposed, 1):
        if not name and not any(map(tidy, cells)):
            continue
        name = " ".join(name.split()) or f"column{index}"
        if name.casefold() in map(str.casefold, columns):
            task.warn(f"Two columns are named '{name}'. The later one becomes '{name}_{index}'.")
            name = f"{name}_{index}"
        columns[name] = cells
    return columns

"""Numbers as people type them: decimal commas, thousands separators and words for 'missing'."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import GeoSimError

_MISSING = {"", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>", "nat", "\\n"}
_SHEET_ERRORS = {"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"}
_NUMERIC = (int, float, np.number, np.bool_)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or a little over one?
_LIMIT = re.compile(r"\s*(?:([<＜≤≦⩽])|[>＞≥≧⩾])=?\s*(.+)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}


class Numbers(NamedTuple):
    """NaN stands for cells that are missing and for the `unreadable` ones.

    Where limits are read, `sides` is -1 for one such as <5, and 1 for >5.
    """

    values: np.ndarray
    unreadable: list[str]
    sides: np.ndarray | None = None


def tidy(cell: Any) -> str:
    """A cell as text, without the invisible characters and odd spaces that files bring."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
        text = re.sub("[\xa0\u202f\u2009]", " ", text)
    return text.strip()


def is_missing(cell: Any) -> bool:
    return tidy(cell).lower() in _MISSING or tidy(cell) in _SHEET_ERRORS


def _spelling(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", tidy(cell)).lower().replace("−", "-").replace("–", "-")
    if text.endswith("-") and text[0].isdigit():  # as some accounting programs write it
        text = f"-{text[:-1]}"
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _readings(text: str) -> dict[str, float]:
    """The number that a text is, under each decimal mark that can read it."""
    readings = {}
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text):
            readings[mark] = float(re.sub(rf"[^\d{mark}+-]", "", text).replace(mark, "."))
        elif (mark == "." or "." not in text) and _PLAIN.fullmatch(text.replace(mark, ".")):
            readings[mark] = float(text.replace(mark, "."))
    return readings


def is_number(cell: Any) -> bool:
    return bool(_readings(_spelling(cell)))


def _telling_marks(readings: Iterable[dict[str, float]]) -> list[str]:
    """The decimal mark of each text that only one mark can read."""
    return [mark for each in readings if len(each) == 1 for mark in each]


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The mark that most of the telling cells use, or None if no cell tells."""
    votes = _telling_marks(_readings(_spelling(cell)) for cell in cells if isinstance(cell, str))
    return max(".,", key=votes.count) if votes else None


def read_numbers(name: str, cells: Sequence[Any], usual_mark: str | None = None) -> Numbers:
    """A column as floats. Its own cells decide the decimal mark; failing that, `usual_mark`."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return Numbers(np.array(cells, float), [])
    # numpy is quick, but knows no decimal comma, and would read 1_0 as 10.
    if usual_mark != "," and not any(isinstance(cell, str) and "_" in cell for cell in cells):
        with suppress(TypeError, ValueError):
            return Numbers(np.array(cells, float), [])
    values = _read_texts(name, cells, usual_mark)
    numbers = np.array(
        [float(cell) if isinstance(cell, _NUMERIC) else values.get(cell, np.nan) for cell in cells]
    )
    unread = (cells[index] for index in np.flatnonzero(np.isnan(numbers)))
    return Numbers(numbers, [tidy(cell) for cell in unread if not is_missing(cell)])


def read_with_limits(name: str, cells: Sequence[Any], usual_mark: str | None = None) -> Numbers:
    """The same, and a laboratory's <x and >x as x."""
    plain = read_numbers(name, cells, usual_mark)
    limits = {text: _LIMIT.fullmatch(text) for text in set(plain.unreadable)}
    limits = {text: found for text, found in limits.items() if found and is_number(found[2])}
    if not limits:
        return plain
    bare, sides = list(cells), np.zeros(len(cells))
    for index in np.flatnonzero(np.isnan(plain.values)):
        if found := limits.get(tidy(cells[index])):
            bare[index], sides[index] = found[2], -1 if found[1] else 1
    return read_numbers(name, bare, usual_mark)._replace(sides=sides)


def _read_texts(name: str, cells: Sequence[Any], usual_mark: str | None) -> dict[str, float]:
    """The value of each distinct text that is a number."""
    distinct = {cell: _readings(_spelling(cell)) for cell in set(cells) if isinstance(cell, str)}
    votes = _telling_marks(distinct.values())
    mark = max(".,", key=votes.count) if votes else usual_mark
    is_mixed = len(set(votes)) > 1
    values = {}
    for cell, readings in distinct.items():
        is_open = is_mixed or (mark is None and "," in cell)
        if is_open and _EITHER.fullmatch(_spelling(cell)):
            raise GeoSimError(
                f"'{name}' holds '{cell}', whose mark could be a decimal mark or separate "
                "thousands. Import the table with its decimal mark set, or make the field numeric."
            )
        if readings:
            values[cell] = readings.get(mark or ".", next(iter(readings.values())))
    return values

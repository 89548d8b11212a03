"""Numbers as people type them: decimal commas, thousands separators and words for 'missing'."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import GeoSimError

_MISSING = {"", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>", "nat", "\\n"}
_SHEET_ERRORS = {"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or a little over one?
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}


class Numbers(NamedTuple):
    """NaN stands for cells that are missing and for the `unreadable` ones."""

    values: np.ndarray
    unreadable: list[str]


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


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The mark that most of the telling cells use, or None if no cell tells."""
    votes = [
        next(iter(each))
        for cell in cells
        if isinstance(cell, str) and len(each := _readings(_spelling(cell))) == 1
    ]
    return max(".,", key=votes.count) if votes else None


def read_numbers(name: str, cells: Sequence[Any], usual_mark: str | None = None) -> Numbers:
    """A column as floats. Its own cells decide the decimal mark; failing that, `usual_mark`."""
    is_text = not (isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub")
    if not is_text or (
        usual_mark != "," and not any(isinstance(c, str) and "_" in c for c in cells)
    ):
        try:
            return Numbers(np.array(cells, float), [])
        except (TypeError, ValueError):
            is_text = True  # so each distinct spelling is read on its own
    distinct = {cell: _readings(_spelling(cell)) for cell in set(cells) if isinstance(cell, str)}
    votes = [next(iter(each)) for each in distinct.values() if len(each) == 1]
    mark = max(".,", key=votes.count) if votes else usual_mark
    values: dict[Any, float] = {}
    for cell, readings in distinct.items():
        is_open = len(set(votes)) > 1 or (mark is None and "," in cell)
        if is_open and _EITHER.fullmatch(_spelling(cell)):
            raise GeoSimError(
                f"'{name}' holds '{cell}', whose mark could be a decimal mark or separate "
                "thousands. Import the table with its decimal mark set, or make the field numeric."
            )
        if readings:
            values[cell] = readings.get(mark or ".", next(iter(readings.values())))
    is_numeric = (int, float, np.number, np.bool_)
    numbers = np.array(
        [float(c) if isinstance(c, is_numeric) else values.get(c, np.nan) for c in cells]
    )
    return Numbers(
        numbers,
        [tidy(cells[i]) for i in np.flatnonzero(np.isnan(numbers)) if not is_missing(cells[i])],
    )

"""Opening the standard dialog of an algorithm."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip

_opened: list[Any] = []  # a dialog's Python side must live as long as its window


def open_dialog(name: str, parameters: dict[str, Any]) -> Any:
    import processing

    _opened[:] = [each for each in _opened if not sip.isdeleted(each)]
    _opened.append(processing.createAlgorithmDialog(f"geosim:{name}", parameters))
    _opened[-1].show()
    return _opened[-1]

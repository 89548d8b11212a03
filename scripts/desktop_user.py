"""Works the real desktop as a user does, with the X server's own mouse and keys."""

from __future__ import annotations

import os
import runpy
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QEventLoop, QPoint, QTimer
from qgis.PyQt.QtWidgets import QAbstractButton, QDialogButtonBox, QScrollArea, QTextEdit
from qgis.utils import iface

_errors: list[str] = []


def start(path: str, *arguments: str) -> None:
    """Once QGIS is up, run `main` of a Python file, and exit with the outcome."""

    def run() -> None:
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        sys.excepthook = qgis.utils.showException = _note_error
        sys.path.append(os.path.dirname(os.path.abspath(path)))
        try:
            iface.mainWindow().setGeometry(0, 0, 1440, 900)
            wait(0.3)
            runpy.run_path(path)["main"](*arguments)
        except BaseException:
            _errors.append(traceback.format_exc())
            picture = os.path.join(tempfile.gettempdir(), "geosim-desktop-failure.png")
            QgsApplication.primaryScreen().grabWindow(0).save(picture)
            _errors.append(f"The screen is saved in {picture}.")
        print(*_errors, sep="\n", file=sys.stderr, flush=True)
        sys.stdout.flush()
        os._exit(bool(_errors))  # QGIS would ask whether to save the project

    QTimer.singleShot(500, run)


def _note_error(kind: Any, error: Any, trace: Any, *_: Any, **__: Any) -> None:
    """QGIS would only show an error in a slot."""
    _errors.append("".join(traceback.format_exception(kind, error, trace)))


def wait(seconds: float = 0.15) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait_for(condition: Callable[[], Any], seconds: float = 300) -> Any:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if _errors or time.monotonic() > deadline:
            raise TimeoutError("The desktop did not get there.")
        wait(0.02)
    return found


def _xdotool(*words: Any) -> None:
    subprocess.run(["xdotool", *map(str, words)], check=True)
    wait(0.08)


def move_to(widget: Any, place: Any = None) -> None:
    """To a place in a widget, or else to its center."""
    parent = widget.parentWidget()
    while parent is not None:
        if isinstance(parent, QScrollArea):
            parent.ensureWidgetVisible(widget)
        parent = parent.parentWidget()
    widget.window().raise_()
    place = widget.rect().center() if place is None else QPoint(round(place.x()), round(place.y()))
    point = widget.mapToGlobal(place)
    _xdotool("mousemove", point.x(), point.y())


def click(widget: Any, place: Any = None, button: int = 1) -> None:
    move_to(widget, place)
    _xdotool("windowfocus", int(widget.window().winId()))  # there is no window manager to do it
    _xdotool("click", button)


def drag(widget: Any, start: Any, end: Any) -> None:
    move_to(widget, start)
    _xdotool("windowfocus", int(widget.window().winId()), "mousedown", 1)
    for share in (0.3, 0.7, 1):
        move_to(widget, start + (end - start) * share)
    _xdotool("mouseup", 1)


def press(*keys: str) -> None:
    _xdotool("key", *keys)


def type_into(widget: Any, text: str, last_key: str = "Tab") -> None:
    click(widget)
    press("ctrl+a", "BackSpace")
    _xdotool("type", "--delay", 2, "--", text)
    press(last_key)


def choose(box: Any, text: str) -> None:
    """An entry of a combo box."""
    index = next(n for n in range(box.count()) if box.itemText(n).startswith(text))
    click(box)
    view = box.view()
    wait_for(view.isVisible, 5)
    wait(QgsApplication.doubleClickInterval() / 1000)  # or Qt takes it for part of the first click
    entry = view.model().index(index, 0)
    view.scrollTo(entry)
    for x in (8, 16):  # a list takes no click before the mouse has moved in it
        move_to(view.viewport(), QPoint(x, view.visualRect(entry).center().y()))
    _xdotool("click", 1)
    wait_for(lambda: box.currentIndex() == index, 5)


def button(parent: Any, text: str) -> Any:
    """The visible one whose text starts so, or None."""
    buttons = parent.findChildren(QAbstractButton)
    shown = (each for each in buttons if each.isVisible())
    return next((each for each in shown if each.text().replace("&", "").startswith(text)), None)


def layer_named(name: str) -> Any:
    return wait_for(lambda: QgsProject.instance().mapLayersByName(name))[0]


def open_algorithm(name: str, parameters: dict[str, Any] | None = None) -> Any:
    import processing

    dialog = processing.createAlgorithmDialog(f"geosim:{name}", parameters or {})
    dialog.setGeometry(300, 30, 900, 800)
    dialog.show()
    wait()
    return dialog


def field_of(dialog: Any, key: str) -> Any:
    return dialog.mainWidget().wrappers[key].wrappedWidget()


def shown_dialog(name: str) -> Any:
    """That of an algorithm, or None."""
    windows = QgsApplication.topLevelWidgets()
    dialogs = [each for each in windows if isinstance(each, QgsProcessingAlgorithmDialogBase)]
    return next(
        (each for each in dialogs if each.isVisible() and each.algorithm().name() == name), None
    )


def run_button(dialog: Any) -> Any:
    return dialog.buttonBox().button(QDialogButtonBox.StandardButton.Ok)


def run_and_close(dialog: Any) -> dict[str, Any]:
    outcome: list[bool] = []
    dialog.algorithmFinished.connect(lambda succeeded, _: outcome.append(succeeded))
    click(run_button(dialog))
    wait_for(lambda: outcome)
    wait()
    results = dialog.results()
    if not outcome[0]:
        raise RuntimeError(log_of(dialog))
    click(button(dialog, "Close"))
    return dict(results)


def log_of(dialog: Any) -> str:
    return str(dialog.findChild(QTextEdit, "txtLog").toPlainText())


def save_picture(path: str | Path, widget: Any = None) -> None:
    """Of one widget, or else of the whole screen."""
    wait()
    iface.mapCanvas().waitWhileRendering()
    wait()
    picture = widget.grab() if widget else QgsApplication.primaryScreen().grabWindow(0)
    picture.save(str(path))

"""A matplotlib canvas in the colors of QGIS's theme."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import QApplication

from ..algorithms.support.lazy_engine import engine

BLUE, ORANGE, GREEN, RED = "#3d8fd1", "#e8872b", "#2fa874", "#e5484d"  # legible on light and dark
TICKS = "{x:.7g}"  # a common factor or offset would need a place of its own
_GRIP = 11  # pixels within which the mouse is on a mark


class Margins(NamedTuple):
    """Around each axes, in heights of the font. A layout engine would double the time to draw."""

    left: float = 5.6
    bottom: float = 3.4
    right: float = 1.0
    top: float = 2.0


class Plot(FigureCanvasQTAgg):
    """A subclass draws in `paint_axes`, and calls `refresh` when it has something else to show."""

    margins = Margins()

    def __init__(self, least_height: int) -> None:
        self._widths: Sequence[float] = ()
        self.paper = self.ink = ""
        super().__init__(Figure(figsize=(1, 1)))
        self.setMinimumSize(150, least_height)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.mpl_connect("resize_event", lambda _: self._arrange())

    def paint_axes(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        self.paper, self.ink = self._theme()
        self.size_of_font = min(max(QApplication.font().pointSizeF(), 8), 11) * 0.82
        self.figure.clear()
        self.figure.set_facecolor(self.paper)
        self._widths = ()
        self.paint_axes()
        self.draw_idle()

    def _theme(self) -> tuple[str, str]:
        """QGIS's themes color the window, and leave the widgets in it clear."""
        color, role = self.window().palette().color, QPalette.ColorRole
        return color(role.Window).name(), color(role.WindowText).name()

    def paintEvent(self, event: Any) -> None:
        if self._theme() != (self.paper, self.ink):
            self.refresh()
        super().paintEvent(event)

    def new_axes(self, *widths: float) -> list[Any]:
        """Side by side, with these shares of the width."""
        self._widths = widths or (1,)
        found = [self.figure.add_axes([place, 0, 1, 1]) for place in range(len(self._widths))]
        for axes in found:
            axes.set_facecolor("none")
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[:].set_color(self.ink + "80")
            axes.tick_params(
                which="both", colors=self.ink, labelsize=self.size_of_font, length=2, pad=2
            )
            axes.locator_params(nbins=4)
            axes.xaxis.set_major_formatter(TICKS)
            axes.yaxis.set_major_formatter(TICKS)
        self._arrange()
        return found

    def _arrange(self) -> None:
        # A hair more, or rounding may leave the last row or column of pixels undrawn.
        pixels = np.multiply((self.width(), self.height()), self.devicePixelRatioF()) + 0.01
        self.figure.set_size_inches(pixels / self.figure.dpi, forward=False)
        if not self._widths:
            return
        across, up = self.size_of_font / 72 / self.figure.get_size_inches()
        left, bottom, right, top = self.margins
        edges = np.r_[0, np.cumsum(self._widths)] / sum(self._widths)
        for axes, start, end in zip(self.figure.axes, edges, edges[1:]):
            width, height = end - start - (left + right) * across, 1 - (bottom + top) * up
            axes.set_position(
                [start + left * across, bottom * up, max(width, 0.01), max(height, 0.01)]
            )

    def label(self, axes: Any, title: str, x: str = "", y: str = "") -> None:
        look = {"color": self.ink, "fontsize": self.size_of_font}
        axes.set_title(plain(title), loc="left", fontweight="bold", pad=5, y=1, **look)
        axes.set_xlabel(plain(x), labelpad=2, **look)
        axes.set_ylabel(plain(y), labelpad=2, **look)

    def legend(self, axes: Any, **settings: Any) -> None:
        """Of some axes, or of the whole figure."""
        size = 0.95 * self.size_of_font
        look = {
            "facecolor": self.paper,
            "edgecolor": "none",
            "framealpha": 0.7,
            "labelspacing": 0.25,
        }
        axes.legend(fontsize=size, labelcolor=self.ink, **look, **settings)

    def color_bar(self, axes: Any, legend: engine.Legend, is_above: bool = False) -> None:
        """Below the axes or beside their title, with the legend's two ends."""
        bar = axes.inset_axes([0.65, 1.015, 0.35, 0.025] if is_above else [0, -0.085, 1, 0.055])
        bar.imshow([np.linspace(0, 1, 64)], cmap=ramp_of(legend)["cmap"], aspect="auto")
        bar.set_axis_off()
        y, edge = (1.2, "bottom") if is_above else (-0.5, "top")
        look = {"transform": bar.transAxes, "color": self.ink, "fontsize": self.size_of_font}
        bar.text(0, y, legend.labels[0], ha="left", va=edge, **look)
        bar.text(1, y, legend.labels[-1], ha="right", va=edge, **look)

    def nearest(self, event: Any, axes: Any, places: Any) -> int | None:
        """The position of the (x, y) that the mouse is on, if any."""
        if not len(places):
            return None
        gaps = np.hypot(*(axes.transData.transform(places) - (event.x, event.y)).T)
        gaps = np.nan_to_num(gaps, nan=np.inf)
        return int(gaps.argmin()) if gaps.min() <= _GRIP * self.devicePixelRatioF() else None

    def show_grip(self, is_on_mark: bool) -> None:
        self.setCursor(
            Qt.CursorShape.PointingHandCursor if is_on_mark else Qt.CursorShape.ArrowCursor
        )


def plain(text: str) -> str:
    """matplotlib would read a name between dollar signs as a formula."""
    return text.replace("$", r"\$")


def ramp_of(legend: engine.Legend) -> dict[str, Any]:
    """Arguments of `imshow`."""
    colors = LinearSegmentedColormap.from_list("", list(legend.ramp))
    return {"cmap": colors, "vmin": legend.stops[0], "vmax": legend.stops[-1]}


def palette_of(colors: Sequence[str]) -> dict[str, Any]:
    """The same for the positions of classes."""
    return {"cmap": ListedColormap(list(colors)), "vmin": -0.5, "vmax": len(colors) - 0.5}

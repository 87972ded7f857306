"""The workbench's colours and marks, and the pieces that its tabs are made of."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from beatstream.dsp.jit import Floats

from ..window.theme import BACKGROUND, DIM, RULE, TEXT, WARNING, Label
from .trace import Span

PANEL, FIELD, EDGE, FAINT = "#0c1318", "#16212a", "#2b3a45", "#4d5d68"
ACCENT, RAW, REFERENCE = "#4db8ff", "#c9d6de", "#c79bff"
GOOD, BAD = "#2bd96a", "#ff5c5c"

SHEET = f"""
#panel {{ background: {PANEL}; border-radius: 6px }}
QScrollArea, QScrollArea > QWidget > QWidget {{ background: transparent; border: none }}
QPushButton {{ background: {FIELD}; border: 1px solid {EDGE}; border-radius: 4px; padding: 5px }}
QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT} }}
QPushButton:disabled {{ color: {FAINT} }}
QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {DIM}; border-radius: 3px }}
QCheckBox::indicator:checked {{ background: {ACCENT}; border-color: {ACCENT} }}
QTabWidget::pane {{ border: none; border-top: 1px solid {RULE} }}
QTabBar::tab {{ color: {DIM}; padding: 6px 16px; border-bottom: 2px solid transparent }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {ACCENT} }}
QTableWidget {{ background: {BACKGROUND}; border: none; selection-background-color: {FIELD} }}
QHeaderView::section {{ background: {BACKGROUND}; color: {DIM}; border: none; padding: 4px }}
QToolTip {{ background: {FIELD}; color: {TEXT}; border: 1px solid {EDGE} }}
"""
_AXIS_WIDTH = 64
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200)
_TICK_PIXELS = 80


class Mark(NamedTuple):
    """Marks differ in shape, so that none is told by its colour alone."""

    glyph: str
    symbol: str
    colour: str
    filled: bool
    size: int

    def item(self) -> Any:
        brush = self.colour if self.filled else None
        pen = pg.mkPen(BACKGROUND) if self.filled else pg.mkPen(self.colour, width=2)
        return pg.ScatterPlotItem(symbol=self.symbol, size=self.size, pen=pen, brush=brush)


MARKS = {
    "hit": Mark("●", "o", GOOD, True, 9),
    "missed": Mark("□", "s", WARNING, False, 13),
    "false": Mark("✖", "x", BAD, True, 16),
    "trusted": Mark("▼", "t", ACCENT, True, 11),
    "untrusted": Mark("▽", "t", DIM, False, 9),
    "exhale": Mark("◆", "d", DIM, True, 9),
}


def clock(seconds: float, decimals: int = 0) -> str:
    minutes, second = divmod(round(seconds, decimals), 60)
    tail = f"{second:0{2 + bool(decimals) + decimals}.{decimals}f}"
    return (
        f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{tail}"
        if minutes >= 60
        else f"{minutes:.0f}:{tail}"
    )


class TimeAxis(pg.AxisItem):  # type: ignore[misc]
    """Shows the time in the file, which is `start` later than that of the plot."""

    def __init__(self, start: float) -> None:
        super().__init__("bottom")
        self._start = start

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        least = (high - low) * _TICK_PIXELS / max(size, 1)
        step = next((s for s in (0.1, 0.2, 0.5, *_CLOCK_STEPS_S) if s >= least), least)
        first, last = math.ceil((low + self._start) / step), (high + self._start) // step
        return [(step, [k * step - self._start for k in range(max(first, 0), int(last) + 1)])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [clock(value + self._start, int(spacing < 1)) for value in values]


def loose(label: Label) -> Label:
    """Long text in it will not widen the window."""
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


class Panel(QWidget):
    """A plot under a line of plain text. pyqtgraph's own titles would read names as HTML."""

    def __init__(self, title: str, time_from: float | None = None) -> None:
        super().__init__()
        axes = {} if time_from is None else {"bottom": TimeAxis(time_from)}
        self.plot = pg.PlotWidget(background=BACKGROUND, enableMenu=False, axisItems=axes)
        self.plot.setMouseEnabled(False, False)
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.plot.setMinimumSize(1, 1)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(EDGE)
            axis.setTextPen(DIM)
            axis.setStyle(maxTickLevel=0, tickLength=4, hideOverlappingLabels=True)
        self.plot.getAxis("left").setWidth(_AXIS_WIDTH)
        self.title, self.note = loose(Label(title, TEXT)), Label()
        self.heading = QHBoxLayout()
        self.heading.setContentsMargins(_AXIS_WIDTH, 0, 0, 0)
        self.heading.setSpacing(14)
        self.heading.addWidget(self.title, 1)
        self.heading.addWidget(self.note)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 4, 0, 0)
        column.setSpacing(2)
        column.addLayout(self.heading)
        column.addWidget(self.plot, 1)

    @property
    def columns(self) -> int:
        return int(self.plot.width() * self.devicePixelRatio())

    def add(self, item: Any) -> Any:
        self.plot.addItem(item, ignoreBounds=True)
        return item

    def curve(self, colour: str) -> Any:
        return self.add(pg.PlotCurveItem(pen=colour, connect="finite", antialias=False))

    def no_scale(self, side: str) -> None:
        self.plot.getAxis(side).setStyle(showValues=False, tickLength=0)

    def frame(self, x: Span, y: Span) -> None:
        self.plot.setRange(xRange=x, yRange=y, padding=0)


class TimePanel(Panel):
    """A panel whose time can be dragged, and zoomed with the wheel."""

    moved = Signal(float, float)

    def __init__(self, title: str, time_from: float) -> None:
        super().__init__(title, time_from)
        self.plot.setMouseEnabled(True, False)
        box = self.plot.getViewBox()
        box.sigRangeChangedManually.connect(lambda _: self.moved.emit(*box.viewRange()[0]))


def extent(*values: Floats, margin: float = 0.1) -> Span:
    """A range that holds all finite values."""
    every = np.concatenate(values)
    if not len(every := every[np.isfinite(every)]):
        return 0.0, 1.0
    low, high = float(every.min()), float(every.max())
    spare = margin * (high - low) or max(abs(high) * 1e-3, 1e-9)
    return low - spare, high + spare


def thinned(x: Floats, y: Floats, across: Span, up: Span, cells: int) -> tuple[Floats, Floats]:
    """The points in the frame, less those that would hide behind another."""
    inside = (x >= across[0]) & (x <= across[1]) & (y >= up[0]) & (y <= up[1])
    x, y = x[inside], y[inside]
    column, row = (np.floor(cells * (v - a) / (z - a)) for v, (a, z) in ((x, across), (y, up)))
    kept = np.unique(column * (cells + 1) + row, return_index=True)[1]
    return x[kept], y[kept]

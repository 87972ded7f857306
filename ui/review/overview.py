"""The whole recording in one strip: its rate, its errors, and where the view is."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QMouseEvent

from .bench import Outcome
from .lanes import Marks, Shade, marks_in
from .signals_tab import NO_RATE
from .study import Study
from .style import ACCENT, RAW, Panel, extent
from .trace import Span, Trace

_HEIGHT = 118
_ERRORS_AT = {"missed": 1.14, "false": 1.34}  # of the rate's range
_MARK_SIZE = 7


class WholePanel(Panel):
    """A panel over the whole recording, on which a click or a drag moves the view."""

    pointed = Signal(float)

    def __init__(self, title: str, study: Study) -> None:
        super().__init__(title, study.start)
        self.whole = (0.0, study.seconds)
        self._view = self.add(pg.LinearRegionItem(movable=False, brush=f"{ACCENT}30", pen=ACCENT))
        self.plot.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.plot.viewport().installEventFilter(self)

    def show_view(self, view: Span) -> None:
        self._view.setRegion(view)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.buttons() & Qt.MouseButton.LeftButton:
            place: Any = self.plot.mapToScene(event.position().toPoint())
            self.pointed.emit(self.plot.getViewBox().mapSceneToView(place).x())
            return True
        return False


class Overview(WholePanel):
    def __init__(self, study: Study) -> None:
        super().__init__("Rate per minute, over the whole recording", study)
        self.setFixedHeight(_HEIGHT)
        self.rate, self._no_rate, self._marks = self.curve(RAW), Shade(self, NO_RATE), Marks(self)
        for kind in _ERRORS_AT:
            self._marks.items[kind].setSize(_MARK_SIZE + 2 * (kind == "false"))
        self._marks.items["missed"].setPen(self._marks.items["missed"].opts["pen"].color())
        self.plot.getAxis("left").setTicks([[]])
        self.frame(self.whole, (0, 1))

    def draw(self, outcome: Outcome) -> None:
        line = outcome.run.timeline
        times, rates = Trace(np.r_[np.nan, line.rates], 1.0).outline(self.whole, self.columns)
        self.rate.setData(times, rates)
        low, high = extent(rates, rates - 1, rates + 1)
        ticks = (np.nanmin(rates), np.nanmax(rates)) if line.median_rate else ()
        self.plot.getAxis("left").setTicks([[(round(v), f"{v:.0f}") for v in ticks]])
        errors = marks_in(outcome, self.whole, self.columns)
        for kind, share in _ERRORS_AT.items():
            at = errors[kind]
            self._marks.items[kind].setData(at, np.full(len(at), low + share * (high - low)))
        heights = low, high + (high - low) / 2 * bool(outcome.verdict.matching)
        self._no_rate.draw(line.no_rate, self.whole, heights)
        self.frame(self.whole, heights)

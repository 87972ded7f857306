"""The trend strip: each stream's rate over the last minutes."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QFont

from beatstream.dsp.jit import Floats

from ..board import TREND_S
from . import theme

_SPANS_MIN = (2, 5, 10, TREND_S // 60)
_STEP = 20  # per minute, to which the range is rounded


class Trend:
    def __init__(self) -> None:
        self.plot = theme.still_plot()
        self._curves: dict[str, Any] = {}
        for side in ("left", "bottom"):
            self.plot.showAxis(side)
            self.plot.getAxis(side).setPen(theme.RULE)
            self.plot.getAxis(side).setTextPen(theme.DIM)
            self.plot.getAxis(side).setStyle(hideOverlappingLabels=False)
        self.plot.showGrid(y=True, alpha=1.0)
        self.draw({})

    def set_scale(self, text: float) -> None:
        font = QFont()
        font.setPixelSize(max(round(0.85 * text), 11))
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTickFont(font)
        self.plot.getAxis("left").setWidth(2.6 * font.pixelSize())
        self.plot.getAxis("bottom").setHeight(1.7 * font.pixelSize())

    def draw(self, trends: dict[str, tuple[Floats, str]]) -> None:
        """Each stream's rates, one a second up to now, with its colour."""
        for name, (rates, colour) in trends.items():
            if name not in self._curves:
                self._curves[name] = pg.PlotCurveItem(
                    pen=pg.mkPen(colour, width=2), connect="finite"
                )
                self._curves[name].setSegmentedLineMode("on")
                self.plot.addItem(self._curves[name])
            rates = rates if np.isfinite(rates).any() else rates[:0]
            self._curves[name].setData(x=np.arange(1 - len(rates), 1) / 60, y=rates)
        known = [rate for rates, _ in trends.values() for rate in rates[np.isfinite(rates)]] or [70]
        low = _STEP * math.floor((min(known) - 2) / _STEP)
        high = _STEP * math.ceil((max(known) + 2) / _STEP)
        longest = max((len(rates) for rates, _ in trends.values()), default=0)
        span = next(span for span in _SPANS_MIN if 60 * span >= longest)
        minutes = range(0, span + 1, max(span // 5, 1))
        self.plot.getAxis("bottom").setTicks([[(-m, f"−{m} min" if m else "now") for m in minutes]])
        self.plot.getAxis("left").setTicks([[(v, f"{v}") for v in (low, (low + high) // 2, high)]])
        self.plot.setXRange(-span, 0, padding=0.03)
        self.plot.setYRange(low, high, padding=0.25)  # room for the top label

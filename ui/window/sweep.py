"""Traces drawn as a bedside monitor draws them: they stand still, and a gap sweeps across."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg

from beatstream.dsp.jit import Floats

_STRIPS = 32
_HEADROOM = 0.18
_MARK_ROOM = 0.14
_LOOSE = 2.2  # the range shrinks once the signal fills less than 1 / this of it


def oldest_shown(now: float, span_s: float) -> float:
    return now - span_s + span_s / _STRIPS


class Sweep:
    """One trace. It is cut into strips, so that a frame repaints only those at the gap."""

    def __init__(self, plot: Any) -> None:
        self._plot, self._span_s = plot, 1.0
        self._strips = [pg.PlotCurveItem(connect="finite") for _ in range(_STRIPS)]
        self._drawn: list[tuple[int, int] | None] = [None] * _STRIPS
        for strip in self._strips:
            strip.setSegmentedLineMode("on")  # thick lines are slow any other way
            plot.addItem(strip)

    def restart(self, span_s: float) -> None:
        """Make ready for another stream."""
        self._span_s, self._drawn = span_s, [None] * _STRIPS
        self._plot.setXRange(0, span_s, padding=0)
        for strip in self._strips:
            strip.clear()

    def set_pen(self, colour: str, pixels: int) -> None:
        for strip in self._strips:
            strip.setPen(pg.mkPen(colour, width=pixels))

    def draw(self, values: Floats, stop: int, fs: float, now: float) -> None:
        """Show `values`, which end before sample `stop`, with the gap just after time `now`."""
        oldest = max(stop - len(values), math.ceil(oldest_shown(now, self._span_s) * fs))
        strip_s = self._span_s / _STRIPS
        newest = int(now / strip_s)
        for number in range(newest - _STRIPS + 1, newest + 1):
            # The strip at the gap holds only new samples: its old ones are the gap.
            first = max(math.floor(number * strip_s * fs), oldest)
            last = max(min(math.floor((number + 1) * strip_s * fs) + 1, stop), first)
            extent = (first, last) if last > first else None
            if self._drawn[number % _STRIPS] != extent:
                self._drawn[number % _STRIPS] = extent
                x = np.arange(first, last) / fs - number // _STRIPS * self._span_s
                y = values[len(values) - (stop - first) :][: last - first]
                shown = np.isfinite(y).any()
                self._strips[number % _STRIPS].setData(x=x if shown else [], y=y if shown else [])


class Range:
    """A plot's vertical range, which holds still until the signal no longer suits it."""

    def __init__(self, plot: Any) -> None:
        self._plot = plot
        self.low = self.high = 0.0

    def forget(self) -> None:
        self.low = self.high = 0.0

    def fit(self, values: Floats) -> None:
        if not np.isfinite(values).any():
            return
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        size = high - low or abs(high) or 1.0
        if low < self.low or high > self.high or size * _LOOSE < self.high - self.low:
            self.low, self.high = low - _HEADROOM * size, high + _HEADROOM * size
            self._plot.setYRange(self.low, self.high + _MARK_ROOM * size, padding=0)

"""The trend strip: each stream's rate over the last day, with the alarms marked."""

import math
import time
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from beatstream.dsp.jit import Floats

from ..board.bed_state import Line, Trends
from ..board.readings import UNITS, kind_of
from ..board.series import LONGEST_S, Bins
from . import theme
from .canvas import CENTRE, RIGHT, Canvas, stroke, width_of, write

_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 240)
_SHORTEST_S = 120
_ROUND_TO = {"heart": 10, "breath": 5}
_SHARES = {"heart": 3, "breath": 2}
_SHADE = 70  # of 255: how much of an alarm's colour lies behind the lines
# For the second and further streams of a signal.
_OTHERS = (
    *("#f2f2f2", "#ff9d47", "#8f9bff", "#c77dff", "#b5d94a", "#2fa89b"),
    *("#d9a38f", "#3f7fe0", "#a88a2a", "#d6608f", "#8a949b"),
)

Place = Callable[[Floats], Floats]


def _colours(lines: dict[str, Line]) -> dict[str, str]:
    colours: dict[str, str] = {}
    repeats = 0
    for name, line in lines.items():
        colour = theme.SIGNAL[line.signal]
        if colour in colours.values():
            colour, repeats = _OTHERS[repeats % len(_OTHERS)], repeats + 1
        colours[name] = colour
    return colours


def _points(bins: Bins) -> tuple[Floats, Floats, Floats]:
    """Times, rates, and which point is joined to the next: none across a missing second."""
    known = np.flatnonzero(np.isfinite(bins.low))
    t, low, high = bins.t[known], bins.low[known], bins.high[known]
    rising = np.diff(low + high, prepend=0) > 0
    onward = (np.diff(known, append=-1) == 1) & (bins.broken[known] == 0)
    return (
        np.column_stack([t, t + bins.step_s / 2]).ravel(),
        np.column_stack([np.where(rising, low, high), np.where(rising, high, low)]).ravel(),
        np.column_stack([np.ones(len(t)), onward]).ravel(),
    )


class Trend(Canvas[Trends]):
    def draw(self, painter: QPainter, box: QRectF, facts: Trends) -> None:
        size, colours = max(0.85 * self.look.text, 11), _colours(facts.lines)
        painter.fillRect(QRectF(0, 0, box.width(), 1), QColor(self.look.ink(theme.RULE)))
        self._legend(painter, QRectF(0, 1, box.width(), 1.5 * size), facts, colours, size)
        plot = box.adjusted(2.6 * size, 1.7 * size, -self.look.line, -1.4 * size)
        span_s = min(max(facts.now, _SHORTEST_S), LONGEST_S)
        start = max(facts.now - span_s, 0)

        def place(t: Floats) -> Floats:
            return plot.left() + np.clip((t - start) / span_s, 0, 1) * plot.width()

        self._time_axis(painter, plot, start, span_s, facts.origin, size)
        self._spans(painter, plot, facts, place)
        groups = {
            kind: {name: line for name, line in facts.lines.items() if kind_of(line.signal) == kind}
            for kind in UNITS
        }
        whole, top = sum(_SHARES[kind] for kind in groups if groups[kind]), plot.top()
        for kind, lines in groups.items():
            if lines:
                band = QRectF(plot.left(), top, plot.width(), plot.height() * _SHARES[kind] / whole)
                top, band = band.bottom(), band.adjusted(0, size / 2, 0, -size / 2)
                drawn = [(colours[name], line.bins) for name, line in lines.items()]
                self._band(painter, band, drawn, _ROUND_TO[kind], place, size)

    def _legend(
        self, painter: QPainter, box: QRectF, trends: Trends, colours: dict[str, str], size: float
    ) -> None:
        entries = [("Trend", theme.DIM)]
        entries += [(line.title, colours[name]) for name, line in trends.lines.items()]
        rang = {priority for priority, *_ in trends.spans}
        entries += [(f"▮ {p} alarm", colour) for p, colour in theme.PRIORITY.items() if p in rang]
        for text, colour in entries:
            if width_of(text, size) < box.width():
                used = write(painter, box, text, size, self.look.ink(colour))
                box.setLeft(box.left() + used + size)

    def _time_axis(
        self,
        painter: QPainter,
        plot: QRectF,
        start: float,
        span_s: float,
        origin: float | None,
        size: float,
    ) -> None:
        """The time of day on a live run; otherwise hours and minutes since the first sample."""
        roomy = (m for m in _TICKS_MIN if 60 * m / span_s * plot.width() > 7 * size)
        step = 60 * next(roomy, _TICKS_MIN[-1])
        offset = 0 if origin is None else origin + time.localtime(origin + start).tm_gmtoff
        first = math.ceil((start + offset) / step) * step - offset
        for t in np.arange(first, start + span_s, step).tolist():
            x = plot.left() + (t - start) / span_s * plot.width()
            label = f"{t // 3600:.0f}:{t // 60 % 60:02.0f}:00"
            if origin is not None:
                label = time.strftime("%H:%M", time.localtime(round(origin + t)))
            rule = QColor(self.look.ink(theme.RULE))
            painter.fillRect(QRectF(x, plot.top(), 1, plot.height()), rule)
            below = QRectF(x - 3 * size, plot.bottom(), 6 * size, 1.4 * size)
            if x + 2 * size < self.width():
                write(painter, below, label, size, self.look.ink(theme.DIM), CENTRE)

    def _spans(self, painter: QPainter, plot: QRectF, trends: Trends, place: Place) -> None:
        for priority in reversed(theme.PRIORITY):  # high priority lies on top
            ends = np.array([span[1:] for span in trends.spans if span[0] == priority])
            covered = np.zeros(self.width() + 2 * self.look.line + 2, dtype=np.int8)
            for left, right in place(ends).astype(int).tolist():
                covered[left : max(right, left + self.look.line)] = 1
            colour = QColor(self.look.ink(theme.PRIORITY[priority]))
            shade = QColor(colour.red(), colour.green(), colour.blue(), _SHADE)
            for left, right in np.flatnonzero(np.diff(covered)).reshape(-1, 2).tolist():
                span = QRectF(left + 1, plot.top(), right - left, plot.height())
                painter.fillRect(span, shade)
                span.setHeight(2 * self.look.line)
                painter.fillRect(span, colour)

    def _band(
        self,
        painter: QPainter,
        band: QRectF,
        lines: list[tuple[str, Bins]],
        step: int,
        place: Place,
        size: float,
    ) -> None:
        """The rates of one kind, on a scale of their own."""
        points = [(colour, *_points(bins)) for colour, bins in lines]
        if not len(rates := np.concatenate([rate for _, _, rate, _ in points])):
            return
        low = max(step * math.floor(rates.min() / step - 0.1), 0)
        high = step * math.ceil(rates.max() / step + 0.1)
        levels = (low, band.bottom()), (high, band.top())
        for value, y in levels if band.height() >= 0.9 * size else ():
            rule = QColor(self.look.ink(theme.RULE))
            painter.fillRect(QRectF(band.left(), y, band.width(), 1), rule)
            beside = QRectF(0, y - size, band.left() - size / 2, 2 * size)
            write(painter, beside, str(value), size, self.look.ink(points[0][0]), RIGHT)
        for colour, t, rate, joined in reversed(points):
            if len(t):
                heights = band.bottom() - (rate - low) / (high - low) * band.height()
                ink = self.look.ink(colour)
                stroke(painter, place(t), heights, ink, self.look.line, joined.astype(np.int32))

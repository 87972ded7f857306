"""A trend as inline SVG. The lines stretch to the page's width, while the text keeps its size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from html import escape

import numpy as np

from beatstream.dsp.jit import Floats

_COLUMNS, _HEIGHT = 600, 1000
_MOST_TICKS = 5
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 14400, 21600)
_HOUR_S, _DAY_S = 3600, 86400
_LEAST_RANGE = 4.0


@dataclass(frozen=True)
class Axis:
    """The time of a report: of the day if that is known, or else from the start."""

    seconds: float
    began: datetime | None

    def clock(self, t: float) -> str:
        if self.began:
            return f"{self.began + timedelta(seconds=t):{'%a ' * (self.seconds > _DAY_S)}%H:%M:%S}"
        minutes, second = divmod(int(t), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"

    def ticks(self) -> Iterator[tuple[float, str]]:
        least, began = self.seconds / _MOST_TICKS, self.began
        step = next((s for s in _TICKS_S if s >= least), _DAY_S / 2 * math.ceil(2 * least / _DAY_S))
        of_day = began - began.replace(hour=0, minute=0, second=0, microsecond=0) if began else None
        for t in np.arange(-of_day.total_seconds() % step if of_day else 0, self.seconds, step):
            text = self.clock(t + 0.001)
            if began:
                yield t, text[:-3] if step >= 60 else text
            else:
                yield t, f"{t / _HOUR_S:g} h" if step >= _HOUR_S else text

    def x(self, t: float) -> float:
        return min(max(t / self.seconds, 0), 1) * _COLUMNS


@dataclass(frozen=True)
class Line:
    style: str
    times: Floats
    values: Floats
    every_s: float
    """How far apart values may come without a gap between them."""


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    step: float

    @classmethod
    def around(cls, values: Sequence[float]) -> "_Scale":
        low, high = min(values), max(values)
        rough = max(high - low, _LEAST_RANGE) / 5
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n >= rough)
        bottom, top = math.ceil(low / step - 1) * step, math.floor(high / step + 1) * step
        return cls(max(bottom, 0), top, step)

    def y(self, value: float) -> int:
        return round(_HEIGHT * (self.high - value) / (self.high - self.low))


def _line(line: Line, axis: Axis, scale: _Scale) -> str:
    """The mean of each column, and its range. A column that mostly lacks values breaks the line."""
    count = min(max(int(axis.seconds / line.every_s), 1), _COLUMNS)
    edges = np.searchsorted(line.times, np.linspace(0, axis.seconds, count + 1)[1:-1], "right")
    mean, band, pen_down = [], [], False
    width = _COLUMNS / count
    for column, values in enumerate(np.split(line.values, edges)):
        known, x = values[~np.isnan(values)], (column + 0.5) * width
        if len(known):
            top, bottom = scale.y(known.max()), scale.y(known.min())
            band.append(f"M{x - width / 2:.1f} {top}h{width:.2f}V{bottom + 1}h-{width:.2f}z")
        if drawn := 2 * len(known) > len(values):
            point = f"{x:.1f} {scale.y(known.mean())}"
            mean.append(f"L{point}" if pen_down else f"M{point}h0")
        pen_down = drawn
    return (
        f'<path class="band {line.style}" d="{"".join(band)}"/>'
        f'<path class="mean {line.style}" d="{"".join(mean)}"/>'
    )


def _spans(style: str, spans: Sequence[tuple[float, float]], axis: Axis) -> str:
    """By column, so that each shows however short it is, and thousands take no more room."""
    covered = np.zeros(_COLUMNS, dtype=bool)
    for start, end in spans:
        first = min(int(axis.x(start)), _COLUMNS - 1)
        covered[first : max(math.ceil(axis.x(end)), first + 1)] = True
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    return f'<path class="{style}" d="{"".join(f"M{a} 0H{b}V{_HEIGHT}H{a}z" for a, b in edges)}"/>'


def _limit(steps: Sequence[tuple[float, float]], axis: Axis, scale: _Scale) -> str:
    ends = [t for t, _ in steps[1:]] + [axis.seconds]
    path = "".join(
        f"M{axis.x(start):.1f} {scale.y(value)}H{axis.x(end):.1f}"
        for (start, value), end in zip(steps, ends, strict=True)
        if scale.low < value < scale.high
    )
    return f'<path class="limit" d="{path}"/>'


def chart(
    title: str,
    axis: Axis,
    lines: Sequence[Line],
    limits: Sequence[Sequence[tuple[float, float]]] = (),
    spans: Sequence[tuple[str, Sequence[tuple[float, float]]]] = (),
) -> str:
    """A limit is its values, each with the time from which it held. Spans come with a style."""
    seen = [float(f(line.values)) for line in lines for f in (np.nanmin, np.nanmax)]
    # A limit far from the trend would flatten it.
    near = [v for steps in limits for _, v in steps if min(seen) / 3 < v < 2.5 * max(seen)]
    scale = _Scale.around(seen + near)
    levels = np.arange(scale.low, scale.high + scale.step / 2, scale.step).tolist()
    ticks = list(axis.ticks())
    grid = [f"M0 {scale.y(level)}H{_COLUMNS}" for level in levels]
    grid += [f"M{axis.x(t):.1f} 0V{_HEIGHT}" for t, _ in ticks]
    drawn = [_spans(style, own, axis) for style, own in spans]
    drawn += [f'<path class="grid" d="{"".join(grid)}"/>']
    drawn += [_limit(steps, axis, scale) for steps in limits]
    drawn += [_line(line, axis, scale) for line in lines]
    words = [
        f'<text x="-6" y="{scale.y(level) / _HEIGHT:.1%}" dy="4" text-anchor="end">{level:g}</text>'
        for level in levels
    ] + [
        f'<text x="{t / axis.seconds:.2%}" y="100%" dy="16" text-anchor="middle">{text}</text>'
        for t, text in ticks
    ]
    return (
        f'<div class="chart"><svg role="img" aria-label="{escape(title)}">'
        f'<svg viewBox="0 0 {_COLUMNS} {_HEIGHT}" preserveAspectRatio="none">{"".join(drawn)}</svg>'
        f"{''.join(words)}</svg></div>"
    )

"""A long, evenly sampled signal that can be drawn at any zoom in about the same time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatstream.dsp.jit import Floats

Span = tuple[float, float]
_COARSE = 64  # samples behind each extreme of the coarse level


def _extremes(lows: NDArray[Any], highs: NDArray[Any], step: int) -> tuple[Floats, Floats]:
    firsts = np.arange(0, len(lows), step)
    return np.fmin.reduceat(lows, firsts), np.fmax.reduceat(highs, firsts)


def bridged(values: NDArray[Any]) -> Floats:
    """With a straight line across each gap, for arithmetic that cannot take NaN."""
    there = np.isfinite(values)
    if not there.any():
        return np.zeros(len(values))
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(there), values[there]))


@dataclass(frozen=True, eq=False)
class Trace:
    """Sample k lies at k / fs seconds. Missing samples are NaN."""

    values: NDArray[Any]
    fs: float

    @cached_property
    def _coarse(self) -> tuple[Floats, Floats]:
        return _extremes(self.values, self.values, _COARSE)

    def _places(self, span: Span) -> tuple[int, int]:
        first, last = math.floor(span[0] * self.fs), math.ceil(span[1] * self.fs) + 1
        return min(max(first, 0), len(self.values)), min(max(last, 0), len(self.values))

    def during(self, span: Span) -> Floats:
        return self.values[slice(*self._places(span))].astype(np.float64)

    def at(self, times: Floats) -> Floats:
        """The value at each time, between samples too."""
        if len(self.values) < 2:
            return np.full(len(times), np.nan)
        place = np.clip(times * self.fs, 0, len(self.values) - 1)
        before = np.minimum(place.astype(int), len(self.values) - 2)
        low, high = self.values[before], self.values[before + 1]
        return np.asarray(low + (place - before) * (high - low), dtype=np.float64)

    def outline(self, span: Span, columns: int) -> tuple[Floats, Floats]:
        """Times and values that look like the whole signal on so many columns of pixels."""
        first, last = self._places(span)
        step = (last - first) // max(columns, 1)
        if step < 3:
            return np.arange(first, last) / self.fs, self.values[first:last].astype(np.float64)
        grain = _COARSE if step >= 2 * _COARSE else 1
        lows, highs = self._coarse if grain > 1 else (self.values, self.values)
        step -= step % grain
        first -= first % step  # bins stay put as the view moves, or the trace would shimmer
        part = slice(first // grain, math.ceil(last / grain))
        pairs = np.column_stack(_extremes(lows[part], highs[part], step // grain))
        pairs[1::2] = pairs[1::2, ::-1]  # up one column and down the next: half the ink
        times = (first + step * (np.arange(len(pairs)) + 0.5)) / self.fs
        return np.repeat(times, 2), pairs.ravel().astype(np.float64)

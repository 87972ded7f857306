"""A value over the last day, in constant memory."""

from dataclasses import dataclass

import numpy as np

from beatstream.dsp.jit import Floats

_BINS = 720
_FIRST_STEP_S = 2  # rates come a second apart, give or take drift: no bin falls between two
_LAST_STEP_S = 128
LONGEST_S = _BINS * _LAST_STEP_S


@dataclass(frozen=True)
class Bins:
    """The least and the most of each stretch of time; NaN where there was no value at all."""

    step_s: float
    t: Floats
    """Where each begins."""
    low: Floats
    high: Floats
    broken: Floats
    """1 where a value was missing, however briefly."""


class Series:
    """When its bins are full they merge in pairs, and once they hold a day the oldest go."""

    def __init__(self) -> None:
        self.step_s, self._first, self._used = _FIRST_STEP_S, 0, 0
        # The lows are negated, so that all three rows merge by their maximum.
        self._rows = np.full((3, _BINS), np.nan, dtype=np.float32)

    def put(self, t: float, value: float | None) -> None:
        if (index := self._make_room(t)) < 0:
            return
        rows = self._rows
        if value is None:
            rows[2, index] = 1
            return
        # Written so that an empty bin's NaN gives way.
        if not rows[0, index] >= -value:
            rows[0, index] = -value
        if not rows[1, index] >= value:
            rows[1, index] = value

    def fill(self, start: float, end: float, value: float) -> None:
        self.put(end, value)
        for t in np.arange(max(start, end - LONGEST_S), end, self.step_s).tolist():
            self.put(t, value)

    def bins(self) -> Bins:
        low, high, broken = self._rows[:, : self._used].astype(np.float64)
        t = (self._first + np.arange(self._used, dtype=np.float64)) * self.step_s
        return Bins(self.step_s, t, -low, high, np.nan_to_num(broken))

    def _make_room(self, t: float) -> int:
        while (index := int(t // self.step_s) - self._first) >= _BINS:
            if self.step_s < _LAST_STEP_S:
                kept = np.fmax(self._rows[:, ::2], self._rows[:, 1::2])
                self.step_s, self._used = 2 * self.step_s, (self._used + 1) // 2
            else:
                kept = self._rows[:, index - _BINS + 1 :]
                self._first += index - _BINS + 1
            self._rows = np.full_like(self._rows, np.nan)
            self._rows[:, : kept.shape[1]] = kept
        self._used = max(self._used, index + 1)
        return index

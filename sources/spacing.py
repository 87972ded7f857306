"""Finds the rows that a stream has lost, from the stamps on those that came."""

import math
from collections.abc import Iterator

import numpy as np

from beatstream.dsp.jit import Floats

from .files.timing import Cadence
from .recording import JOIN_S, blanks

_TWO_STEPS = 2.5


def rows_in_hole(seconds: float, fs: float, longest_hole_s: float) -> int:
    """How many rows stand for a hole. A clock that went back, or leapt, tells no length."""
    return round(seconds * fs) if 0 <= seconds <= longest_hole_s else math.ceil(JOIN_S * fs)


class Spacer:
    """Puts NaN where rows are missing, and gives the same however the rows are split.

    A row that is out of step waits for the next, which tells a hole from one damaged stamp.
    """

    def __init__(self, cadence: Cadence, longest_hole_s: float) -> None:
        self._cadence, self._longest_hole_s = cadence, longest_hole_s
        self._last = math.nan
        self._doubted: tuple[float, Floats] | None = None

    def push(self, seconds: Floats, rows: Floats) -> Iterator[Floats]:
        """`seconds` is NaN for a row without a stamp."""
        cadence, first = self._cadence, 0
        period = 1 / cadence.fs
        two_steps = max(cadence.longest_step, _TWO_STEPS * period)
        for i, stamp in enumerate(np.where(np.isfinite(seconds), seconds, np.nan).tolist()):
            if self._doubted:
                (doubted, row), self._doubted = self._doubted, None
                if 0 <= stamp - self._last <= two_steps:
                    self._last = (self._last + stamp) / 2
                else:
                    hole = doubted - self._last - cadence.usual_step
                    lost = rows_in_hole(hole, cadence.fs, self._longest_hole_s)
                    yield from blanks(lost, rows.shape[1])
                    self._last = doubted
                yield row
            step = stamp - self._last
            if step < 0 or step > cadence.longest_step:
                yield rows[first:i]
                self._doubted, first = (stamp, rows[i : i + 1]), i + 1
            else:
                self._last = self._last + period if math.isnan(stamp) else stamp
        yield rows[first:]

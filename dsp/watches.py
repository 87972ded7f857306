"""The watch, for a sensor of several channels."""

import math

import numpy as np

from .jit import Floats, maker
from .ring import new_ring
from .watch import Watch


@maker
def _total(columns: Floats, count: int) -> Floats:
    """The sum of those of the first `count` channels that are there; NaN where none is."""
    total = np.full(columns.shape[1], np.nan)
    for channel in range(count):
        for i in range(total.size):
            if math.isfinite(columns[channel, i]):
                total[i] = columns[channel, i] + (0.0 if math.isnan(total[i]) else total[i])
    return total


class Watches:
    """Keeps the steps of the columns in `order`, one ring each.

    Gaps and flatness are those of the first `main` together: one dead colour or axis is neither.
    """

    def __init__(
        self, fs: float, piece: int, history_s: float, order: list[int], main: int
    ) -> None:
        self._order, self._main = order, main
        self.steps = np.array([new_ring(piece + history_s * fs) for _ in order])
        self._others = [Watch(fs, piece, ring) for ring in self.steps]
        self._whole = Watch(fs, piece, new_ring(1)) if main > 1 else self._others.pop(0)
        self.marks = self._whole.marks
        self.total: Floats = np.empty(0)
        """The main channels' sum over the last push."""

    def push(self, samples: Floats) -> int:
        """Return how many of `marks` these samples filled."""
        self.total = samples
        if samples.ndim > 1:
            columns = np.ascontiguousarray(samples.T[self._order])
            self.total = _total(columns, self._main)
            for watch, column in zip(self._others[::-1], columns[::-1], strict=False):
                watch.push(column)
        return self._whole.push(self.total)

    def finish(self, padding: int) -> int:
        for watch in self._others:
            watch.finish(padding)
        return self._whole.finish(padding)

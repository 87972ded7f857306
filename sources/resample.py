"""Puts rows that come with timestamps, however uneven, onto a steady clock."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from beatstream.dsp.jit import Floats

from .recording import Block

MOST_BLANK_ROWS = 1 << 20  # for one hole, so that a wild stamp cannot exhaust memory
_LATEST_S = 1e11  # beyond any clock's reading, and small enough that ticks stay exact integers
_TICK_SLACK = 1e-6  # so that rounding never delays a tick that falls on a stamp


class Resampler:
    """Interpolates linearly, and gives the same rows however the input is split.

    >>> Resampler(fs=4, columns=1, longest_hole_s=1).push([0, 0.5], [[0], [2]]).ravel()
    array([0., 1., 2.])

    Row k of the output stands at `origin + k / fs`; `origin` is by default the first stamp.
    Between stamps more than `longest_hole_s` apart, and beside a row of NaN, it is NaN. A row
    whose stamp is not later than all before it is ignored. Only the latest row is kept.
    Nothing is filtered, so `fs` should not be far below the rate of the input.
    """

    def __init__(
        self, fs: float, columns: int, longest_hole_s: float, origin: float | None = None
    ) -> None:
        self._fs, self._longest_hole_s, self._origin = fs, longest_hole_s, origin
        self.latest = -np.inf
        """The last stamp that was taken."""
        self._row = np.full((1, columns), np.nan)
        self._next_tick = 0

    def push(self, times: ArrayLike, rows: ArrayLike) -> Floats:
        """Take rows stamped in seconds, and return the steady rows up to the last stamp."""
        stamps, values = self._in_order(times, rows)
        if len(stamps) == 1:
            return values[:0]
        if self._origin is None:
            self._origin = float(stamps[1])
        places = (stamps - self._origin) * self._fs
        ends = np.maximum(np.floor(places[1:] + _TICK_SLACK).astype(np.int64) + 1, 0)
        counts = np.minimum(np.diff(ends, prepend=self._next_tick), MOST_BLANK_ROWS)
        before = np.repeat(np.arange(len(counts)), counts)
        ticks = np.arange(len(before)) + (ends - np.cumsum(counts))[before]
        self.latest, self._row, self._next_tick = float(stamps[-1]), values[-1:].copy(), ends[-1]

        spans = np.where(np.diff(stamps) <= self._longest_hole_s, np.diff(places), np.nan)
        short_of = (places[before + 1] - ticks)[:, None]
        left, right = values[before], values[before + 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            between = right + (left - right) * (short_of / spans[before, None])
        return np.where(short_of <= _TICK_SLACK, right, between)

    def _in_order(self, times: ArrayLike, rows: ArrayLike) -> tuple[Floats, Floats]:
        """The row held from before, and then each new one that moves time on."""
        stamps = np.asarray(times, dtype=np.float64)
        values = np.asarray(rows, dtype=np.float64).reshape(len(stamps), self._row.shape[1])
        stamps = np.append(self.latest, np.where(np.abs(stamps) < _LATEST_S, stamps, -np.inf))
        kept = np.append(True, stamps[1:] > np.maximum.accumulate(stamps)[:-1])
        return stamps[kept], np.vstack([self._row, values])[kept]


def with_contact(rows: Floats, touching: ArrayLike) -> Floats:
    """Blank the rows taken off the skin, and add a column that tells those from a hole.

    The column is 0 in every row, so after resampling it is NaN only where nothing arrived.
    """
    blanked = np.where(np.reshape(touching, (-1, 1)), rows, np.nan)
    return np.column_stack([blanked, np.zeros(len(rows))])


def to_blocks(steady: Floats) -> Iterator[Block]:
    """Resampled rows of `with_contact`, cut wherever the reason for missing samples changes."""
    hole = np.isnan(steady[:, -1])
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(hole)) + 1), len(steady)]):
        if stop > start:
            yield Block(steady[start:stop, :-1], "no_data" if hole[start] else "no_contact")

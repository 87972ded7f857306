"""A run's events as arrays."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beatstream.dsp.jit import Floats
from beatstream.events import Beat, Breath, Event, Rate

from .trace import Span


class Stretches(NamedTuple):
    """Spans of time in order, each with a word for why it stands out."""

    starts: Floats
    ends: Floats
    reasons: list[str]

    @classmethod
    def of(cls, rows: Sequence[tuple[float, float, str]]) -> "Stretches":
        rows = sorted(rows)
        starts, ends = np.array([row[:2] for row in rows], dtype=float).reshape(-1, 2).T
        return cls(starts, ends, [row[2] for row in rows])

    def during(self, span: Span) -> NDArray[np.intp]:
        return np.flatnonzero((self.ends > span[0]) & (self.starts < span[1]))


@dataclass(frozen=True)
class Timeline:
    times: Floats
    """Of each beat, or each start of breathing in."""
    intervals: Floats
    trusted: NDArray[np.bool_]
    exhales: Floats
    rates: Floats
    """`rates[k]` is that at k + 1 seconds, or NaN."""
    no_rate: Stretches

    @classmethod
    def of(cls, events: Sequence[Event], seconds: float) -> "Timeline":
        marks = [event for event in events if isinstance(event, Beat | Breath)]
        starts = [mark for mark in marks if isinstance(mark, Beat) or mark.phase == "inhale"]
        rates = [event for event in events if isinstance(event, Rate)]
        no_rate = []
        for status, group in itertools.groupby(rates, lambda rate: rate.status):
            if status != "ok":
                run = list(group)
                end = seconds if run[-1] is rates[-1] else run[-1].t
                no_rate.append((run[0].t - 1, end, status.replace("_", " ")))
        return cls(
            np.array([mark.t for mark in starts]),
            np.array([mark.interval for mark in starts], dtype=float),
            np.array([mark.trusted for mark in starts], dtype=bool),
            np.array([m.t for m in marks if isinstance(m, Breath) and m.phase == "exhale"]),
            np.array([rate.per_minute for rate in rates], dtype=float),
            Stretches.of(no_rate),
        )

    @property
    def median_rate(self) -> float | None:
        shown = self.rates[np.isfinite(self.rates)]
        return float(np.median(shown)) if len(shown) else None

    def poincare(self) -> tuple[Floats, Floats]:
        """Each interval and the next, where all their beats are trusted."""
        good = self.trusted & np.roll(self.trusted, 1) & np.isfinite(self.intervals)
        both = good[:-1] & good[1:]
        return self.intervals[:-1][both], self.intervals[1:][both]

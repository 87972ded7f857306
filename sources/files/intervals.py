"""A list of intervals between beats, or of heart rates, as rows of the signal `rr`."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatstream.dsp import reported
from beatstream.dsp.jit import Floats

from ..recording import JOIN_S
from .clock import unwrapped
from .timing import DAY_S

MOST_BEATS = 2_000_000  # over two weeks; a list is held in memory
_USUAL_S = (0.25, 2.5)
_USUAL_RATES = (25.0, 240.0)
_EXACT_S = 0.1  # a clock that mostly agrees this well with the intervals stamps each beat
_LOST_S = {True: 0.3, False: 2.0}  # lateness that means lost beats, by an exact clock and another
_CATCH_UP_BEATS = 24  # more than come in one batch
_RATE_LASTS_S = 10.0
_FLAG = re.compile(r"blocker|arti?e?fact|invalid|ectopic", re.IGNORECASE)
_PIECE = 1 << 14


def _usual(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else math.nan


def interval_unit(values: Floats) -> float | None:
    """Seconds in the unit that makes these values intervals between beats, if one does."""
    return next((u for u in (1.0, 1e-3) if _USUAL_S[0] <= _usual(values) * u <= _USUAL_S[1]), None)


def are_rates(values: Floats) -> bool:
    return _USUAL_RATES[0] <= _usual(values) <= _USUAL_RATES[1]


def doubted(names: Sequence[str], rows: Floats) -> Floats:
    """1 for each row that the device flags, or took off the skin."""
    flags = (rows[:, [bool(_FLAG.search(name)) for name in names]] > 0).any(axis=1)
    # Polar gives two columns: whether there is contact, and whether the sensor can tell.
    contact = rows[:, ["contact" in name.lower() for name in names]]
    if contact.shape[1] == 2:
        flags |= (contact[:, 0] == 0) & (contact[:, 1] == 1)
    return np.asarray(flags, dtype=np.float64)


def _elapsed(stamps: Floats, usual_step: float) -> Floats:
    steps = unwrapped(np.diff(stamps))
    return np.append(0, np.cumsum(np.where(np.abs(steps) <= DAY_S, steps, usual_step)))


def _lost_time(intervals: Floats, stamps: Floats) -> Floats:
    """Seconds before each interval that the clock counts, and the intervals do not."""
    elapsed = _elapsed(stamps, _usual(intervals))
    ends = np.cumsum(intervals)
    # A stamp marks the end of its interval or the start, or only the arrival of a batch.
    lateness = min(
        (elapsed - ends, elapsed - ends + intervals), key=lambda x: np.median(np.abs(np.diff(x)))
    )
    exact = bool(np.quantile(np.abs(np.diff(lateness)), 0.6) < _EXACT_S)
    ahead = np.pad(lateness, (0, _CATCH_UP_BEATS - 1), "edge")
    lasting = sliding_window_view(ahead, _CATCH_UP_BEATS).min(axis=1)
    lost = np.diff(lasting, prepend=lasting[0])
    if not exact:
        lost[-_CATCH_UP_BEATS:] = 0  # the end of the file may have cut a batch short
    return np.where(lost > _LOST_S[exact], lost, 0.0)


def _rows(at: Floats, reports: Floats, gaps: Floats) -> Iterator[Floats]:
    """Steady rows with these reports at these times. A gap is a pair of times."""
    order = np.arange(len(at))
    places = np.maximum(np.ceil(at * reported.FS - 1e-6) - 1, 0).astype(np.int64)
    places = np.maximum.accumulate(places - order) + order  # one report to a row
    reports[:, 3] = np.maximum((places + 1) / reported.FS - at, 0)
    starts = np.ceil(gaps[:, 0] * reported.FS - 1e-6)
    stops = np.maximum(np.floor(gaps[:, 1] * reported.FS - 1e-6), starts + JOIN_S * reported.FS)
    for first in range(0, places[-1] + 1, _PIECE):
        numbers = np.arange(first, min(first + _PIECE, places[-1] + 1))
        rows = np.zeros((len(numbers), len(reported.COLUMNS)))
        begun, ended = (np.searchsorted(edges, numbers, "right") for edges in (starts, stops))
        rows[begun > ended] = np.nan
        own = slice(*np.searchsorted(places, (first, first + _PIECE)))
        rows[places[own] - first] = reports[own]
        yield rows


def beat_rows(intervals: Floats, stamps: Floats | None, doubts: Floats) -> Iterator[Floats]:
    """`intervals` and `stamps` are in seconds."""
    kept = (intervals > 0) & (intervals <= DAY_S)
    if stamps is not None and kept.sum() > 1:
        lost = _lost_time(intervals[kept], stamps[kept])
    else:  # an interval that is not given is taken to be a usual one
        lost = np.diff(np.cumsum(np.isnan(intervals))[kept], prepend=0) * _usual(intervals[kept])
    intervals = intervals[kept]
    at = np.cumsum(intervals + lost)
    reports = np.zeros((len(at), len(reported.COLUMNS)))
    reports[:, 0] = np.where(doubts[kept] > 0, reported.DOUBTFUL, reported.REPORT)
    reports[:, 2] = intervals
    gaps = np.column_stack([at - intervals - lost, at - intervals])[lost > 0]
    return _rows(at, reports, gaps)


def rate_rows(rates: Floats, stamps: Floats) -> Iterator[Floats]:
    at = np.maximum.accumulate(_elapsed(stamps, 1.0))
    # Of rates that come faster than rows do, the first in each row is enough.
    _, kept = np.unique(np.floor(at * reported.FS), return_index=True)
    at, reports = at[kept] + 1 / reported.FS, np.zeros((len(kept), len(reported.COLUMNS)))
    reports[:, 0], reports[:, 1] = reported.REPORT, np.nan_to_num(rates[kept], posinf=0, neginf=0)
    gaps = np.column_stack([at[:-1] + 1, at[1:]])[np.diff(at) > _RATE_LASTS_S]
    return _rows(at, reports, gaps)

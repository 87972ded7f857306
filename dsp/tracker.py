"""From judged peaks and marks to reports: beats, rates, HRV and gaps, in the order decided.

A report is one row of floats: its kind, its time, and three values.

    BEAT   known_at     interval   trusted
    RATE   per_minute   quality    index into quality.STATUSES
    HRV    rmssd_ms     sdnn_ms    pnn50
    GAP    duration

The turns of breathing, INHALE and EXHALE, have the values of a BEAT.
"""

import numpy as np

from . import hrv, quality, rate, watch
from .jit import Floats, Record, Records, kernel, layout, new_state

BEAT, RATE, HRV, GAP, INHALE, EXHALE = range(6)

_HRV_EVERY_S = 10
_BREAKS = 64
_LONGEST_INTERVAL_S = 7.0  # past this a heart has not been beating slowly: it had stopped
_WHOLE, _BRIDGED, _BROKEN = range(3)

_STATE = layout(
    fs=float,
    median=bool,
    made=int,
    last=float,
    last_trusted=bool,
    break_count=int,
    break_starts=(float, _BREAKS),
    break_ends=(float, _BREAKS),
    quality=quality.QUALITY,
    intervals=rate.INTERVALS,
    normals=hrv.NORMALS,
)


@kernel
def _report(s: Record, out: Floats, kind: int, t: float, a: float, b: float, c: float) -> None:
    row = out[s.made]
    row[0], row[1], row[2], row[3], row[4] = kind, t, a, b, c
    s.made += 1


@kernel
def _continuity(s: Record, start: float, end: float) -> int:
    """Whether the signal is whole between two times, or has gaps too short to matter, or worse."""
    worst = _WHOLE
    for back in range(min(s.break_count, _BREAKS)):
        slot = (s.break_count - 1 - back) % _BREAKS
        if s.break_ends[slot] <= start:
            return worst
        if s.break_starts[slot] < end:
            short = s.break_ends[slot] - s.break_starts[slot] <= watch.BRIDGED_S
            worst = max(worst, _BRIDGED if short else _BROKEN)
    return worst if s.break_count <= _BREAKS else _BROKEN


@kernel
def _on_peak(s: Record, peak: Record, seen: int, out: Floats) -> None:
    if peak.t >= seen / s.fs:
        return  # found in the padding that flushes the filters
    interval = peak.t - s.last
    continuity = _continuity(s, s.last, peak.t)
    trusted = quality.trusts(s.quality, peak)
    counts = trusted and s.last_trusted and not peak.obscured and interval < _LONGEST_INTERVAL_S
    if counts and continuity != _BROKEN:
        rate.add_interval(s.intervals, peak.t, interval)
    if counts and continuity == _WHOLE:
        hrv.consider(s.normals, peak.t, interval, peak.likeness)
    else:
        hrv.interrupt(s.normals)
    s.last, s.last_trusted = peak.t, trusted
    interval = interval if continuity == _WHOLE else np.nan
    _report(s, out, BEAT, peak.t, min(peak.at, seen) / s.fs, interval, 1.0 * trusted)


@kernel
def _on_break(s: Record, mark: Record, out: Floats) -> None:
    slot = s.break_count % _BREAKS
    s.break_starts[slot], s.break_ends[slot] = mark.t, mark.t + mark.duration
    s.break_count += 1
    quality.note_break(s.quality, mark)
    if mark.kind == watch.GAP:
        _report(s, out, GAP, mark.t, mark.duration, 0.0, 0.0)


@kernel
def _on_second(s: Record, mark: Record, out: Floats) -> None:
    fresh = mark.t - rate.newest_end(s.intervals) < _LONGEST_INTERVAL_S
    per_minute = rate.per_minute(s.intervals, s.quality.lag_s) if fresh else np.nan
    if s.median and not np.isnan(per_minute):
        per_minute = rate.median_per_minute(s.intervals)
    status, score = quality.status(s.quality, mark, per_minute)
    _report(
        s, out, RATE, mark.t, per_minute if status == quality.OK else np.nan, score, 1.0 * status
    )
    if status == quality.NO_BEATS:
        s.intervals.count = 0  # the rate from before a standstill is not the rate after it
    if s.quality.quiet == 0 and mark.t - s.quality.lag_s - s.last > quality.STANDSTILL_S:
        s.last_trusted = False  # noise may hide beats in the interval that is now open
    if status == quality.OK and mark.t % _HRV_EVERY_S == 0:
        rmssd, sdnn, pnn50 = hrv.variability(s.normals, mark.t)
        if not np.isnan(rmssd):
            _report(s, out, HRV, mark.t, rmssd, sdnn, pnn50)


@kernel
def _track(
    state: Records,
    peaks: Records,
    peak_count: int,
    marks: Records,
    mark_count: int,
    seen: int,
    out: Floats,
) -> int:
    s = state[0]
    s.made = p = m = 0
    while p < peak_count or m < mark_count:
        # At one and the same sample: first a break, then a peak, then the second.
        if p < peak_count and (
            m == mark_count or peaks[p].at < marks[m].at + (marks[m].kind == watch.SECOND)
        ):
            _on_peak(s, peaks[p], seen, out)
            p += 1
            continue
        if marks[m].kind == watch.SECOND:
            _on_second(s, marks[m], out)
        else:
            _on_break(s, marks[m], out)
        m += 1
    return int(s.made)


class Tracker:
    def __init__(
        self,
        fs: float,
        window_s: float,
        most: int,
        lag_s: float = 0.0,
        median: bool = False,
        learning_s: float = 5.0,
    ) -> None:
        """`most` bounds the peaks and marks of one call, together.

        `lag_s` is how much later than usual the method decides, and `median` takes the rate from
        the median interval, as some published methods do.
        """
        self._state = new_state(_STATE, fs=fs, last=np.nan, median=median)
        self._state["quality"]["window_s"] = window_s
        self._state["quality"]["lag_s"] = lag_s
        self._state["quality"]["learning_s"] = learning_s
        self._state["quality"]["trusted_at"] = -np.inf
        self._out = np.zeros((2 * most, 5))

    def __call__(
        self, peaks: Records, peak_count: int, marks: Records, mark_count: int, seen: int
    ) -> Floats:
        """The reports, which the next call overwrites."""
        made = _track(self._state, peaks, peak_count, marks, mark_count, seen, self._out)
        return self._out[:made]

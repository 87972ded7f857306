"""The first stage of every signal: what can be told from raw samples alone.

It writes the step from each sample to the next into a ring, which removes any offset and lets
a signal resume at another level after a gap without a jump. Beside that it leaves marks: one
for each gap or flat stretch that ends, and one for each whole second.
"""

import math

import numpy as np

from .jit import Floats, Record, Records, kernel, layout, new_state
from .ring import put

SECOND, GAP, FLAT = range(3)

BRIDGED_S = 0.04  # a gap this short cannot hide a beat
_FLAT_S = 1.0
_LONGEST_REST_S = 3.2  # a noiseless trace at 20 bpm rests this long between beats
_REST_SLACK = 1.5
_FEW_COUNTS = 8
LARGEST_SAMPLE = 1e100  # squares of anything larger overflow: it counts as infinite
_TICK_SLACK = 1e-6  # so that rounding in k × fs never delays a second by one sample

MARK = layout(
    kind=int,
    at=int,  # samples seen when the mark was made
    t=float,  # the whole second, or where the stretch began
    duration=float,  # of the stretch; for a second, of the gap that it ends in
    flat=bool,
    pinned=float,  # share of the second that was spent at its highest or lowest value
    swing=float,  # highest less lowest value
    activity=float,  # mean absolute step
    loudness=float,  # the highest envelope value, filled in by the signal's judge
    standstill=bool,  # of an ECG: its ventricles have been still for 4 s
    off=bool,  # of an ECG: it is quiet, but as a lead that has come off is
)

_STATE = layout(
    fs=float,
    count=int,
    second=int,
    second_start=int,
    second_end=int,
    previous=float,
    missing=int,
    still=int,
    flat_after=int,
    rested_at=int,
    high=float,
    low=float,
    at_high=int,
    at_low=int,
    travel=float,
    finest=float,
)


@kernel
def _mark(mark: Record, kind: int, at: int, t: float, duration: float) -> None:
    mark.kind, mark.at, mark.t, mark.duration = kind, at, t, duration


@kernel
def _end_stillness(s: Record, marks: Records, made: int) -> int:
    """Mark a flat stretch that just ended, and learn how long this trace usually rests."""
    if s.still >= s.flat_after:
        _mark(marks[made], FLAT, s.count + 1, (s.count - s.still) / s.fs, s.still / s.fs)
        made += 1
    if _FLAT_S / _REST_SLACK < s.still / s.fs < _LONGEST_REST_S:
        s.flat_after = int(min(_REST_SLACK * s.still, _LONGEST_REST_S * s.fs))
        s.rested_at = s.count
    return made


@kernel
def _end_second(s: Record, mark: Record) -> None:
    length = s.count - s.second_start
    _mark(mark, SECOND, s.count, s.second, s.missing / s.fs)
    mark.flat = s.still >= s.flat_after
    # A signal that only flickers between a few counts is at its extremes too, but is not clipped.
    mark.pinned = (s.at_high + s.at_low) / length * (s.high - s.low > _FEW_COUNTS * s.finest)
    mark.swing = max(s.high - s.low, 0.0)
    mark.activity = s.travel / length
    if s.count - s.rested_at > 2 * _LONGEST_REST_S * s.fs:
        s.flat_after = int(_FLAT_S * s.fs)
    s.high, s.low, s.at_high, s.at_low, s.travel = -np.inf, np.inf, 0, 0, 0.0
    s.second += 1
    s.second_start, s.second_end = s.count, math.ceil(s.second * s.fs - _TICK_SLACK)


@kernel
def _end_gap(s: Record, mark: Record, at: int) -> None:
    _mark(mark, GAP, at, (s.count - s.missing) / s.fs, s.missing / s.fs)
    if s.missing > BRIDGED_S * s.fs:
        s.previous = np.nan
    s.missing = 0


@kernel
def _ordinary(s: Record, samples: Floats, steps: Floats) -> int:
    """Take samples up to the second's end or the first that needs a mark; return how many.

    This is the busiest loop of all, so it works on local copies of the state.
    """
    previous, still, travel, finest = s.previous, s.still, s.travel, s.finest
    high, low, at_high, at_low = s.high, s.low, s.at_high, s.at_low
    first, rested, taken = s.count, _FLAT_S / _REST_SLACK * s.fs, 0
    for i in range(min(samples.size, s.second_end - first)):
        x = samples[i]
        step = x - previous
        if not abs(x) < LARGEST_SAMPLE or (still > rested and step != 0):
            break
        still = (still + 1) * (step == 0)
        at_high = (at_high + (x == high)) * (x <= high)
        at_low = (at_low + (x == low)) * (x >= low)
        high, low, travel = max(high, x), min(low, x), travel + abs(step)
        finest = min(finest, abs(step) if step != 0 else np.inf)
        put(steps, first + i, step)
        previous, taken = x, i + 1
    s.previous, s.still, s.travel, s.finest = previous, still, travel, finest
    s.high, s.low, s.at_high, s.at_low = high, low, at_high, at_low
    s.count += taken
    return taken


@kernel
def _watch(state: Records, samples: Floats, steps: Floats, marks: Records) -> int:
    s = state[0]
    made = i = 0
    while i < samples.size:
        x = samples[i]
        if abs(x) < LARGEST_SAMPLE:
            if s.missing:
                _end_gap(s, marks[made], s.count + 1)
                made += 1
            if math.isnan(s.previous):
                s.previous = x
            if x != s.previous and s.still > _FLAT_S / _REST_SLACK * s.fs:
                made = _end_stillness(s, marks, made)
                s.still = 0
            i += _ordinary(s, samples[i:], steps)
        else:
            put(steps, s.count, 0.0)
            s.missing, s.count, i = s.missing + 1, s.count + 1, i + 1
        if s.count >= s.second_end:
            _end_second(s, marks[made])
            made += 1
    return made


@kernel
def _finish(state: Records, padding: int, steps: Floats, marks: Records) -> int:
    s = state[0]
    for i in range(padding):
        put(steps, s.count + i, 0.0)
    if not s.missing:
        return 0
    _end_gap(s, marks[0], s.count)
    return 1


class Watch:
    """Takes at most `piece` samples at a time, and writes their steps to the ring `steps`."""

    def __init__(self, fs: float, piece: int, steps: Floats) -> None:
        self.steps = steps
        self.marks = np.zeros(piece // 2 + 3 * math.ceil(piece / fs) + 2, MARK)
        self._state = new_state(
            _STATE,
            fs=fs,
            second=1,
            second_end=math.ceil(fs - _TICK_SLACK),
            previous=np.nan,
            flat_after=int(_FLAT_S * fs),
            high=-np.inf,
            low=np.inf,
            finest=np.inf,
        )

    def push(self, samples: Floats) -> int:
        """Return how many of `marks` these samples filled."""
        return _watch(self._state, samples, self.steps, self.marks)

    def finish(self, padding: int) -> int:
        """Close an open gap, and hold the last value for `padding` samples to flush filters."""
        return _finish(self._state, padding, self.steps, self.marks)

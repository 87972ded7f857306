"""How much each peak of a PPG looks like this wearer's other pulses, whichever method found it."""

import math

from ..fir import dot
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..ring import largest, span
from ..watch import SECOND as SECOND_MARK
from ..waves import best_match, cut_from, normalise, ramp, versus
from .front import JUDGE_REACH, SECOND, Front
from .spectrum import FS

_BEFORE = round(0.34 * FS)
_LENGTH = _BEFORE + JUDGE_REACH
_KEPT = 3
_LEAK = 0.9
_TEMPLATE_GAIN = 0.15
_FIRST_SCORE = 0.6  # the first pulse has nothing to be compared with
_TOP_FALL = round(0.3 * FS)

# Each pair is where a measure starts to count, and where it counts in full.
_LIKENESS = (0.55, 0.88)
_SIZE_CHANGE = (0.7, 0.4)
_LONG, _LONGEST_S = 1.6, 7.0
_LOUD = 1.5  # of the pulses' height

_STATE = layout(
    fs=float,
    lag=int,
    oldest_s=float,
    count=int,
    last_t=float,
    interval=float,
    height=float,
    size=float,
    shape=(float, _LENGTH),
    shapes=(float, (_KEPT, _LENGTH)),
    template=(float, _LENGTH),
)


@kernel
def _is_obscured(s: Record, slope: Floats, peak: Record) -> bool:
    """Whether a long interval had an artefact or saturation in it, where a beat may have been."""
    if not _LONG * s.interval < peak.t - s.last_t < _LONGEST_S:
        return False
    start = int(s.last_t * FS) + _TOP_FALL
    between = span(slope, start, max(int(peak.t * FS) - _BEFORE - start, 0))
    hidden = False
    for i in range(between.size):
        hidden |= abs(between[i]) > _LOUD * s.height or between[i] == 0
    return hidden


@kernel
def _judge_peak(s: Record, slope: Floats, peak: Record) -> None:
    peak.height = peak.score = peak.likeness = 0.0
    peak.obscured = False
    if peak.at / s.fs - peak.t > s.oldest_s:
        return
    if peak.t - s.last_t > _LONGEST_S:
        s.count = 0
    size = cut_from(slope, peak.t * FS - _BEFORE, s.shape)
    for i in range(1, _LENGTH):  # back towards the pulse itself, in which a camera's noise is small
        s.shape[i] += _LEAK * s.shape[i - 1]
    size *= normalise(s.shape)
    peak.height = largest(slope, int(peak.t * FS) - _BEFORE, _BEFORE)
    peak.score = _FIRST_SCORE
    if s.count:
        peak.likeness = dot(s.shape, s.shapes[(s.count - 1) % _KEPT])
        likeness = max(dot(s.shape, s.template), best_match(s.shape, s.shapes, s.count)[1] ** 2)
        peak.score = ramp(likeness, _LIKENESS) * ramp(abs(versus(size, s.size)), _SIZE_CHANGE)
        peak.obscured = s.count > 1 and _is_obscured(s, slope, peak)
    gain = max(_TEMPLATE_GAIN, 1 / (s.count + 1))
    for i in range(_LENGTH):
        s.shapes[s.count % _KEPT, i] = s.shape[i]
        s.template[i] += gain * (s.shape[i] - s.template[i])
    normalise(s.template)
    s.size = math.sqrt(size * s.size) if s.count and s.size > 0 else size
    s.count, s.interval, s.last_t, s.height = s.count + 1, peak.t - s.last_t, peak.t, peak.height


@kernel
def _judge(
    state: Records,
    slope: Floats,
    known: Floats,
    written: int,
    peaks: Records,
    peak_count: int,
    marks: Records,
    mark_count: int,
) -> None:
    s = state[0]
    for i in range(peak_count):
        _judge_peak(s, slope, peaks[i])
    for i in range(mark_count):
        if marks[i].kind == SECOND_MARK:
            stop = int(marks[i].t) * SECOND - s.lag
            ready = stop <= written and span(known, stop - 1, 1)[0] <= stop
            marks[i].loudness = largest(slope, stop - SECOND, SECOND) if ready else math.inf


class Judge:
    def __init__(self, front: Front, oldest_s: float) -> None:
        self._front = front
        self._state = new_state(_STATE, fs=front.fs, lag=front.lag, oldest_s=oldest_s)

    def __call__(self, peaks: Records, peak_count: int, marks: Records, mark_count: int) -> None:
        """Fill in the judge's fields of the first so many peaks and marks."""
        front = self._front
        _judge(
            self._state, front.slope, front.known, front.count, peaks, peak_count, marks, mark_count
        )

"""ECG signal quality: how much each peak looks like a heartbeat, whichever method found it.

A real beat stands out from what lies before it; the more it resembles a recent beat and keeps
their time, the less it needs to. Ventricular tachycardia has no quiet between beats, and passes
by repeating itself cycle for cycle. Four things stand out and are no beats: a step, a spike,
a peak that towers over the one before, and anything that comes at random times.
"""

import math

import numpy as np

from ..fir import dot, windowed_sinc
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..rhythm import RANDOM, RHYTHM, keep_time
from ..ring import get, largest, span
from ..watch import SECOND
from ..waves import TINY, best_match, ramp, repetition
from . import shape
from .front import ENVELOPE_DELAY, FS, REACH_S, Front, samples
from .shape import HALF, LENGTH

_KEPT = 8
_BACKGROUND = samples(0.8)
_CLEARANCE = samples(0.104)
_SECOND = samples(1.0)

# Each pair is where a measure starts to count, and where it counts in full.
_CONTRAST = (3.0, 8.0)
_LIKENESS = (0.85, 0.98)
_OFF_BEAT = (0.15, 0.05)  # relative change of interval
_REPETITION = (0.6, 0.85)
_OVERTONES = (1.03, 1.1)  # mean frequency over that of the cycles; 1 for a sine wave
_HUM = (25.0, 15.0)  # mean frequency in Hz
_NARROW = (0.86, 0.93)  # correlation with an impulse
_IMPULSE = (0.98, 0.99)  # the same
_ABRUPT = (0.65, 0.8)  # the largest raw step, over the height of the complex
_ONE_WAY = (0.55, 0.7)  # share of the waveform's travel that it does not retrace
_IRREGULAR = (0.3, 0.45)  # mean relative change of interval

# What contrast is multiplied by: always, for likeness, and for keeping time.
_PLAIN, _FOR_LIKENESS, _FOR_TIME = 0.55, 0.75, 0.5
_PER_DOUBT = 2.0
_PACED, _ON_TIME = 0.45, 0.08  # on the scales of _ABRUPT and _OFF_BEAT
_FASTEST, _FAST = samples(0.2), samples(0.65)
_MARK_SLACK = 0.33  # of a cycle: a rolling wave has no sharp point to hold its mark still
_NEW_SIZE = 10.0
_LONG, _LONGEST_S = 1.5, 7.0
_EARLIEST, _LOUD = 0.7, 0.6  # of the interval, and of the beats' height
_COMPLEX_S = 0.04
# At slower rates a narrow R wave is as abrupt as a spike, and then as narrow as one.
_ABRUPT_FROM_HZ, _IMPULSE_FROM_HZ = 200.0, 90.0

_STATE = layout(
    fs=float,
    reach=int,
    oldest_s=float,
    count=int,
    last=int,
    last_t=float,
    height=float,
    rhythm=RHYTHM,
    impulse=(float, LENGTH),
    shape=(float, LENGTH),
    shapes=(float, (_KEPT, LENGTH)),
)


@kernel
def _background(s: Record, envelope: Floats, at: int) -> float:
    """The envelope's mean before the peak at sample `at`, back to the peak before."""
    stop = at - _CLEARANCE
    start = max(stop - _BACKGROUND, s.last + _CLEARANCE if s.count else 0)
    values = span(envelope, min(start, stop - 1) + ENVELOPE_DELAY, max(stop - start, 1))
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total / values.size


@kernel
def _rolling(slope: Floats, stop: int, interval: int) -> tuple[float, int]:
    """How much the last cycles look like ventricular tachycardia, and how long one lasts."""
    first = max(interval // 2 - 1, min(_FASTEST, interval))
    last = int((1 + _MARK_SLACK) * interval)
    period, repeats = repetition(slope, stop, 2 * interval, first, last)
    cycles = span(slope, stop - 2 * period, 2 * period)
    roughness = 0.0
    for i in range(1, cycles.size):
        roughness += (cycles[i] - cycles[i - 1]) ** 2
    hz = FS / (2 * math.pi) * math.sqrt(roughness / (dot(cycles, cycles) + TINY))
    score = ramp(repeats, _REPETITION) * ramp(hz * period / FS, _OVERTONES) * ramp(hz, _HUM)
    return score, period


@kernel
def _one_way(steps: Floats) -> float:
    net = travel = 0.0
    for i in range(steps.size):
        net += steps[i]
        travel += abs(steps[i])
    return abs(net) / (travel + TINY)


@kernel
def _abruptness(steps: Floats) -> float:
    level = high = low = steepest = 0.0
    for i in range(steps.size):
        level += steps[i]
        high, low, steepest = max(high, level), min(low, level), max(steepest, abs(steps[i]))
    return steepest / (high - low + TINY)


@kernel
def _is_obscured(s: Record, envelope: Floats, at: int, peak: Record) -> bool:
    """Whether a long interval had an artefact or saturation in it, where a beat may have been."""
    expected = min(s.rhythm.intervals[0], s.rhythm.intervals[1])
    if (
        not _LONG * max(s.rhythm.intervals[0], s.rhythm.intervals[1])
        < peak.t - s.last_t
        < _LONGEST_S
    ):
        return False
    start = s.last + int(_EARLIEST * expected * FS)
    between = span(envelope, start + ENVELOPE_DELAY, max(at - 2 * _CLEARANCE - start, 0))
    loud, hidden = _LOUD * min(s.height, peak.height), False
    for i in range(between.size):
        hidden |= between[i] > loud or between[i] == 0
    return hidden


@kernel
def _spikiness(s: Record, abruptness: float, impulse: float, irregularity: float) -> float:
    unlike_a_heart = ramp(irregularity, _IRREGULAR)
    if s.fs >= _ABRUPT_FROM_HZ and impulse > _NARROW[0]:
        unlike_a_heart = max(unlike_a_heart, ramp(abruptness, _ABRUPT))
    elif s.fs >= _IMPULSE_FROM_HZ:
        unlike_a_heart = max(unlike_a_heart, ramp(impulse, _IMPULSE))
    return ramp(impulse, _NARROW) * unlike_a_heart


@kernel
def _judge_peak(s: Record, steps: Floats, slope: Floats, envelope: Floats, peak: Record) -> None:
    peak.height = peak.score = peak.likeness = 0.0
    peak.obscured = peak.on_time = peak.abrupt = False
    if peak.at / s.fs - peak.t > s.oldest_s:
        return
    at = int(peak.t * FS)
    shape.cut(slope, peak.t * FS, s.shape)
    peak.height = get(envelope, at + ENVELOPE_DELAY)
    peak.likeness = dot(s.shape, s.shapes[(s.count - 1) % _KEPT])
    _, likeness = best_match(s.shape, s.shapes, s.count)
    impulse = abs(dot(s.shape, s.impulse))
    if not s.height / _NEW_SIZE < peak.height < s.height * _NEW_SIZE:
        s.rhythm.irregularity.fill(0.0)  # what came at random was something else
    peak.obscured = s.count > 2 and _is_obscured(s, envelope, at, peak)
    towering = s.count > 0 and peak.height > _NEW_SIZE * s.height
    s.height = peak.height
    off_beat, irregularity = keep_time(s.rhythm, peak.t - s.last_t)

    peak.on_time = off_beat < _ON_TIME
    credit = _PLAIN + _FOR_LIKENESS * ramp(likeness, _LIKENESS)
    credit += _FOR_TIME * ramp(off_beat, _OFF_BEAT)
    score = ramp(credit * peak.height / (_background(s, envelope, at) + TINY), _CONTRAST)
    if peak.likeness < _LIKENESS[0]:  # with a raised ST segment, every beat is a step the same way
        score *= 1 - ramp(_one_way(span(slope, at - HALF, LENGTH)), _ONE_WAY)
    score *= max(0.0, 1 - _PER_DOUBT * peak.doubt)
    interval = at - s.last
    if score < 1 and s.count and 1 < interval <= _FAST:
        rolling, period = _rolling(slope, at + HALF, interval)
        peak.obscured |= rolling > score and interval > (1 + _MARK_SLACK) * period
        score = max(score, rolling * (1 - peak.doubt))
    around = span(steps, int((peak.t - _COMPLEX_S) * s.fs), int(2 * _COMPLEX_S * s.fs))
    abruptness = _abruptness(around)
    peak.abrupt = s.fs >= _ABRUPT_FROM_HZ and abruptness > _PACED
    score *= 1 - _spikiness(s, abruptness, impulse, irregularity)
    peak.score = 0.0 if towering else score * (1 - ramp(irregularity, RANDOM))

    for i in range(LENGTH):
        s.shapes[s.count % _KEPT, i] = s.shape[i]
    s.count, s.last, s.last_t = s.count + 1, at, peak.t


@kernel
def _judge(
    state: Records,
    steps: Floats,
    slope: Floats,
    envelope: Floats,
    peaks: Records,
    peak_count: int,
    marks: Records,
    mark_count: int,
) -> None:
    s = state[0]
    for i in range(peak_count):
        _judge_peak(s, steps, slope, envelope, peaks[i])
    for i in range(mark_count):
        if marks[i].kind == SECOND:
            ready = int((marks[i].at - s.reach - 1) * FS / s.fs)
            marks[i].loudness = largest(envelope, ready - _SECOND, _SECOND)


def _impulse_shape(front: Front) -> Floats:
    t = (np.arange(LENGTH) - HALF) / FS
    half_step = 0.5 / front.fs
    impulse = windowed_sinc(t + half_step, front.cutoff_hz, REACH_S)
    impulse -= windowed_sinc(t - half_step, front.cutoff_hz, REACH_S)
    return np.asarray(impulse / np.linalg.norm(impulse))


class Judge:
    def __init__(self, steps: Floats, front: Front, oldest_s: float) -> None:
        """`steps` is the watch's ring. It and the front end must reach `oldest_s` back."""
        self._rings = steps, front.slope, front.envelope
        self._state = new_state(
            _STATE, fs=front.fs, reach=front.reach, oldest_s=oldest_s, impulse=_impulse_shape(front)
        )

    def __call__(self, peaks: Records, peak_count: int, marks: Records, mark_count: int) -> None:
        """Fill in the judge's fields of the first so many peaks and marks."""
        _judge(self._state, *self._rings, peaks, peak_count, marks, mark_count)

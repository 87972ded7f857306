"""How much each peak of a BCG looks like this wearer's other beats, whichever method found it.

Anything fits some template a little, and a steady vibration fits everywhere. So a peak must fit
the earlier ones much better than the signal just before it does, or else fit them closely and be
a brisk wave with a lull beside it.
"""

import math

import numpy as np

from ..fir import dot
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..rhythm import RANDOM, RHYTHM, keep_time
from ..ring import get, largest, span
from ..watch import SECOND
from ..waves import TINY, ramp
from .front import BEFORE, DELAY, FS, LENGTH, Front
from .match import SHORTEST

MOST_AXES = 3
_GAIN = 0.1
_ELSEWHERE = (5, round(0.9 * FS), 2)
_ELSEWHERE_COUNT = len(range(*_ELSEWHERE))
_FIRST_SCORE = 0.5
_SECOND = round(FS)
_LONG, _LONGEST_S = 1.6, 7.0
_SLOW_S = 1.5  # in so long an interval, even a poor twin is likelier than none
_TWIN, _SLACK = 0.75, 0.1  # a peak that was passed over fits nearly as well as this one

# Each pair is where a measure starts to count, and where it counts in full.
_STANDS_OUT = (2.4, 3.6)
_LIKENESS = (0.2, 0.4)
_MOVEMENT = (4.0, 2.5)  # times the usual size
_PLAIN, _LULL, _BRISK_HZ = (0.7, 0.85), (2.0, 3.0), (4.5, 6.0)
_SPIKE = (0.17, 0.22)

_STATE = layout(
    fs=float,
    reach=int,
    oldest_s=float,
    count=int,
    last_t=float,
    size=float,
    rhythm=RHYTHM,
    shape=(float, (MOST_AXES, LENGTH)),
    template=(float, (MOST_AXES, LENGTH)),
)


@kernel
def _fit(template: Floats, waves: Floats, start: int) -> float:
    product = energy = own = 0.0
    for axis in range(waves.shape[0]):
        piece = span(waves[axis], start, LENGTH)
        product, energy = product + dot(piece, template[axis]), energy + dot(piece, piece)
        own += dot(template[axis], template[axis])
    return product / (math.sqrt(energy) * math.sqrt(own) + TINY)


@kernel
def _cut(s: Record, waves: Floats, start: float) -> tuple[float, float]:
    """Take the shape between samples; return its size, and its correlation with the template."""
    whole = math.floor(start)
    part, product, energy, own = start - whole, 0.0, 0.0, 0.0
    for axis in range(waves.shape[0]):
        shape, template = s.shape[axis], s.template[axis]
        for i in range(LENGTH):
            shape[i] = (1 - part) * get(waves[axis], whole + i) + part * get(
                waves[axis], whole + i + 1
            )
        product, energy = product + dot(shape, template), energy + dot(shape, shape)
        own += dot(template, template)
    return math.sqrt(energy), product / (math.sqrt(energy) * math.sqrt(own) + TINY)


@kernel
def _lowest(envelope: Floats, start: int, length: int) -> float:
    values, lowest = span(envelope, start, length), np.inf
    for i in range(length):
        lowest = min(lowest, values[i])
    return lowest


@kernel
def _texture(s: Record, axes: int) -> tuple[float, float]:
    """The shape's mean frequency, and one over the samples that hold its energy near the mark."""
    energy = roughness = near = squares = 0.0
    for i in range(1, LENGTH):
        power = 0.0
        for axis in range(axes):
            power += s.shape[axis, i] ** 2
            roughness += (s.shape[axis, i] - s.shape[axis, i - 1]) ** 2
        energy += power
        if i < 2 * BEFORE:
            near, squares = near + power, math.hypot(squares, power)
    hz = FS / (2 * math.pi) * math.sqrt(roughness / (energy + TINY))
    return hz, (squares / (near + TINY)) ** 2


@kernel
def _judge_peak(s: Record, waves: Floats, envelope: Floats, peak: Record) -> None:
    peak.height = peak.score = peak.likeness = 0.0
    peak.obscured = False
    if peak.at / s.fs - peak.t > s.oldest_s:
        return
    start = peak.t * FS + DELAY - BEFORE
    size, likeness = _cut(s, waves, start)
    peak.height = largest(envelope, int(start), LENGTH)
    chance = 0.0
    for back in range(_ELSEWHERE[0], _ELSEWHERE[1], _ELSEWHERE[2]):
        chance += min(_fit(s.template, waves, int(start) - back) ** 2, 0.7 * likeness**2)
    stands_out = likeness / math.sqrt(chance / _ELSEWHERE_COUNT + TINY)
    interval = peak.t - s.last_t
    longest = max(s.rhythm.intervals[0], s.rhythm.intervals[1])
    if s.count > 2 and _LONG * longest < interval < s.oldest_s / 2:
        between = int(interval * FS) - LENGTH
        peak.obscured = largest(envelope, int(start) - between, max(between, 0)) > peak.height / 2
    if s.count > 2 and interval < _LONGEST_S:
        twin = max(likeness, _TWIN * (interval < _SLOW_S)) - _SLACK
        for back in range(SHORTEST, int(interval * FS) - SHORTEST):
            peak.obscured |= _fit(s.template, waves, int(start) - back) > twin
    _, irregularity = keep_time(s.rhythm, interval)
    hz, concentration = _texture(s, waves.shape[0])
    peak.score = _FIRST_SCORE
    if s.count:
        lull = peak.height / (_lowest(envelope, int(start) - BEFORE, LENGTH + BEFORE) + TINY)
        plain = ramp(likeness, _PLAIN) * ramp(lull, _LULL) * ramp(hz, _BRISK_HZ)
        peak.score = max(plain, ramp(stands_out, _STANDS_OUT) * ramp(likeness, _LIKENESS))
        peak.score *= ramp(size / (s.size + TINY), _MOVEMENT) * (1 - ramp(irregularity, RANDOM))
    peak.score *= 1 - ramp(concentration, _SPIKE)
    peak.likeness = peak.score  # what HRV asks is whether this is an ordinary beat
    gain = max(_GAIN, 1 / (s.count + 1))
    for axis in range(waves.shape[0]):
        for i in range(LENGTH):
            s.template[axis, i] += gain * (s.shape[axis, i] / (size + TINY) - s.template[axis, i])
    s.size = s.size * (size / s.size) ** (2 * _GAIN) if s.count and s.size > 0 else size
    s.count, s.last_t = s.count + 1, peak.t


@kernel
def _judge(
    state: Records,
    waves: Floats,
    envelope: Floats,
    peaks: Records,
    peak_count: int,
    marks: Records,
    mark_count: int,
) -> None:
    s = state[0]
    for i in range(peak_count):
        _judge_peak(s, waves, envelope, peaks[i])
    for i in range(mark_count):
        if marks[i].kind == SECOND:
            ready = int((marks[i].at - s.reach - 1) * FS / s.fs)
            marks[i].loudness = largest(envelope, ready - _SECOND, _SECOND)


class Judge:
    def __init__(self, front: Front, oldest_s: float) -> None:
        self._rings = front.waves, front.envelope
        self._state = new_state(_STATE, fs=front.fs, reach=front.reach, oldest_s=oldest_s)

    def __call__(self, peaks: Records, peak_count: int, marks: Records, mark_count: int) -> None:
        """Fill in the judge's fields of the first so many peaks and marks."""
        _judge(self._state, *self._rings, peaks, peak_count, marks, mark_count)

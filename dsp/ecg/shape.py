"""The waveform around a peak: where on it the beat lies, and how it compares with others."""

import math

from ..fir import dot
from ..jit import Floats, kernel
from ..ring import get, span
from .front import samples

HALF = samples(0.096)
LENGTH = 2 * HALF
"""A shape is the slope over ±96 ms, scaled to unit length; a dot product then correlates two."""

_SEARCH = samples(0.056)
_NEAR, _FAR = samples(0.032), samples(0.072)  # flanks for narrow and for wide waves
_OTHER_SIDE = 1.3  # how much taller the opposite wave must be to take the mark
_POLARITY_GAIN = 0.2
TINY = 1e-300

PLACEMENT_REACH = _SEARCH + _FAR + 2
"""Samples of slope that `place` reads each side of a peak."""
PLACEMENT_SCRATCH = 2 * PLACEMENT_REACH + 1


@kernel
def integrate(slope: Floats, start: int, wave: Floats) -> None:
    """Rebuild the waveform from sample `start` on, up to a constant."""
    steps = span(slope, start, wave.size)
    level = 0.0
    for i in range(wave.size):
        wave[i] = level + steps[i] / 2
        level += steps[i]


@kernel
def vertex(before: float, top: float, after: float) -> float:
    """Where a parabola through three samples turns, in samples from the middle one."""
    bend = before - 2 * top + after
    return 0.0 if bend == 0 else max(-0.5, min(0.5, (before - after) / (2 * bend)))


@kernel
def _prominence(wave: Floats, i: int) -> float:
    flanks = wave[i - _FAR] + wave[i - _NEAR] + wave[i + _NEAR] + wave[i + _FAR]
    height: float = wave[i] - flanks / 4
    return height


@kernel
def place(slope: Floats, peak: int, polarity: float, wave: Floats) -> tuple[float, float]:
    """Find the dominant wave of the complex near sample `peak`.

    Returns its position, between samples, and how far the complex leans upwards (−1 to 1).
    `polarity` is the running mean of that lean: where R and S are of one size it keeps the
    mark on the same wave from beat to beat. `wave` is scratch space.
    """
    integrate(slope, peak - PLACEMENT_REACH, wave)
    up = down = PLACEMENT_REACH
    rise = fall = 0.0
    for i in range(PLACEMENT_REACH - _SEARCH, PLACEMENT_REACH + _SEARCH + 1):
        height = _prominence(wave, i)
        if height > rise:
            up, rise = i, height
        if -height > fall:
            down, fall = i, -height
    handicap = _OTHER_SIDE if polarity > 0 else 1 / _OTHER_SIDE if polarity < 0 else 1.0
    best = up if rise * handicap > fall else down
    between = vertex(
        _prominence(wave, best - 1), _prominence(wave, best), _prominence(wave, best + 1)
    )
    return peak - PLACEMENT_REACH + best + between, (rise - fall) / (rise + fall + TINY)


@kernel
def follow_polarity(polarity: float, lean: float) -> float:
    return polarity + _POLARITY_GAIN * (lean - polarity)


@kernel
def cut(slope: Floats, position: float, shape: Floats) -> float:
    """Write the shape centred on `position`, and return its size before scaling."""
    whole = math.floor(position)
    part = position - whole
    for i in range(LENGTH):
        at = whole - HALF + i
        shape[i] = (1 - part) * get(slope, at) + part * get(slope, at + 1)
    return normalise(shape)


@kernel
def normalise(shape: Floats) -> float:
    """Remove the mean, which is baseline drift, and scale to unit length; return the length."""
    mean = 0.0
    for i in range(shape.size):
        mean += shape[i] / shape.size
    for i in range(shape.size):
        shape[i] -= mean
    size = math.sqrt(dot(shape, shape))
    scale = 1 / (size + TINY)
    for i in range(shape.size):
        shape[i] *= scale
    return size


@kernel
def best_match(shape: Floats, others: Floats, count: int) -> tuple[int, float]:
    """Which of the first `count` rows of `others` is most like `shape`, and how much."""
    best, likeness = 0, 0.0
    for row in range(min(count, others.shape[0])):
        correlation = dot(shape, others[row])
        if correlation > likeness:
            best, likeness = row, correlation
    return best, likeness


@kernel
def repetition(slope: Floats, stop: int, length: int, first: int, last: int) -> tuple[int, float]:
    """The lag, from `first` to `last`, at which the span before `stop` best repeats itself.

    With it comes how well, in shape and in size: at most 1.
    """
    now = span(slope, stop - length, length)
    energy = dot(now, now)
    best, likeness = first, 0.0
    for lag in range(first, last + 1):
        before = span(slope, stop - length - lag, length)
        product = dot(now, before)
        if 2 * product > likeness * energy:
            value = 2 * product / (energy + dot(before, before))
            if value > likeness:
                best, likeness = lag, value
    return best, likeness

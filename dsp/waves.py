"""Small measures of a piece of waveform, which the detectors of every signal use."""

import math

from .fir import dot
from .jit import Floats, kernel
from .ring import get, span

TINY = 1e-300
"""Added to a divisor that may be zero."""


@kernel
def ramp(value: float, bounds: tuple[float, float]) -> float:
    """0 at the first bound and beyond it, 1 at the second and beyond."""
    return max(0.0, min(1.0, (value - bounds[0]) / (bounds[1] - bounds[0])))


@kernel
def versus(a: float, b: float) -> float:
    """A bounded stand-in for log(a / b), from −1 to 1."""
    return (a - b) / (a + b + TINY)


@kernel
def median(values: Floats) -> float:
    """Of a few values; 0 of none."""
    low = high = 0.0
    for i in range(values.size):
        below = 0
        for j in range(values.size):
            below += values[j] < values[i] or (values[j] == values[i] and j < i)
        if below == (values.size - 1) // 2:
            low = values[i]
        if below == values.size // 2:
            high = values[i]
    return (low + high) / 2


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
def cut_from(ring: Floats, start: float, shape: Floats) -> float:
    """Write the shape that begins at `start`, between samples; return its unscaled size."""
    whole = math.floor(start)
    part = start - whole
    for i in range(shape.size):
        at = whole + i
        shape[i] = (1 - part) * get(ring, at) + part * get(ring, at + 1)
    return normalise(shape)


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

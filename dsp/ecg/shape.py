"""The waveform around a peak: where on it the beat lies, and how it compares with others."""

from ..jit import Floats, kernel
from ..waves import TINY, cut_from, integrate, vertex
from .front import samples

HALF = samples(0.096)
LENGTH = 2 * HALF
"""A shape is the slope over ±96 ms, scaled to unit length; a dot product then correlates two."""

_SEARCH = samples(0.056)
_NEAR, _FAR = samples(0.032), samples(0.072)  # flanks for narrow and for wide waves
_OTHER_SIDE = 1.3  # how much taller the opposite wave must be to take the mark
_POLARITY_GAIN = 0.2

PLACEMENT_REACH = _SEARCH + _FAR + 2
"""Samples of slope that `place` reads each side of a peak."""
PLACEMENT_SCRATCH = 2 * PLACEMENT_REACH + 1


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
    return cut_from(slope, position - HALF, shape)

"""The stages that every BCG method shares.

steps of each axis ─▶ decimate to 125 Hz ─▶ band ─▶ `waves`
                                         └▶ square, sum over the axes, smooth ─▶ `envelope`
"""

import math

import numpy as np

from ..fir import DECIMATION, convolve, decimate, decimation_taps, inputs_needed, smoothing_taps
from ..jit import Floats, Records, kernel, new_state
from ..ring import get, new_ring, put

FS = 125.0
DELAY = 6
"""Samples by which `waves` and `envelope` lag the signal."""
BEFORE, AFTER = round(0.12 * FS), round(0.48 * FS)
"""A beat's shape reaches this far each side of its mark, and so holds both heart sounds."""
LENGTH = BEFORE + AFTER

_CUTOFF_HZ, _REACH_S, _USABLE_BAND = 38.0, 0.06, 0.42
_MEMORY = 2.0  # samples over which steps are summed back into a wave
_SMOOTHING = smoothing_taps(2 * DELAY + 1)


def _band_taps() -> Floats:
    """Sums the slope back into the signal above about 8 Hz, where breathing has no share."""
    k = np.arange(-DELAY, DELAY + 1)
    return np.asarray(
        -np.sign(k) * np.exp(-np.abs(k) / _MEMORY) * np.cos(np.pi * k / (2 * DELAY + 2))
    )


_BAND = _band_taps()


@kernel
def _advance(
    decimation: Records,
    steps: Floats,
    seen: int,
    taps: Floats,
    slopes: Floats,
    waves: Floats,
    power: Floats,
    envelope: Floats,
) -> int:
    start = stop = decimation[0].count
    for axis in range(slopes.shape[0]):
        stop = decimate(decimation[axis:], steps[axis], seen, taps, slopes[axis])
        convolve(slopes[axis], _BAND, waves[axis], start, stop)
    for i in range(start, stop):
        total = 0.0
        for axis in range(slopes.shape[0]):
            total += get(slopes[axis], i) ** 2
        put(power, i, total)
    convolve(power, _SMOOTHING, envelope, start, stop)
    for i in range(start, stop):
        put(envelope, i, math.sqrt(get(envelope, i)))
    return int(stop)


class Front:
    def __init__(self, fs: float, axes: int, upright: int, history_s: float) -> None:
        """`upright` is the axis that is normal to the chest."""
        self.fs, self.ratio, self.upright = fs, fs / FS, upright
        self._power, self.envelope = new_ring(history_s * FS), new_ring(history_s * FS)
        self._slopes, self.waves = np.zeros((2, axes, self.envelope.size))
        self.count = self.seen = 0
        self.steps: Floats = np.empty((axes, 0))
        # A step lies half a sample before the sample that ends it.
        self._taps = decimation_taps(fs, min(_CUTOFF_HZ, _USABLE_BAND * fs), _REACH_S, lead=0.5)
        self.reach = self._taps.shape[1] // 2
        self._decimation = np.repeat(new_state(DECIMATION, ratio=self.ratio), axes)

    def advance(self, steps: Floats, seen: int) -> None:
        self.steps, self.seen = steps, seen
        rings = self._slopes, self.waves, self._power, self.envelope
        self.count = _advance(self._decimation, steps, seen, self._taps, *rings)

    def written_at(self, index: int) -> int:
        return inputs_needed(self.ratio, self.reach, index)

    def overview(self) -> tuple[Floats, int]:
        return self.envelope, DELAY

    def judged_at(self, t: float) -> int:
        return self.written_at(int(t * FS) + DELAY + AFTER + 1)

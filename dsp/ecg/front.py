"""The stages that every ECG method shares.

    steps ─▶ decimate to 125 Hz ─▶ slope ─▶ QRS band ─▶ square, smooth, root ─▶ envelope

All of them are FIR. Their delays are therefore exact, and an artefact of any size is forgotten
0.3 s after it ends, where an IIR filter would ring for seconds. The decimator's stop band
starts below 50 Hz and so removes mains hum.
"""

import math

import numpy as np

from ..fir import (
    DECIMATION,
    convolve,
    decimate,
    decimation_taps,
    inputs_needed,
    smoothing_taps,
)
from ..jit import Floats, Records, kernel, new_state
from ..ring import get, new_ring, put

FS = 125.0
"""The working rate. Every input is brought to it, so that no later stage depends on `fs`."""

CUTOFF_HZ = 36.0
REACH_S = 0.06
_USABLE_BAND = 0.42  # of the input rate, for inputs too slow for the full cutoff

_BAND_SIGMA_S = 0.014  # the slope of this Gaussian, run over the slope, passes about 9–26 Hz
_TAPS = 13
_JUDGE_REACH = 14  # samples after a peak that hold the rest of its shape and envelope

BAND_DELAY = _TAPS // 2
ENVELOPE_DELAY = 2 * BAND_DELAY
"""Samples by which `band` and `envelope` lag `slope`."""


def samples(seconds: float) -> int:
    return round(seconds * FS)


def _band_taps() -> Floats:
    x = (np.arange(_TAPS) - BAND_DELAY) / FS / _BAND_SIGMA_S
    return np.asarray(-x * np.exp(-x * x / 2))


_BAND = _band_taps()
_SMOOTHING = smoothing_taps(_TAPS)


@kernel
def _advance(
    state: Records,
    steps: Floats,
    seen: int,
    taps: Floats,
    slope: Floats,
    band: Floats,
    power: Floats,
    envelope: Floats,
) -> int:
    start = state[0].count
    stop = decimate(state, steps, seen, taps, slope)
    convolve(slope, _BAND, band, start, stop)
    for i in range(start, stop):
        put(power, i, get(band, i) ** 2)
    convolve(power, _SMOOTHING, envelope, start, stop)
    for i in range(start, stop):
        put(envelope, i, math.sqrt(get(envelope, i)))
    return stop


class Front:
    """Rings of `history_s` at the working rate; sample k of `slope` lies at time k / FS."""

    def __init__(self, fs: float, history_s: float) -> None:
        self.slope, self.band, self._power, self.envelope = (
            new_ring(history_s * FS) for _ in range(4)
        )
        self.count = 0
        self.fs, self.ratio = fs, fs / FS
        self.cutoff_hz = min(CUTOFF_HZ, _USABLE_BAND * fs)
        # A step lies half a sample before the sample that ends it.
        self._taps = decimation_taps(fs, self.cutoff_hz, REACH_S, lead=0.5)
        self.reach = self._taps.shape[1] // 2
        self._state = new_state(DECIMATION, ratio=self.ratio)

    def advance(self, steps: Floats, seen: int) -> None:
        self.count = _advance(
            self._state, steps, seen, self._taps, self.slope, self.band, self._power, self.envelope
        )

    def overview(self) -> tuple[Floats, int]:
        return self.envelope, ENVELOPE_DELAY

    def judged_at(self, t: float) -> int:
        return inputs_needed(self.ratio, self.reach, int(t * FS) + _JUDGE_REACH)

"""Causal IIR filters: Butterworth and the mains notch."""

import math

import numpy as np

from .jit import Floats, kernel

MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 4.0  # wide enough for a sensor clock that is 2 % off


def butterworth(fs: float, low_hz: float | None, high_hz: float | None, order: int = 2) -> Floats:
    """Second-order sections that pass `low_hz` to `high_hz`; None leaves that side open."""
    from scipy.signal import butter  # slow to import, and needed only to design

    if low_hz is None:
        return np.asarray(butter(order, high_hz, "lowpass", fs=fs, output="sos"))
    if high_hz is None:
        return np.asarray(butter(order, low_hz, "highpass", fs=fs, output="sos"))
    return np.asarray(butter(order, (low_hz, high_hz), "bandpass", fs=fs, output="sos"))


def mains_notch(fs: float) -> Floats:
    """Second-order sections that remove 50 and 60 Hz, as far as `fs` can carry them."""
    from scipy.signal import iirnotch

    notches = [iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=fs) for hz in MAINS_HZ if hz < fs / 2]
    return np.array([np.concatenate(notch) for notch in notches]).reshape(-1, 6)


@kernel
def _run(sections: Floats, memory: Floats, origin: Floats, samples: Floats) -> None:
    for i in range(samples.size):
        if not math.isfinite(samples[i]):
            samples[i] = origin[0] = np.nan
            continue
        if math.isnan(origin[0]):
            origin[0] = samples[i]
            memory.fill(0.0)
        x = samples[i] - origin[0]
        gain = 1.0
        for k in range(sections.shape[0]):
            b0, b1, b2, _, a1, a2 = sections[k]
            y = b0 * x + memory[k, 0]
            memory[k, 0] = b1 * x - a1 * y + memory[k, 1]
            memory[k, 1] = b2 * x - a2 * y
            gain *= (b0 + b1 + b2) / (1 + a1 + a2)
            x = y
        samples[i] = x + gain * origin[0]


class Iir:
    """A cascade of second-order sections that carries its state from one chunk to the next.

    It starts as if its first sample had always been there, so an offset does not ring. A
    sample that is not finite comes out as NaN, and the filter starts afresh after it.
    """

    def __init__(self, *sections: Floats) -> None:
        self._sections = np.vstack(sections)
        self._memory = np.zeros((len(self._sections), 2))
        self._origin = np.full(1, np.nan)

    def __call__(self, samples: Floats) -> Floats:
        filtered = np.array(samples, dtype=np.float64)
        _run(self._sections, self._memory, self._origin, filtered)
        return filtered

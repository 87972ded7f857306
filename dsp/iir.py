"""Causal IIR filters: Butterworth and the mains notch."""

import math

import numpy as np

from .jit import Floats, kernel

MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 4.0  # wide enough for a sensor clock that is 2 % off


def _one_side(fs: float, hz: float, high_pass: bool, order: int) -> Floats:
    """By the bilinear transform."""
    k = math.tan(math.pi * hz / fs)
    sign, gain = (-1.0, 1.0) if high_pass else (1.0, k**order)
    if order == 1:
        section = [gain, sign * gain, 0.0, 1 + k, k - 1, 0.0]
    else:
        damping = math.sqrt(2) * k
        section = [
            gain,
            2 * sign * gain,
            gain,
            1 + damping + k * k,
            2 * (k * k - 1),
            1 - damping + k * k,
        ]
    return np.array([[value / section[3] for value in section]])


def butterworth(fs: float, low_hz: float | None, high_hz: float | None, order: int = 2) -> Floats:
    """Second-order sections that pass `low_hz` to `high_hz`; None leaves that side open."""
    edges = [hz for hz in (low_hz, high_hz) if hz is not None]
    # scipy.signal takes a second to import, which a view's simple filters must not cost each start.
    if len(edges) == 1 and order <= 2:
        return _one_side(fs, edges[0], high_hz is None, order)
    from scipy.signal import butter

    kind = "lowpass" if low_hz is None else "highpass" if high_hz is None else "bandpass"
    return np.asarray(butter(order, np.squeeze(edges), kind, fs=fs, output="sos"))


def mains_notch(fs: float) -> Floats:
    """Second-order sections that remove 50 and 60 Hz, as far as `fs` can carry them."""
    gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH_HZ / fs))
    middles = [-2 * gain * math.cos(2 * math.pi * hz / fs) for hz in MAINS_HZ if hz < fs / 2]
    return np.array([[gain, b, gain, 1.0, b, 2 * gain - 1] for b in middles]).reshape(-1, 6)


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

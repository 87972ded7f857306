"""Lančová's three ways to clean a BCG (2018), as streams at `FS`.

Each takes the next samples and returns the cleaned ones that it can, `delay` samples late.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..fir import Fir
from ..iir import Iir, butterworth
from ..jit import Floats
from ..ring import RingBuffer

FS = 256.0  # the x-IMU's, for which her filter orders and wavelet levels were chosen
WAVELETS = ("sym4", "coif1", "db5", "rbio2.6", "bior3.7")

_TYPICAL_HZ = 8.0  # at which an IIR filter's delay is taken
_BLOCK, _HOP, _MARGIN = 1024, 64, 128
_MAD_TO_SIGMA = 0.6745


class Denoiser(NamedTuple):
    clean: Callable[[Floats], Floats]
    delay: float


def fir(low_hz: float, high_hz: float, order: int) -> Denoiser:
    """A band-pass or, with a `low_hz` of 0, a low-pass."""
    from scipy.signal import firwin

    edges = (low_hz, high_hz) if low_hz else high_hz
    return Denoiser(Fir(firwin(order + 1, edges, pass_zero=not low_hz, fs=FS)), order / 2)


def iir(low_hz: float, high_hz: float, order: int) -> Denoiser:
    from scipy.signal import sosfreqz

    sections = butterworth(FS, low_hz or None, high_hz, order)
    _, response = sosfreqz(sections, [_TYPICAL_HZ - 0.01, _TYPICAL_HZ + 0.01], fs=FS)
    delay = -np.angle(response[1] / response[0]) * FS / (2 * np.pi * 0.02)
    return Denoiser(Iir(sections), float(delay))


def sure_threshold(details: Floats, sigma: float) -> float:
    """The soft threshold of least risk by Stein's unbiased estimate."""
    if not sigma > 0:
        return 0.0
    squares = np.sort((details / sigma) ** 2)
    kept = np.arange(len(squares) - 1, -1, -1)
    risk = 2 * kept + np.cumsum(squares) + kept * squares
    return float(sigma * np.sqrt(squares[np.argmin(risk)]))


class _Shrinker:
    """Shrinks the latest block, and gives out only a piece that lies well inside it.

    Blocks advance by a whole period of the coarsest level, so that neighbouring pieces are made
    of the same coefficients and join without a seam. The noise level is that of the finest
    details: the thesis takes each level's own, which here would count the beats as noise.
    """

    def __init__(self, wavelet: str, level: int) -> None:
        import pywt

        self._pywt, self._wavelet, self._level = pywt, pywt.Wavelet(wavelet), level
        self._ring = RingBuffer(_BLOCK)
        self._ring.extend(np.zeros(_BLOCK))

    def __call__(self, samples: Floats) -> Floats:
        pieces = [np.empty(0)]
        while len(samples):
            room = _HOP - self._ring.count % _HOP
            self._ring.extend(samples[:room])
            samples = samples[room:]
            if self._ring.count % _HOP == 0:
                pieces.append(self._shrink(self._ring.latest(_BLOCK))[-_MARGIN - _HOP : -_MARGIN])
        return np.concatenate(pieces)

    def _shrink(self, block: Floats) -> Floats:
        coarse, *details = self._pywt.wavedec(block, self._wavelet, level=self._level)
        sigma = float(np.median(np.abs(details[-1]))) / _MAD_TO_SIGMA
        for level in details:
            level[:] = np.sign(level) * np.maximum(np.abs(level) - sure_threshold(level, sigma), 0)
        return np.asarray(self._pywt.waverec([coarse, *details], self._wavelet))


def wavelet(name: str, level: int) -> Denoiser:
    return Denoiser(_Shrinker(name, level), _MARGIN)

"""Lančová's methods (2018): clean the axis normal to the chest, and take its tall waves as J.

Departures from the thesis, which set a threshold by hand for each recording:

- The threshold is a share of the usual J wave in the sliding block.
- The signal is turned so that its tallest waves point up, since J may point either way.
- Gravity and breathing are taken off first by a moving mean, which a low-pass would leave in.
"""

from dataclasses import dataclass

import numpy as np

from ..fir import Decimator, Fir, smoothing_taps
from ..jit import Floats, Records
from ..parameters import Parameters, option, parameter
from ..ring import RingBuffer, new_ring, span, write
from ..waves import vertex
from . import denoise
from .denoise import FS
from .front import FS as FRONT_FS
from .front import Front

_HOP_S = 0.25
_BASELINE = round(0.3 * FS) | 1
_STRETCH = round(1.5 * FS)  # nearly always holds a beat
_LEARNING = 2 * _STRETCH
_LEAN_GAIN = 0.01


@dataclass(frozen=True)
class _Peaks(Parameters):
    threshold: float = parameter(0.5, 0.05, 1, "share of the usual J wave")
    refractory_s: float = parameter(0.45, 0.2, 1.5, "shortest interval")


@dataclass(frozen=True)
class FirParameters(_Peaks):
    low_hz: float = parameter(0.3, 0, 10, "lower edge of the band; 0 makes it a low-pass")
    high_hz: float = parameter(30.0, 11, 100, "upper edge of the band")
    order: int = parameter(100, 10, 1000, "of the filter, at 256 Hz")

    def denoiser(self) -> denoise.Denoiser:
        return denoise.fir(self.low_hz, self.high_hz, self.order)


@dataclass(frozen=True)
class IirParameters(FirParameters):
    order: int = parameter(5, 1, 10, "of the Butterworth filter")

    def denoiser(self) -> denoise.Denoiser:
        return denoise.iir(self.low_hz, self.high_hz, self.order)


@dataclass(frozen=True)
class WaveletParameters(_Peaks):
    wavelet: str = option(denoise.WAVELETS, "the wavelet")
    level: int = parameter(6, 1, 6, "depth of the decomposition, at 256 Hz")

    def denoiser(self) -> denoise.Denoiser:
        return denoise.wavelet(self.wavelet, self.level)


class JPeaks:
    lag_s = 1.0

    def __init__(
        self, front: Front, window_s: float, parameters: FirParameters | WaveletParameters
    ) -> None:
        self._front, self._parameters = front, parameters
        self._resample = Decimator(front.fs, FS)
        self._clean, delay = parameters.denoiser()
        taps = -smoothing_taps(_BASELINE)
        taps[_BASELINE // 2] += 1
        self._level, self._delay = Fir(taps), delay + _BASELINE // 2
        self._reach = round(parameters.refractory_s * FS)
        self._block = max(round(window_s * FS), _LEARNING)
        self._ring = RingBuffer(self._block + 2 * self._reach)
        self._hop = round(_HOP_S * front.fs)
        self._taken = self._settled = 0
        self._height = self._lean = 0.0
        self._waiting: list[tuple[float, int]] = []
        self.feature, self.threshold = (new_ring(front.envelope.size // 2) for _ in range(2))
        self.feature_delay = 0

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front = self._front
        while self._taken + self._hop <= front.seen:
            steps = span(front.steps[front.upright], self._taken, self._hop)
            self._taken += self._hop
            self._take(self._height + np.cumsum(steps))
        if ending:
            self._take(np.full(round(front.fs * (self._reach + self._delay) / FS), self._height))
        found = 0
        while self._waiting and (ending or self._waiting[0][1] <= front.seen):
            peaks["t"][found], peaks["at"][found] = self._waiting.pop(0)
            found += 1
        return found

    def _take(self, samples: Floats) -> None:
        self._height = float(samples[-1])
        self._ring.extend(self._level(self._clean(self._resample(samples))))
        if self._ring.count < _LEARNING:
            return
        block = self._ring.latest(self._block + 2 * self._reach)
        start = self._ring.count - len(block)
        stretches = block[len(block) % _STRETCH :].reshape(-1, _STRETCH)
        up, down = np.median(stretches.max(axis=1)), -np.median(stretches.min(axis=1))
        if not up + down > 0:
            return
        self._lean += (_LEAN_GAIN if self._lean else 1) * ((up - down) / (up + down) - self._lean)
        block, usual = (block, up) if self._lean >= 0 else (-block, down)
        threshold = self._parameters.threshold * usual
        self._show(np.maximum(block, 0), start, threshold)
        first, last = max(self._settled - start, 1), len(block) - self._reach
        self._settled = start + last
        for i in (first + np.flatnonzero(block[first:last] > threshold)).tolist():
            near = max(i - self._reach, 0)
            t = (start + i + vertex(*block[i - 1 : i + 2]) - self._delay) / FS
            if near + np.argmax(block[near : i + self._reach + 1]) == i and t >= 0:
                self._waiting.append((t, max(self._taken, self._front.judged_at(t))))

    def _show(self, block: Floats, start: int, threshold: float) -> None:
        times = (start + np.arange(len(block)) - self._delay) / FS
        first = int(times[0] * FRONT_FS) + 1
        index = np.arange(first, int(times[-1] * FRONT_FS))
        write(self.feature, first, np.interp(index / FRONT_FS, times, block))
        write(self.threshold, first, np.full(len(index), threshold))

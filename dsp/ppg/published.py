"""The published PPG methods, made causal.

Each was written for a finished recording and filters it forwards and backwards. Here each does
the same to the latest block, again and again as the block slides, and gives only the peaks that
lie far enough from the block's end to be final. All work on the front end's upright pulse.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, Records
from ..parameters import parameter
from ..ring import new_ring, span, write
from ..waves import vertex
from .front import JUDGE_REACH, SECOND, VIEWS, Front
from .gates import GateParameters
from .indices import mobility, zero_phase
from .spectrum import FS

_Found = tuple[Floats, Floats, NDArray[np.intp]]  # the detector's signal, its threshold, the peaks

_SHORTEST = 2 * SECOND
_ROUNDING = SECOND // 2  # block lengths are multiples of this, so that few filters are designed


@dataclass(frozen=True)
class _Band(GateParameters):
    low_hz: float = parameter(0.5, 0.1, 2, "lower edge of the band")
    high_hz: float = parameter(3.35, 2.1, 8, "upper edge of the band")
    order: int = parameter(4, 1, 6, "of the Butterworth filter")
    distance_s: float = parameter(0.3, 0.1, 2, "shortest interval")


@dataclass(frozen=True)
class ElgendiParameters(_Band):
    high_hz: float = parameter(8.0, 2.1, 8, "upper edge of the band")
    order: int = parameter(2, 1, 6, "of the Butterworth filter")
    peak_s: float = parameter(0.111, 0.04, 0.3, "the short mean, and the shortest block")
    beat_s: float = parameter(0.667, 0.3, 1.5, "the long mean")
    offset: float = parameter(0.02, 0, 1, "share of the mean level that is added to the long mean")


@dataclass(frozen=True)
class WindowParameters(_Band):
    height: float = parameter(0.3, -1, 1, "lowest peak, in a window scaled from −1 to 1")


@dataclass(frozen=True)
class SavgolParameters(_Band):
    high_hz: float = parameter(4.0, 2.1, 8, "upper edge of the band")
    order: int = parameter(2, 1, 6, "of the Butterworth filter")
    smoothing_s: float = parameter(0.3, 0.1, 1, "length of the cubic Savitzky–Golay filter")
    prominence: float = parameter(0.8, 0, 3, "least prominence, in standard deviations")


@dataclass(frozen=True)
class HjorthParameters(GateParameters):
    low_hz: float = parameter(0.5, 0.1, 2, "edge of the high-pass")
    block_s: float = parameter(10.0, 5, 20, "signal that one rate takes")
    rounds: int = parameter(7, 0, 12, "times that the autocorrelation is taken")


def _block(front: Front, stop: int, length: int) -> Floats:
    """The pulse before sample `stop`: up to `length` samples, since the last silence."""
    slope = span(front.slope, stop - min(length, stop), min(length, stop))
    moving = np.flatnonzero(slope)
    if len(moving) == 0 or moving[-1] < len(slope) - SECOND:
        return np.empty(0)
    breaks = np.flatnonzero(np.diff(moving) > SECOND)
    live = len(slope) - moving[breaks[-1] + 1 if len(breaks) else 0]
    slope = slope[-min(math.ceil(live / _ROUNDING) * _ROUNDING, len(slope)) :]
    pulse = np.cumsum(slope) - slope / 2
    return np.asarray((pulse - pulse.mean()) / pulse.std())


class _Blockwise:
    """Runs `_find` on the block each `hop`, and keeps the new peaks before the last `margin`."""

    median = False
    hop = margin = 0

    def __init__(self, front: Front, window_s: float, parameters: _Band) -> None:
        self._front, self._band = front, parameters
        self._length = round(window_s * FS / _ROUNDING) * _ROUNDING
        self._next = self._settled = 0
        self._last = -math.inf
        self.feature, self.threshold = (new_ring(front.slope.size // 2) for _ in range(2))
        self.feature_delay = 0

    @property
    def lag_s(self) -> float:
        return (self.hop + self.margin) / FS / 2

    def _find(self, pulse: Floats) -> _Found:
        raise NotImplementedError

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front, found = self._front, 0
        stops = list(range(self._next + self.hop, front.count + 1, self.hop))
        self._next += self.hop * len(stops)
        for stop in stops + [front.count] * ending:
            for position in self._new_peaks(stop):
                peaks["t"][found], peaks["at"][found] = position / FS, front.written_at(stop - 1)
                found += 1
        return found

    def _new_peaks(self, stop: int) -> list[float]:
        block = _block(self._front, stop, self._length)
        if len(block) < _SHORTEST:
            return []
        block = block[len(block) % _ROUNDING :]
        band, start = self._band, stop - len(block)
        pulse = zero_phase(len(block), FS, band.low_hz, band.high_hz, band.order) @ block
        feature, threshold, tops = self._find(pulse)
        write(self.feature, start, feature)
        write(self.threshold, start, threshold)
        new = []
        for top in tops[(tops > 0) & (tops < len(block) - self.margin)].tolist():
            position = start + top + vertex(*pulse[top - 1 : top + 2])
            # A peak may move a little from block to block, but one long settled stays settled.
            if position >= max(self._last + band.distance_s * FS, self._settled - self.margin):
                new.append(position)
                self._last = position
        self._settled = stop - self.margin
        return new


class Elgendi(_Blockwise):
    hop, margin = round(0.1 * FS), max(round(0.24 * FS), JUDGE_REACH + 1)

    def __init__(self, front: Front, window_s: float, parameters: ElgendiParameters) -> None:
        super().__init__(front, window_s, parameters)
        self._parameters = parameters

    def _find(self, pulse: Floats) -> _Found:
        from scipy.ndimage import uniform_filter1d

        p = self._parameters
        short, long = (2 * int(seconds * FS / 2) + 1 for seconds in (p.peak_s, p.beat_s))
        squares = np.maximum(pulse, 0) ** 2
        mean = uniform_filter1d(squares, short)
        threshold = uniform_filter1d(squares, long, mode="constant") + p.offset * squares.mean()
        edges = np.flatnonzero(np.diff(mean > threshold, prepend=False, append=False))
        blocks = [
            (a, b) for a, b in edges.reshape(-1, 2).tolist() if short <= b - a and b < len(pulse)
        ]
        return mean, threshold, np.array([a + pulse[a:b].argmax() for a, b in blocks], np.intp)


class Window(_Blockwise):
    median = True
    margin = round(0.5 * FS)

    def __init__(self, front: Front, window_s: float, parameters: WindowParameters) -> None:
        super().__init__(front, window_s, parameters)
        self.hop, self._parameters = self._length // 2, parameters

    def _find(self, pulse: Floats) -> _Found:
        from scipy.signal import find_peaks

        p = self._parameters
        scaled = 2 * (pulse - pulse.min()) / np.ptp(pulse) - 1
        tops = find_peaks(scaled, height=p.height, distance=p.distance_s * FS)[0]
        return scaled, np.full(len(pulse), p.height), tops


@functools.cache
def _savgol(length: int, taps: int) -> Floats:
    from scipy.signal import savgol_filter

    return np.asarray(savgol_filter(np.eye(length), taps, 3, axis=0))


class Savgol(_Blockwise):
    median = True
    hop, margin = round(0.2 * FS), round(0.5 * FS)

    def __init__(self, front: Front, window_s: float, parameters: SavgolParameters) -> None:
        super().__init__(front, window_s, parameters)
        self._parameters = parameters

    def _find(self, pulse: Floats) -> _Found:
        from scipy.signal import find_peaks

        p = self._parameters
        smooth = _savgol(len(pulse), 2 * int(p.smoothing_s * FS / 2) + 1) @ pulse
        smooth /= smooth.std()
        tops = find_peaks(smooth, 0, distance=p.distance_s * FS, prominence=p.prominence)[0]
        return smooth, np.zeros(len(pulse)), tops


class Hjorth:
    """Gives no beats, only `rates`: one for each second, NaN until it has a whole block."""

    def __init__(self, front: Front, window_s: float, parameters: HjorthParameters) -> None:
        self._front, self._parameters = front, parameters
        self._length = (
            round(parameters.block_s * FS) - _ROUNDING
        )  # the rest is still in the filters
        self.rates = np.full(VIEWS, np.nan)
        self.feature, self.feature_delay = front.overview()
        self.threshold = np.full_like(self.feature, np.nan)
        self._second = 0

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front = self._front
        while (stop := (self._second + 1) * SECOND - front.lag) <= front.count:
            self._second += 1
            in_time = span(front.known, stop - 1, 1)[0] <= stop
            block = _block(front, stop, self._length)
            whole = in_time and len(block) == self._length
            self.rates[self._second % VIEWS] = self._rate(block) if whole else np.nan
        # Seconds that learning still holds back have no rate.
        self.rates[(self._second + np.arange(1, VIEWS // 4)) % VIEWS] = np.nan
        return 0

    def _rate(self, block: Floats) -> float:
        signal = zero_phase(len(block), FS, self._parameters.low_hz, None, 4) @ block
        for _ in range(self._parameters.rounds):
            power = np.abs(np.fft.rfft(signal, 2 * len(block))) ** 2
            signal = np.fft.irfft(power)[: len(block)]
            signal /= np.abs(signal).max()
        return 60 * FS * mobility(signal) / (2 * math.pi)

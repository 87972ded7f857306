"""Lajdolf's methods (2022), made causal: each cleans the latest block, again and again.

    0.1–2 Hz FIR ─▶ one or two of Savitzky–Golay, EMD, wavelet ─▶ moving mean ─▶ prominent extremes

Departures from the thesis:

- The signal is first decimated to 16 Hz, so lengths are given in seconds. Level 3 there is the
  thesis's level 9 at 1 kHz.
- Its FIR is 0.5 s long, too short to cut at 0.1 Hz, so each block's drift is taken off as well.
- The modes of the EMD are chosen by their mean frequency, not by hand.
- The prominence is a share of the signal's range over two spans, the smaller of the two. It
  never falls below a tenth of the usual range, or a held breath's ripple would count.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Records
from ..parameters import option, parameter
from ..ring import new_ring, write
from ..waves import vertex
from .front import FS, BreathParameters, Front

_HOP = round(0.5 * FS)
SHORTEST = round(8 * FS)
_MARGIN = round(0.6 * FS)
_FLOOR, _USUAL_GAIN = 0.1, 0.01
_FIR_S = 0.5
MOST_MODES, SIFTS = 4, 4


@dataclass(frozen=True)
class StageParameters(BreathParameters):
    low_hz: float = parameter(0.1, 0.02, 1, "lower edge of the band")
    high_hz: float = parameter(2.0, 1.1, 3, "upper edge of the band")
    savgol_s: float = parameter(1.0, 0.3, 4, "length of the cubic Savitzky–Golay filter")
    wavelet: str = option(("db26", "sym8", "sym20", "coif5"), "whose approximation is kept")
    level: int = parameter(3, 1, 5, "of that approximation, at 16 Hz")
    mean_s: float = parameter(0.3, 0.05, 2, "moving mean before extremes are sought")
    distance_s: float = parameter(0.5, 0.2, 5, "shortest breath")
    prominence: float = parameter(0.2, 0.01, 1, "share of the range")
    long_s: float = parameter(20.0, 10, 40, "the block, and the longer span of that range")
    short_s: float = parameter(10.0, 2, 40, "the shorter span")


Stage = Callable[[Floats, StageParameters], Floats]


def _odd(seconds: float) -> int:
    return 2 * int(seconds * FS / 2) + 1


def _smooth(block: Floats, taps: Floats) -> Floats:
    return np.convolve(np.pad(block, len(taps) // 2, "reflect", reflect_type="odd"), taps, "valid")


@functools.cache
def _band_taps(low_hz: float, high_hz: float) -> Floats:
    from scipy.signal import firwin

    return np.asarray(firwin(_odd(_FIR_S), (low_hz, high_hz), pass_zero=False, fs=FS))


def band_pass(block: Floats, p: StageParameters) -> Floats:
    x = np.linspace(-1, 1, len(block))
    level = block - block.mean() - x * (x @ block) / (x @ x)
    return _smooth(level, _band_taps(p.low_hz, p.high_hz))


def savgol(block: Floats, p: StageParameters) -> Floats:
    from scipy.signal import savgol_filter

    return np.asarray(savgol_filter(block, _odd(p.savgol_s), 3))


def wavelet(block: Floats, p: StageParameters) -> Floats:
    import pywt

    levels = [block]
    for _ in range(p.level):
        levels.append(pywt.dwt(levels[-1], p.wavelet, "antireflect")[0])
    coarse = levels.pop()
    for finer in reversed(levels):
        coarse = pywt.idwt(coarse, None, p.wavelet, "antireflect")[: len(finer)]
    return coarse


def emd(block: Floats, p: StageParameters) -> Floats:
    try:
        from PyEMD import EMD
    except ImportError:
        raise ValueError('EMD needs the emd extra: pip install ".[emd]" in the checkout') from None
    with np.errstate(all="ignore"):
        modes = EMD(FIXE=SIFTS).emd(block, max_imf=MOST_MODES)
    hz = np.count_nonzero(np.diff(modes > 0), axis=1) / 2 / (len(block) / FS)
    kept = (hz >= p.low_hz / 2) & (hz <= p.high_hz)
    return np.asarray(modes[kept].sum(axis=0)) if kept.any() else block


STAGES: dict[str, Stage] = {"savgol": savgol, "emd": emd, "wavelet": wavelet}


class Staged:
    lag_s = 1.0

    def __init__(
        self, name: str, front: Front, window_s: float, parameters: StageParameters
    ) -> None:
        self._front, self._parameters = front, parameters
        self._stages = [band_pass, *(STAGES[part] for part in name.split("+"))]
        self._clean(np.sin(np.arange(SHORTEST) / 5))  # a missing library is said now, not later
        self._now = 0
        self._last, self._usual = -np.inf, 0.0
        self._rising: bool | None = None
        self.feature, self.threshold = (new_ring(front.slope.size // 2) for _ in range(2))
        self.threshold[:] = np.nan
        self.feature_delay = 0

    def _clean(self, block: Floats) -> Floats:
        for stage in self._stages:
            block = stage(block, self._parameters)
        length = _odd(self._parameters.mean_s)
        return _smooth(block, np.full(length, 1 / length))

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        found = 0
        while self._now + _HOP <= self._front.count:
            self._now += _HOP
            for position, rising in self._new_turns():
                peaks["t"][found], peaks["rising"][found] = position / FS, rising
                peaks["at"][found] = self._front.written_at(self._now - 1)
                found += 1
        return found

    def _new_turns(self) -> list[tuple[float, bool]]:
        from scipy.signal import find_peaks

        p = self._parameters
        # Whole periods of the coarsest wavelet level, so that its output does not shift about.
        start = max(self._now - round(p.long_s * FS), 0) >> p.level << p.level
        block = self._front.wave(start, self._now)
        if len(block) < SHORTEST or np.ptp(block[-SHORTEST:]) == 0:
            return []
        clean = self._clean(block / np.ptp(block)) * np.ptp(block)
        write(self.feature, start, clean - clean.min())
        prominence = p.prominence * min(np.ptp(clean), np.ptp(clean[-round(p.short_s * FS) :]))
        least = max(float(prominence), _FLOOR * self._usual)
        turns = sorted(
            (i, rising)
            for rising, x in ((False, clean), (True, -clean))
            for i in find_peaks(x, distance=p.distance_s * FS, prominence=least)[0].tolist()
        )
        new = []
        for i, rising in turns:
            position = start + i + vertex(*clean[i - 1 : i + 2])
            if i < len(clean) - _MARGIN and position > self._last + 1 and rising != self._rising:
                new.append((position, rising))
                self._last, self._rising = position, rising
        if new:
            self._usual += (_USUAL_GAIN if self._usual else 1) * (np.ptp(clean) - self._usual)
        return new

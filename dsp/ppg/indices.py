"""The published quality indices of 10 s of a PPG."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..iir import butterworth
from ..jit import Floats
from ..watch import LARGEST_SAMPLE

SECONDS, RATE_HZ = 10, 30
_BAND_HZ = (0.5, 3.35)
_SHORTEST_S = 0.3


class Indices(NamedTuple):
    perfusion: float
    """Swing of the pulse over the mean light, in per cent. It alone depends on the offset."""
    entropy: float
    """Mean Shannon energy of the raw signal, scaled to its range."""
    snr: float
    """Variance of the pulse's magnitude over that of the pulse."""
    mobility: float
    complexity: float
    purity: float
    template: float
    """Mean correlation of each beat with their average (Orphanidou)."""


def mobility(signal: Floats) -> float:
    """Hjorth's mobility, in radians a sample."""
    return math.sqrt(np.var(np.diff(signal)) / np.var(signal))


@functools.cache
def zero_phase(length: int, fs: float, low_hz: float, high_hz: float | None, order: int) -> Floats:
    """A Butterworth filter run both ways over a block, as the matrix that does so."""
    from scipy.signal import sosfiltfilt

    sections = butterworth(fs, low_hz, high_hz, order)
    padding = min(length - 1, round(fs / low_hz))
    return np.asarray(sosfiltfilt(sections, np.eye(length), axis=0, padtype="even", padlen=padding))


def _template_correlation(pulse: Floats) -> float:
    from scipy.signal import find_peaks

    peaks = find_peaks(pulse, distance=_SHORTEST_S * RATE_HZ, prominence=pulse.std())[0]
    if len(peaks) < 3:
        return 0.0
    half = int(np.median(np.diff(peaks))) // 2
    beats = np.array(
        [pulse[p - half : p + half + 1] for p in peaks if half <= p < len(pulse) - half]
    )
    return float(np.corrcoef(beats.mean(axis=0), beats)[0, 1:].mean()) if len(beats) > 1 else 0.0


def indices(raw: Floats) -> Indices | None:
    """The indices of `SECONDS` of samples at any rate; None if any is missing or all are equal."""
    if not (np.abs(raw) < LARGEST_SAMPLE).all() or np.ptp(raw) == 0:
        return None
    length = SECONDS * RATE_HZ
    # Means over the new sampling intervals, which also keeps out what would alias.
    raw = raw / np.ptp(raw)
    area = np.append(0, np.cumsum(raw - raw.mean()))
    block = np.diff(np.interp(np.linspace(0, len(raw), length + 1), np.arange(len(area)), area))
    block *= length / len(raw)
    pulse = zero_phase(length, RATE_HZ, *_BAND_HZ, 4) @ block
    if np.mean(np.diff(pulse) ** 3) < 0:
        block, pulse = -block, -pulse
    squares = ((block - block.min()) / np.ptp(block)) ** 2
    complexity = mobility(np.diff(pulse)) / mobility(pulse)
    return Indices(
        perfusion=100 * np.ptp(pulse) / max(abs(raw.mean()), np.ptp(pulse)),
        entropy=float(-np.mean(squares * np.log(np.where(squares > 0, squares, 1)))),
        snr=float(np.var(np.abs(pulse)) / np.var(pulse)),
        mobility=mobility(pulse),
        complexity=complexity,
        purity=1 / complexity,
        template=_template_correlation(pulse),
    )

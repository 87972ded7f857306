"""Tries a recording's first minute on the detectors, where names do not tell what it holds."""

import logging
from typing import NamedTuple

import numpy as np

from beatstream.dsp import quality, tracker
from beatstream.dsp.jit import Floats, on_compile
from beatstream.dsp.signals import MAX_FS, SIGNALS

from .recording import Recording

log = logging.getLogger(__name__)

_TRIAL_S, _WINDOW_S = 60.0, 5.0
_MOST_COLUMNS = 16
_FEWEST_SECONDS = 8  # with a verdict, for a guess at the signal
_SURE = 0.6  # share of them with a rate
_USUAL_RATES = (40.0, 180.0)
_DRIFT_HZ, _BREATHING_HZ, _SHARP_HZ, _HUM_HZ = 0.1, 0.6, 8.0, 40.0
# Shares of the power in sharp waves. Between them lie both noisy pulses and broad, paced beats.
_SMOOTH, _SPIKY = 0.01, 0.025
_MORE_THAN_A_RIPPLE = 0.35  # share of the power; a breath's trace has a pulse on it too
_QRS_AND_MORE_S, _LEAST_SKEW = 0.2, 1.5
_LARGEST = 1e100  # sums of anything larger overflow


class Verdict(NamedTuple):
    share: float
    """Of the seconds after learning, those with a rate."""
    seconds: int
    per_minute: float


def suits(signal: str, fs: float) -> bool:
    return SIGNALS[signal].min_fs <= fs <= MAX_FS


def _head(recording: Recording, column: int, fs: float) -> Floats:
    blocks = recording.read([column], 0, round(_TRIAL_S * fs))
    return np.concatenate([np.empty(0), *(block.samples[:, 0] for block in blocks)])


def _verdict(samples: Floats, fs: float, signal: str) -> Verdict:
    told: list[bool] = []

    def say_compiling() -> None:
        if not told:
            log.info("first run: compiling the %s detector to try it on the file, once", signal)
        told.append(True)

    with on_compile(say_compiling):
        chain = SIGNALS[signal].chain(fs, (), None, _WINDOW_S, {})
        pieces = (samples[i : i + chain.piece].copy() for i in range(0, len(samples), chain.piece))
        reports = [report for piece in pieces for report in chain.push(piece)]
    judged = [r for r in reports if r[0] == tracker.RATE and r[4] != quality.LEARNING]
    shown = [per_minute for _, _, per_minute, _, status in judged if status == quality.OK]
    return Verdict(len(shown) / max(len(judged), 1), len(judged), float(np.median(shown or [0])))


def _shape(samples: Floats, fs: float) -> str | None:
    """The signal that these samples look like. A detector cannot say: it takes any rhythm."""
    samples = samples[np.isfinite(samples)]
    if len(samples) < _FEWEST_SECONDS * fs or not 0 < np.ptp(samples) < _LARGEST:
        return None
    samples = (samples - samples.mean()) / np.ptp(samples)
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    hz = np.fft.rfftfreq(len(samples), 1 / fs)
    sharp, heart, whole = (
        power[(hz > low) & (hz < _HUM_HZ)].sum() for low in (_SHARP_HZ, _BREATHING_HZ, _DRIFT_HZ)
    )
    if sharp < _SMOOTH * heart:
        return "ppg" if heart > _MORE_THAN_A_RIPPLE * whole else None
    if sharp < _SPIKY * heart:
        return None
    # An R wave points one way, and a BCG's waves swing both ways.
    width = max(round(_QRS_AND_MORE_S * fs), 1)
    spikes = samples - np.convolve(samples, np.ones(width) / width, "same")
    lopsided = abs(np.mean(spikes**3)) > _LEAST_SKEW * np.mean(spikes**2) ** 1.5
    return "ecg" if lopsided else None


def _is_sure(verdict: Verdict) -> bool:
    usual = _USUAL_RATES[0] <= verdict.per_minute <= _USUAL_RATES[1]
    return usual and verdict.share >= _SURE and verdict.seconds >= _FEWEST_SECONDS


def best_column(recording: Recording, rates: dict[int, float], signal: str) -> int | None:
    """Of these columns, given with their sampling rates, the one that most often gives a rate."""
    shares = {
        column: _verdict(_head(recording, column, fs), fs, signal).share
        for column, fs in list(rates.items())[:_MOST_COLUMNS]
        if suits(signal, fs)
    }
    return max(shares, key=shares.__getitem__) if any(shares.values()) else None


def guess(recording: Recording, rates: dict[int, float]) -> tuple[int, str] | None:
    """The column that is most plainly an ECG or a PPG, with which of them it is.

    Breathing and a BCG are never guessed: any slow wave passes for one, any rhythm for the other.
    """
    shares = {}
    for column, fs in list(rates.items())[:_MOST_COLUMNS]:
        samples = _head(recording, column, fs) if suits("ppg", fs) else np.empty(0)
        if (signal := _shape(samples, fs)) and suits(signal, fs):
            verdict = _verdict(samples, fs, signal)
            shares[column, signal] = verdict.share * _is_sure(verdict)
    return max(shares, key=shares.__getitem__) if any(shares.values()) else None

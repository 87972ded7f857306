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
_BREATHING_HZ, _DRIFT_HZ = 0.6, 0.1
_LEAST_PULSE_SHARE = 0.5  # of the power above drift; a breath's trace has a pulse on it too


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


def _mostly_pulse(samples: Floats, fs: float) -> bool:
    samples = samples[np.isfinite(samples)]
    power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    hz = np.fft.rfftfreq(len(samples), 1 / fs)
    return bool(power[hz > _BREATHING_HZ].sum() > _LEAST_PULSE_SHARE * power[hz > _DRIFT_HZ].sum())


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
    """A column that is plainly an ECG or a PPG.

    Breathing and a BCG are never guessed: any slow wave passes for the one, and any rhythm for
    the other. An ECG goes first, since its detector refuses a pulse wave and not the reverse.
    """
    heads = {c: _head(recording, c, fs) for c, fs in list(rates.items())[:_MOST_COLUMNS]}
    for signal in ("ecg", "ppg"):
        shares = {}
        for column, samples in heads.items():
            fs = rates[column]
            long = np.isfinite(samples).sum() > _FEWEST_SECONDS * fs
            if long and suits(signal, fs) and (signal == "ecg" or _mostly_pulse(samples, fs)):
                verdict = _verdict(samples, fs, signal)
                shares[column] = verdict.share * _is_sure(verdict)
        if any(shares.values()):
            return max(shares, key=shares.__getitem__), signal
    return None

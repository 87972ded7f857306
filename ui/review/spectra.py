"""Spectrum, spectrogram and signal-to-noise ratio of a stretch."""

import math
from typing import NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

from .trace import Span, Trace, bridged


class Scale(NamedTuple):
    top_hz: float
    """Of the spectrum, which should show hum."""
    picture_hz: float
    """Of the spectrogram."""
    frame_s: float | None
    """None for the Stockwell transform, whose frame suits itself to each frequency."""
    longest_s: float


SCALES = {
    "ecg": Scale(70.0, 40.0, None, 60.0),
    "ppg": Scale(12.0, 8.0, 4.0, 600.0),
    "bcg": Scale(70.0, 40.0, 0.3, 60.0),
    "resp": Scale(4.0, 2.5, 12.0, 1800.0),
}
RANGE_DB = 45.0
FEWEST_SAMPLES = 16

_ROWS, _COLUMNS = 80, 1000
_SEGMENTS = 3
_FLOOR = 1e-12  # of the strongest power


def analysed(view: Span, longest_s: float) -> Span:
    """The view, or its middle if it is too long."""
    middle, reach = sum(view) / 2, min(view[1] - view[0], longest_s) / 2
    return middle - reach, middle + reach


def _decibels(power: Floats) -> Floats:
    """Below the strongest, since filters change the units."""
    return np.asarray(10 * np.log10(np.maximum(power / power.max(), _FLOOR)))


def stretch(trace: Trace, span: Span) -> Floats | None:
    """The samples about their mean; None if they are too few or all alike."""
    values = bridged(trace.during(span))
    return values - values.mean() if len(values) >= FEWEST_SAMPLES and np.ptp(values) else None


def spectrum(values: Floats, fs: float) -> tuple[Floats, Floats]:
    """Frequencies and decibels, by Welch's method."""
    from scipy.signal import welch

    length = 2 * len(values) // (_SEGMENTS + 1)
    hz, power = welch(values, fs, nperseg=length, nfft=2 * length)
    return hz, _decibels(power + np.finfo(float).tiny)


def _stockwell(values: Floats, fs: float, rows_hz: Floats) -> Floats:
    from scipy.fft import fft, fftfreq, ifft, next_fast_len

    margin = round(fs)  # so that one end does not leak into the other
    padded = np.pad(values, margin, "reflect")
    whole = fft(padded, next_fast_len(len(padded)))
    hz = fftfreq(len(whole), 1 / fs)
    taken = margin + np.linspace(0, len(values) - 1, min(len(values), 3 * _COLUMNS)).astype(int)
    voices = (ifft(whole * np.exp(-2 * (np.pi * (hz - row) / row) ** 2))[taken] for row in rows_hz)
    return np.asarray(np.abs(np.column_stack(list(voices))) ** 2)


def _short_time(values: Floats, fs: float, rows_hz: Floats, frame_s: float) -> Floats:
    reach = max(round(frame_s * fs / 2), 2)
    padded = np.pad(values, reach, "reflect")
    centres = np.linspace(0, len(values) - 1, min(len(values), _COLUMNS)).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)[centres]
    frames = (frames - frames.mean(axis=1, keepdims=True)) * np.hanning(2 * reach + 1)
    angles = 2 * np.pi * np.outer(np.arange(2 * reach + 1) / fs, rows_hz)
    return np.asarray((frames @ np.cos(angles)) ** 2 + (frames @ np.sin(angles)) ** 2)


def spectrogram(values: Floats, fs: float, scale: Scale) -> tuple[Floats, float]:
    """Decibels by time and frequency, and the top frequency; rows are evenly spaced from 0."""
    from scipy.signal import resample_poly

    if (step := int(fs / (4 * scale.picture_hz))) > 1:
        values, fs = resample_poly(values, 1, step), fs / step
    top_hz = min(scale.picture_hz, fs / 2)
    rows_hz = (np.arange(_ROWS) + 0.5) * top_hz / _ROWS
    if scale.frame_s is None:
        power = _stockwell(values, fs, rows_hz)
    else:
        power = _short_time(values, fs, rows_hz, scale.frame_s)
    return _decibels(power + np.finfo(float).tiny), top_hz


def snr_db(noisy: Trace, clean: Trace, span: Span) -> float | None:
    """The variance that the clean signal explains, at any gain, over that of the rest."""
    x, c = noisy.during(span), clean.during(span)
    there = np.isfinite(x) & np.isfinite(c)
    if np.count_nonzero(there) < FEWEST_SAMPLES or not np.ptp(c[there]):
        return None
    x, c = x[there] - x[there].mean(), c[there] - c[there].mean()
    explained = c * (x @ c) / (c @ c)
    signal, noise = explained @ explained, (x - explained) @ (x - explained)
    return 10 * math.log10(signal / noise) if signal and noise else None

"""PPG with known rates, for training: recordings in many disguises, and synthetic pulses.

Only sets whose licence allows it are used. CapnoBase and TROIKA are not, and stay a fair test.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from beatstream.dsp.jit import Floats

from .common import Rng, intervals, log_uniform

SETS = ("ppg-bidmc", "ppg-but", "ppg-phone", "ppg-welltory")
_PERSON_DIGITS = {"ppg-but": 3, "ppg-phone": 6}


@dataclass
class Example:
    samples: Floats  # (n, channels)
    fs: float
    channels: list[str]
    rates: Floats
    """Rows of (second, lowest, highest right rate). NaN: no rate is right."""
    folder: str = ""
    person: str = ""


def recorded(data: Path) -> list[Example]:
    examples = []
    for folder in SETS:
        for header in sorted((data / folder).glob("*.hea")):
            record = wfdb.rdrecord(header.with_suffix(""))
            table = np.loadtxt(header.with_suffix(".rate.csv"), delimiter=",", skiprows=1, ndmin=2)
            rates = table[:, [1, 2, 2]]
            if table.shape[1] > 3:
                rates[table[:, 3] == 0, 1:] = np.nan
            person = f"{folder}/{header.stem[: _PERSON_DIGITS.get(folder)]}"
            examples.append(
                Example(record.p_signal, record.fs, record.sig_name, rates, folder, person)
            )
    return examples


def _band(rng: Rng, n: int, fs: float, low: float, high: float, order: int) -> Floats:
    sections = signal.butter(order, (low, min(high, 0.48 * fs)), "bandpass", fs=fs, output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal(n + int(5 * fs)))[-n:]
    return noise / noise.std()


def _noise(rng: Rng, n: int, fs: float) -> Floats:
    white, kind = rng.standard_normal(n), rng.random()
    if kind < 0.25:
        return white
    if kind < 0.37:
        return np.cumsum(white) / np.sqrt(fs)
    if kind < 0.5:
        spikes = (rng.random(n) < log_uniform(rng, 0.2, 3) / fs) * (
            white if rng.random() < 0.5 else 1
        )
        return 5 * spikes + white * rng.choice([0, 0.03, 0.2])
    low = log_uniform(rng, 0.1, 1.2)
    noise = _band(rng, n, fs, low, max(low * rng.uniform(4, 12), 1.5), int(rng.integers(1, 5)))
    return noise * (np.exp(_band(rng, n, fs, 0.02, 0.4, 2)) if kind < 0.65 else 1)


def _spoil(example: Example, rng: Rng, most: float) -> Example:
    x, fs = example.samples.copy(), example.fs
    shared = _noise(rng, len(x), fs)
    gain = np.ones(len(x))
    if rng.random() < 0.5:
        edges = np.cumsum(rng.exponential(log_uniform(rng, 1, 20) * fs, 300))
        gain = signal.lfilter([0.2], [1, -0.8], np.searchsorted(edges, np.arange(len(x))) % 2)
    level = log_uniform(rng, 0.03, most)
    for column, name in enumerate(example.channels):
        if not name.startswith("acc"):
            size = np.std(x[int(fs / 4) :, column] - x[: -int(fs / 4), column]) / 1.4
            x[:, column] += size * level * gain * (shared + 0.3 * _noise(rng, len(x), fs))
    return replace(example, samples=x)


def disguised(example: Example, rng: Rng) -> Example:
    """A piece of a recording, at another pace and with more noise, whose start is a new start."""
    fs, pace = example.fs, log_uniform(rng, 0.75, 1.4)
    ends = example.rates[:, 0]
    last = rng.choice(ends)
    start = max(0.0, last - pace * rng.choice([rng.uniform(5, 11), rng.uniform(11, 60)]))
    where = np.arange(start * fs, min(last * fs, len(example.samples) - 1), pace)
    columns = range(len(example.channels))
    if rng.random() < 0.3:
        columns = [int(np.argmax(example.samples.std(axis=0) * rng.random(len(columns))))]
    index = np.arange(len(example.samples))
    x = np.column_stack([np.interp(where, index, example.samples[:, c]) for c in columns])
    rates = example.rates[(ends > start + 4) & (ends <= last)]
    rates = np.column_stack([(rates[:, 0] - start) // pace, pace * rates[:, 1:]])
    rates = np.vstack([rates, rates - [1, 0, 0]])
    piece = Example(x, fs, [example.channels[c] for c in columns], rates)
    return (
        _spoil(piece, rng, 0.6 if example.folder == "ppg-but" else 3)
        if rng.random() < 0.7
        else piece
    )


def _pulses(rng: Rng, t: Floats, beats: Floats) -> Floats:
    if rng.random() < 0.15 and np.diff(beats).max() < min(
        1.5, 1.25 * np.diff(beats).min()
    ):  # as simple generators draw them
        phase = 2 * np.pi * np.interp(t, beats, np.arange(len(beats)))
        return np.sin(phase) + rng.choice([0, 0.2, 0.4]) * np.sin(2 * phase + rng.uniform(0, 7))
    rise, fall = rng.uniform(0.04, 0.12), log_uniform(rng, 1, 3.5)
    later, second, width = rng.uniform(0.2, 0.48), rng.uniform(0, 0.8), rng.uniform(0.05, 0.16)
    filling, x = rng.uniform(0, 1.3), np.zeros(len(t))
    usual = np.median(np.diff(beats))
    for beat, interval in zip(beats[1:], np.diff(beats), strict=True):
        near = slice(*np.searchsorted(t, (beat - 0.6, beat + 2)))
        u = (t[near] - beat) / min(usual, 1.4) ** 0.6
        wave = np.exp(-((u / np.where(u < 0, rise, rise * fall)) ** 2) / 2)
        wave += second * np.exp(-(((u - later) / width) ** 2) / 2)
        x[near] += min(interval / usual, 1.3) ** filling * wave
    return x * (1 + rng.uniform(0, 0.3) * np.sin(t * rng.uniform(1, 3)))


def _fidgeting(rng: Rng, n: int, fs: float) -> Floats:
    """A finger that presses and lifts: nearly rhythmic, but it falls as fast as it rises."""
    pace = log_uniform(rng, 0.5, 2.5) * np.exp(
        rng.uniform(0.08, 0.35) * _band(rng, n, fs, 0.05, 0.5, 2)
    )
    phase = 2 * np.pi * np.cumsum(pace) / fs
    wave = np.sin(phase) * np.exp(rng.uniform(0.1, 0.4) * _band(rng, n, fs, 0.05, 0.8, 2))
    wave += log_uniform(rng, 0.03, 0.4) * _band(rng, n, fs, 0.2, 4, 2)
    return np.logaddexp(0, 4 * (wave + rng.uniform(-0.5, 2)))  # the light saturates on one side


def _running(rng: Rng, t: Floats, fs: float, size: float) -> tuple[Floats, Floats]:
    """A wrist's artefact, and its accelerometer."""
    per_second = rng.uniform(0.7, 1.6) * (1 + 0.02 * _band(rng, len(t), fs, 0.01, 0.3, 2))
    phase = 2 * np.pi * np.cumsum(per_second) / fs

    def swing() -> Floats:
        waves = (
            rng.normal(0, s) * np.sin(k * phase + rng.uniform(0, 7))
            for k, s in enumerate((1, 1, 0.3, 0.15), 1)
        )
        return sum(waves) * (1 + rng.uniform(0, 0.4) * _band(rng, len(t), fs, 0.03, 0.8, 2))

    moving = np.clip(t - rng.uniform(-20, 25), 0, 1) * (rng.random() < 0.9)
    axes = [
        moving * swing() + log_uniform(rng, 0.02, 0.3) * _noise(rng, len(t), fs) for _ in range(3)
    ]
    broad = _band(rng, len(t), fs, 0.3, rng.uniform(2, 5), 1) * log_uniform(rng, 0.1, 1.2)
    return size * moving * (log_uniform(rng, 0.3, 3) * swing() + broad), np.column_stack(axes)


def synthetic(rng: Rng) -> Example:
    """Rates, rhythms and movement that the recordings lack; often, no heart at all."""
    fs = float(rng.choice([20, 25, 30, 30, 50, 64, 125]))
    seconds, runs = int(log_uniform(rng, 10, 70)), rng.random() < 0.3
    t = np.arange(int(seconds * fs)) / fs
    usual = 60 / (rng.uniform(65, 185) if runs else log_uniform(rng, 20, 250))
    lengths = intervals(rng, seconds + 20, usual)
    if runs:
        lengths = usual * (1 + 0.02 * rng.standard_normal(len(lengths)))
        lengths *= 1 + 0.15 * np.sin(np.arange(len(lengths)) * rng.uniform(0, 0.03))
    elif rng.random() < 0.25:  # early beats, each with its pause
        early = np.flatnonzero(rng.random(len(lengths) // 2 - 1) < rng.choice([0.1, 0.3, 1])) * 2
        shift = lengths[early] * rng.uniform(0.15, 0.35) * (lengths[early] > 0.5)
        lengths[early] -= shift
        lengths[early + 1] += shift
    beats = np.cumsum(lengths) - 4
    beats = beats[beats < seconds + 4]
    x = _pulses(rng, t, beats)
    size = x.std()
    ends = np.arange(1.0, seconds + 1)
    counted = [
        np.interp(np.maximum(ends - back, 0), beats, np.arange(len(beats)))
        for back in (0.5, 4.5, 10.5)
    ]
    spans = [np.maximum(np.minimum(ends, back) - 0.5, 0.1) for back in (4.5, 10.5)]
    both = [
        60 * (counted[0] - count) / span for count, span in zip(counted[1:], spans, strict=True)
    ]
    steady = np.abs(both[0] / both[1] - 1) < 0.15
    low, high = (np.where(steady, both[1], pick(*both)) for pick in (np.minimum, np.maximum))
    rates = np.column_stack([ends, low, high])
    if rng.random() < (0.12 if runs else 0.4):  # the pulse is lost, or was never there
        lost = rng.uniform(0, seconds) * (rng.random() < 0.2)
        x[t >= lost] = (size * log_uniform(rng, 0.01, 5) * _noise(rng, len(t), fs))[t >= lost]
        if rng.random() < 0.12:  # regular, but no pulse: a square wave, or ticks
            square = np.sign(np.sin(t * rng.uniform(2, 15))) * size
            ticks = np.abs(np.diff(square, prepend=0)) * (square > 0)
            x[t >= lost] = (square if rng.random() < 0.5 or fs < 30 else ticks)[t >= lost]
        elif rng.random() < 0.25:  # breathing alone, or a drift of one count at a time
            breath = np.sin(2 * np.pi * t * rng.uniform(0.1, 0.5)) * log_uniform(rng, 0.2, 3)
            drift = np.round(t * rng.uniform(0.4, 3) + rng.normal(0, rng.uniform(0, 0.1), len(t)))
            breath += log_uniform(rng, 0.002, 0.2) * rng.standard_normal(len(t))
            x[t >= lost] = size * (breath if rng.random() < 0.7 else drift)[t >= lost]
        elif rng.random() < 0.4:
            x[t >= lost] = size * _fidgeting(rng, len(t), fs)[t >= lost]
        rates[ends > lost + 3 * (lost > 0), 1:] = np.nan
    elif rng.random() < 0.6:
        x += size * log_uniform(rng, 0.1, 4) * np.sin(t * rng.uniform(0.5, 2.5))  # breathing
    example = Example(x[:, None], fs, ["ppg"], rates)
    if runs:
        artefact, axes = _running(rng, t, fs, size)
        channels = ["ppg", "acc_x", "acc_y", "acc_z"]
        example = Example(np.column_stack([x + artefact, axes]), fs, channels, rates)
    elif rng.random() < 0.15:
        example = Example(np.outer(x, rng.random(3)), fs, ["red", "green", "blue"], rates)
    return _spoil(example, rng, 0.5 if runs else 2) if rng.random() < 0.7 else example

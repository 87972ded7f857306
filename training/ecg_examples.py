"""Labelled ECG for training: MIT-BIH in many disguises, and synthetic hearts.

The noise stress records stay a fair test: their two people (118 and 119) and their noise (the
record `em`) are never used here. Nor is Beatstream's simulator, on which the tests run.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from beatstream.dsp.jit import Floats
from beatstream.sources.files.labels import read_labels

from .common import Rng, intervals, log_uniform

FS = 360.0
HELD_OUT = ("118", "119")
_SAME_PERSON = {"202": "201"}


@dataclass
class Example:
    samples: Floats
    fs: float
    beats: Floats
    skip: list[tuple[float, float]] = field(default_factory=list)
    cycles: tuple[float, float] | None = None
    """Start and period of a tachycardia so wide that any one point of each cycle is its beat."""


def _band(samples: Floats, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    sections = signal.butter(order, (low_hz, high_hz), "bandpass", fs=FS, output="sos")
    return signal.sosfilt(sections, samples - samples[0])


def _knocks(rng: Rng, n: int) -> Floats:
    """Electrode movement: sudden shifts that settle again, each at its own pace."""
    total = np.zeros(n)
    for _ in range(3):
        kicks = rng.standard_t(4, n) * (rng.random(n) < log_uniform(rng, 0.1, 3) / FS)
        low, high = log_uniform(rng, 0.3, 4), log_uniform(rng, 5, 25)
        shifts = _band(np.cumsum(kicks), low, high, int(rng.integers(1, 3)))
        total += shifts / (shifts.std() + 1e-9)
    return total


def _twitches(rng: Rng, n: int) -> Floats:
    """Brief bumps of many widths, some of them much like a ventricular beat."""
    total = np.zeros(n)
    per_second = log_uniform(rng, 0.1, 1.5)
    for width in log_uniform(rng, 0.01, 0.025) * np.array([1, 1.5, 2.3, 3.5, 6]):
        kicks = rng.standard_t(6, n) * (rng.random(n) < per_second / FS)
        z = np.arange(-4 * width * FS, 4 * width * FS) / (width * FS)
        bump = np.exp(-z * z / 2) * (1 + rng.normal(0, 0.8) * z)
        total += signal.oaconvolve(kicks, bump, "same")
    return total / (total.std() + 1e-9)


class Noise:
    """Unit-variance noise of many kinds, two of them recorded: muscle and baseline wander."""

    def __init__(self, folder: Path) -> None:
        self._recorded = [
            lead for name in ("ma", "bw") for lead in wfdb.rdrecord(folder / name).p_signal.T
        ]

    def _replayed(self, rng: Rng, n: int) -> Floats:
        lead = self._recorded[rng.integers(len(self._recorded))]
        # Played faster, baseline wander moves into the band of electrode movement.
        where = rng.uniform(0, len(lead)) + np.arange(n) * log_uniform(rng, 0.4, 8)
        folded = np.abs(where % (2 * len(lead) - 2) - (len(lead) - 1))
        return _band(np.interp(folded, np.arange(len(lead)), lead), 0.7, 100)

    def draw(self, rng: Rng, n: int) -> Floats:
        white = rng.standard_normal(n)
        kind = rng.random()
        if kind < 0.22:
            noise = self._replayed(rng, n)
        elif kind < 0.47:
            noise = _twitches(rng, n) + _band(white, 0.7, 8) * log_uniform(rng, 0.5, 6)
        elif kind < 0.7:
            noise = _knocks(rng, n)
            noise += _band(white, 1, 12) * log_uniform(rng, 0.3, 6)
        elif kind < 0.82:
            low = log_uniform(rng, 0.3, 8)
            noise = _band(white, low, low * rng.uniform(2.5, 12), int(rng.integers(1, 5)))
        elif kind < 0.87:
            noise = _band(np.cumsum(white), 0.3, 150, 1)
        elif kind < 0.95:
            noise = white
        else:
            spikes = white * (rng.random(n) < log_uniform(rng, 0.2, 3) / FS)
            noise = np.convolve(spikes, np.ones(rng.integers(1, 4)), "same")
        return noise / (noise.std() + 1e-9)


def _bursts(rng: Rng, n: int) -> Floats:
    """A gain that switches between 0 and 1 every few seconds."""
    edges = np.cumsum(rng.exponential(log_uniform(rng, 1, 30) * FS, 400))
    gain = (np.searchsorted(edges, np.arange(n)) + rng.integers(2)) % 2
    return signal.lfilter([0.03], [1, -0.97], gain)


def _dress(x: Floats, beats: Floats, size: float, rng: Rng) -> None:
    """Add, in place, what other patients have: ST shifts, tall T waves, flutter, a pacemaker."""
    n = len(x)
    beats = beats[(beats >= 0) & (beats < (n - 1) / FS)]
    if len(beats) < 3:
        return
    pace = min(float(np.median(np.diff(beats))), 1.3) ** 0.5
    t = np.arange(-0.7 * FS, 0.7 * FS + 1) / FS

    def at(times: Floats, wave: Floats) -> Floats:
        train = np.bincount((times * FS).round().astype(int), minlength=n)[:n]
        return signal.oaconvolve(train, wave, "same")

    if rng.random() < 0.15:  # some beats far larger or smaller than the rest
        odd = beats[rng.random(len(beats)) < 0.12]
        gain = log_uniform(rng, 0.3, 4) ** at(odd, np.exp(-(((t - 0.1) / 0.22) ** 4)))
        x += _band(x, 0.5, 150, 1) * (gain - 1)
    if rng.random() < 0.13:
        rise = np.tanh((t - rng.uniform(0, 0.04)) / rng.uniform(0.006, 0.025))
        fall = np.tanh((t - rng.uniform(0.2, 0.38) * pace) / rng.uniform(0.03, 0.07))
        x += at(beats, rise - fall) * size * rng.normal(0, 0.5)
    if rng.random() < 0.1:
        z = (t - rng.uniform(0.25, 0.36) * pace) / (rng.uniform(0.035, 0.07) * pace)
        x += at(beats, np.exp(-z * z / 2)) * size * rng.normal(0, 1)
    if rng.random() < 0.07:
        phase = 2 * np.pi * rng.uniform(4, 6) * np.arange(n) / FS
        x += signal.sawtooth(phase, rng.uniform(0.2, 0.5)) * size * rng.uniform(0.05, 0.45)
    if rng.random() < 0.1:
        pulse = np.sinc(t * rng.uniform(100, 360)) * np.exp(-((t / 0.06) ** 2)) * size
        pulse = pulse - np.roll(pulse, 2) * rng.random()
        lead_s = [rng.uniform(0.02, 0.08), rng.uniform(0.15, 0.25)]
        chambers = [np.maximum(beats - lead, 0) for lead in lead_s if rng.random() < 0.6]
        for times in chambers or [np.arange(0, n / FS, rng.uniform(0.7, 1.1))]:  # or no capture
            x += at(times, pulse) * rng.normal(0, 2)


def _spoil(example: Example, rng: Rng, noise: Noise, noisy: bool) -> Example:
    """Add noise and mishaps, then pass the signal through some other device."""
    x, n = example.samples.copy(), len(example.samples)
    size = float(np.percentile(np.abs(_band(x, 2, 40)), 99.5)) or 1.0
    if not example.cycles:
        _dress(x, example.beats, size, rng)
    if noisy:
        onset = np.clip(np.arange(n) / FS - rng.uniform(5, 25), 0, 1)
        gain = [_bursts(rng, n), onset, 1.0][rng.choice(3, p=[0.4, 0.4, 0.2])]
        x += noise.draw(rng, n) * gain * size * log_uniform(rng, 0.07, 1.3)
    if rng.random() < 0.15:  # a change of gain
        x[rng.integers(n) :] *= log_uniform(rng, 0.1, 10)
    beats, skip = example.beats, list(example.skip)
    if rng.random() < 0.3 and not example.cycles:  # a stretch without a heart in it
        start = int(rng.integers(n)) * (rng.random() < 0.65)
        stop = min(n, start + int(log_uniform(rng, 0.5, 15) * FS))
        filler = noise.draw(rng, n)[start:stop] * size * log_uniform(rng, 0.003, 300)
        level = x[start] + size * rng.choice([0, 1, 100]) * rng.standard_normal()
        x[start:stop] = level + filler * (rng.random() < 0.7)
        beats = beats[(beats < start / FS) | (beats > stop / FS)]
        edges = [edge / FS for edge in (start, stop)]
        skip += [(e - 0.1, e + 0.1) for e in edges if (np.abs(example.beats - e) < 0.1).any()]
    if rng.random() < 0.1:
        x += np.sin(np.arange(n) / FS * 2 * np.pi * rng.choice([50, 60])) * size * rng.uniform(0, 4)
    delay = 0.0
    if rng.random() < 0.3:
        high = log_uniform(rng, 15, 60)
        x, delay = _band(x, log_uniform(rng, 0.3, 7), high, 1), 0.1 / high
    fs = FS
    if rng.random() < 0.25:
        fs = log_uniform(rng, 60, 200)
        x = np.interp(np.arange(0, n - 1, FS / fs), np.arange(n), x)
    return Example(x, fs, beats + delay, skip, example.cycles)


def person_of(path: Path) -> str:
    return _SAME_PERSON.get(path.name, path.name)


def as_recorded(path: Path) -> list[Example]:
    """Each lead of a record."""
    labels = read_labels(path, FS)
    leads = wfdb.rdrecord(path).p_signal.T
    return [Example(lead.copy(), FS, labels.times, labels.skip) for lead in leads]


def disguised(first: Example, second: Example, rng: Rng, noise: Noise) -> Example:
    """A short piece of two leads, as another heart under other electrodes might give it."""
    pace = log_uniform(rng, 0.65, 1.7)
    length = int(log_uniform(rng, 10, 150) * FS)
    start = int(rng.uniform(0, len(first.samples) - length * pace - 2))
    piece = slice(start, start + int(length * pace) + 2)
    angle = rng.normal(0, 0.6)
    mixed = np.cos(angle) * first.samples[piece] + np.sin(angle) * second.samples[piece]
    x = np.interp(np.arange(length) * pace, np.arange(len(mixed)), mixed)
    skip = [((a - start / FS) / pace, (b - start / FS) / pace) for a, b in first.skip]
    example = Example(x, FS, (first.beats - start / FS) / pace, skip)
    return _spoil(example, rng, noise, noisy=rng.random() < 0.7)


_Wave = tuple[float, float, float]  # offset from the beat and width in seconds, and height


def _complex(rng: Rng, wide: bool, interval: float) -> list[_Wave]:
    width = rng.uniform(0.018, 0.042) if wide else rng.uniform(0.006, 0.018)
    width = min(width, interval / 7)
    waves = [(0.0, width, 1.0)]
    for side in (-1, 1):
        if rng.random() < 0.8:
            height = -log_uniform(rng, 0.05, 0.9 if side > 0 else 0.4)
            waves.append(
                (side * width * rng.uniform(1.8, 3), width * rng.uniform(0.7, 1.3), height)
            )
    pace = min(interval, 1.5) ** 0.5
    if rng.random() < 0.92:
        height = log_uniform(rng, 0.1, 0.7) if rng.random() < 0.7 else rng.uniform(0.7, 1.8)
        t_width = max(rng.uniform(0.028, 0.075) * pace, 2 * width, 0.028 * height * pace)
        sign = -1 if rng.random() < (0.8 if wide else 0.2) else 1
        waves.append((rng.uniform(0.21, 0.36) * pace, t_width, sign * height))
    return waves


def _tachycardia(rng: Rng, t: Floats, period: float) -> Floats:
    """Ventricular tachycardia in which QRS and T have merged into one rolling wave."""
    phase = 2 * np.pi * t / period + rng.uniform(0, 0.3) * np.sin(t * rng.uniform(0.5, 4))
    strength, decay = log_uniform(rng, 0.1, 1.2), rng.uniform(1, 2.2)
    x = np.sin(phase)
    for harmonic in range(2, 10):
        x += (
            strength * rng.normal() / harmonic**decay * np.sin(harmonic * phase + rng.uniform(0, 7))
        )
    swell = 1 + rng.uniform(0, 0.3) * np.sin(t * rng.uniform(1, 10))
    x += _band(rng.standard_normal(len(t) + 1), 1, 30)[1:] * log_uniform(rng, 0.01, 0.3)
    return x * swell * log_uniform(rng, 0.2, 2)


def synthetic(rng: Rng, noise: Noise) -> Example:
    """Rates, shapes and standstills that MIT-BIH lacks; now and then, no heart at all."""
    seconds = rng.uniform(15, 50)
    t = np.arange(int(seconds * FS)) / FS
    if rng.random() < 0.2:
        hum = np.sin(2 * np.pi * log_uniform(rng, 0.2, 2.5) * t) * rng.choice([0, 0, 30])
        return _spoil(Example(noise.draw(rng, len(t)) + hum, FS, t[:0]), rng, noise, False)
    x, beats = np.zeros(len(t)), []
    pointed = rng.random() < 0.15  # as test generators draw them

    def draw(at: float, waves: list[_Wave], gain: float) -> None:
        for offset, width, height in waves:
            near = slice(*np.searchsorted(t, at + offset + np.array([-5, 5]) * width))
            z = (t[near] - at - offset) / width
            bump = np.maximum(0, 1 - np.abs(z) / 2.4) if pointed else np.exp(-z * z / 2)
            x[near] += gain * height * bump

    usual = 60 / log_uniform(rng, 20, 260)
    p_wave = [(-rng.uniform(0.11, 0.22), rng.uniform(0.02, 0.035), rng.uniform(0, 0.25))]
    ectopic_share = rng.choice([0, 0, 0.1, 0.3, 1.0])
    ectopic_gain = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 5)
    forms = rng.integers(1, 3)
    blocked_share = rng.choice([0, 0, 0, 0.05, 0.3])
    standstill = rng.uniform(4, seconds) + np.array([0, rng.uniform(2, 20)]) * (rng.random() < 0.35)
    atria_go_on, wide, seed = rng.random() < 0.5, rng.random() < 0.25, rng.integers(1 << 30)
    at = rng.uniform(-1, 0.5)
    for interval in intervals(rng, seconds, usual):
        at += interval
        if at > seconds:
            break
        stopped = standstill[0] < at < standstill[1] or rng.random() < blocked_share
        if interval > 0.4 and (atria_go_on or not stopped):
            draw(at, p_wave, 1.0)
        if stopped:
            continue
        breath = 1 + 0.1 * np.sin(at * 1.5)
        draw(at, _complex(np.random.default_rng(seed), wide, interval), breath)
        beats.append(at)
        if interval > 0.9 and rng.random() < ectopic_share:
            beats.append(at + rng.uniform(0.38, min(0.7, interval - 0.45)))
            form = rng.integers(forms)
            waves = _complex(np.random.default_rng(seed + 1 + form), True, 0.7)
            draw(beats[-1], waves, ectopic_gain * (-1) ** form)
    cycles = None
    if rng.random() < 0.2:
        cycles = (rng.uniform(3, 12) * (rng.random() < 0.7), 60 / rng.uniform(135, 260))
        x[t >= cycles[0]] = _tachycardia(rng, t[t >= cycles[0]] - cycles[0], cycles[1])
        beats = [beat for beat in beats if beat < cycles[0]]
    if rng.random() < 0.85:
        x += rng.standard_normal(len(t)) * log_uniform(rng, 0.001, 0.06)
    if rng.random() < 0.4:
        x += np.sin(2 * np.pi * rng.uniform(0.1, 0.7) * t) * log_uniform(rng, 0.05, 3)
    return _spoil(Example(x, FS, np.sort(beats), [], cycles), rng, noise, rng.random() < 0.3)

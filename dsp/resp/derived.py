"""A breathing wave from a sensor that was meant for the heart.

Breathing tilts a chest accelerometer, and in a PPG or an ECG it moves the baseline, the size of
the beats and their intervals. Which of these shows it differs from person to person, so each is
followed and the one with the clearest rhythm is given out.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..fir import Decimator
from ..iir import Iir, butterworth
from ..jit import Floats
from ..ring import RingBuffer
from ..waves import TINY

FS = 4.0
LAG_S = 3.0
"""The wave comes this much later than its signal, since it needs the beat that follows."""

_STEP = int(FS)
_BLOCK, _SHORTEST = round(32 * FS), round(12 * FS)
_BINS = 512
_BAND_HZ = (0.09, 1.0)
_NEAR = round(0.035 * _BINS / FS)
_MEMORY, _LASTING = 0.1, 0.025
_BETTER = 1.2
_LONGEST_INTERVAL_S = 3.5
_COMPLEX_S = {"ecg": (0.06, 0.06), "ppg": (0.35, 0.1)}  # before and after a beat's mark


class _Tilt:
    def __init__(self, fs: float, axes: int) -> None:
        self._decimators = [Decimator(fs, FS) for _ in range(axes)]
        self._rows = np.empty((0, axes))
        self._gravity: Floats | None = None

    def take(self, samples: Floats, beats: Sequence[float]) -> None:
        if self._gravity is None and np.isfinite(samples[0]).all():
            self._gravity = samples[0].copy()  # left in, it would ring in the filters as they start
        samples = samples - (np.nan if self._gravity is None else self._gravity)
        columns = [decimate(x) for decimate, x in zip(self._decimators, samples.T, strict=True)]
        self._rows = np.vstack([self._rows, np.column_stack(columns)])

    def second(self, start: float) -> Floats:
        rows, self._rows = self._rows[:_STEP], self._rows[_STEP:]
        return rows


class _Modulation:
    def __init__(self, fs: float, signal: str) -> None:
        self._fs, self._reach = fs, _COMPLEX_S[signal]
        self._ring = RingBuffer(16 * fs)
        self._points: deque[tuple[float, ...]] = deque(maxlen=64)
        self._last = -np.inf

    def take(self, samples: Floats, beats: Sequence[float]) -> None:
        self._ring.extend(samples.sum(axis=1))
        before, after = (round(seconds * self._fs) for seconds in self._reach)
        for t in beats:
            interval, self._last = t - self._last, t
            if interval < _LONGEST_INTERVAL_S:
                length = max(round(interval * self._fs), before + after)
                back = self._ring.count - round(t * self._fs) - after + length
                if length <= back <= min(self._ring.capacity, self._ring.count):
                    cycle = self._ring.latest(back)[:length]
                    self._points.append(
                        (t, cycle.mean(), np.ptp(cycle[-before - after :]), -interval)
                    )

    def second(self, start: float) -> Floats:
        times = start + np.arange(_STEP) / FS
        if not self._points:
            return np.full((_STEP, 3), np.nan)
        t, *features = np.array(self._points).T
        rows = np.column_stack([np.interp(times, t, values) for values in features])
        rows[np.abs(times[:, None] - t).min(axis=1) > _LONGEST_INTERVAL_S / 2] = np.nan
        return rows


class Derived:
    """Takes a signal one second at a time, and gives a second of the wave for each."""

    def __init__(self, signal: str, fs: float, columns: int) -> None:
        self._source = _Tilt(fs, columns) if signal == "bcg" else _Modulation(fs, signal)
        count = columns if signal == "bcg" else 3
        self._filters = [Iir(butterworth(FS, *_BAND_HZ)) for _ in range(count)]
        self._block = np.zeros((0, count))
        self._clarities = np.zeros(count)
        self._lead = self._seconds = 0
        self._gain = self._weight = 0.0
        self._lasting = np.zeros(_BINS // 2 + 1)
        self.clarity = 0.0
        """The share of the lead's power that lies at one rate, from 0 to 1."""
        self.per_minute = np.nan
        """That rate."""

    def push_second(self, samples: Floats, beats: Sequence[float]) -> Floats:
        """`beats` holds the times of the trusted beats that were decided in this second."""
        self._source.take(samples, beats)
        self._seconds += 1
        if self._seconds <= LAG_S:
            return np.empty(0)
        raw = self._source.second(self._seconds - LAG_S - 1)
        rows = np.column_stack([f(x) for f, x in zip(self._filters, raw.T, strict=True)])
        self._block = np.vstack([self._block, np.nan_to_num(rows)])[-_BLOCK:]
        self._choose()
        return np.asarray(self._gain * rows[:, self._lead])

    def _choose(self) -> None:
        block = self._block
        sizes = np.sqrt((block**2).mean(axis=0)) + TINY
        power = (
            np.abs(np.fft.rfft(block / sizes * np.hanning(len(block))[:, None], _BINS, axis=0)) ** 2
        )
        power /= power.sum(axis=0) + TINY
        # The rate is that on which the features agree best, each weighing as its own peak does.
        peak = int(np.argmax(power @ power.max(axis=0)))
        shares = power[max(peak - _NEAR, 0) : peak + _NEAR + 1].sum(axis=0)
        if len(block) < _SHORTEST:
            self._gain = 1 / float(sizes[self._lead]) if block.any() else 0.0
            return
        self._clarities += max(_MEMORY, _STEP / (len(block) - _SHORTEST + _STEP)) * (
            shares - self._clarities
        )
        best = int(np.argmax(self._clarities))
        if self._clarities[best] > _BETTER * self._clarities[self._lead]:
            same_way = np.copysign(1, block[:, best] @ block[:, self._lead])
            self._gain *= float(same_way)
            self._lead = best
        self._gain = math.copysign(1 / sizes[self._lead], self._gain) if block.any() else 0.0
        # Chance has a strongest rate too, but not the same one for long.
        self._lasting += _LASTING * (power[:, self._lead] - self._lasting)
        self._weight += _LASTING * (1 - self._weight)
        self.clarity = float(
            self._lasting[max(peak - _NEAR, 0) : peak + _NEAR + 1].sum() / self._weight
        )
        self.per_minute = 60 * peak * FS / _BINS

"""A simulated sensor: a heart's waveform, plus all that spoils it on the way."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..recording import Block, Recording, between
from . import bcg, breathing, ecg, ppg
from .rhythm import BREATH_HZ, Heartbeat, heartbeats
from .scenario import parse

_PIECE_S = 10.0
_BREATH_DEPTH = 0.05  # breathing turns the heart, and so changes the size of its waves
_LATEST_START_S = 86400.0  # all that comes before has to be made too
_DRIFT_HZ = 0.07
_WAVEFORMS = {"ecg": ecg, "ppg": ppg, "bcg": bcg}
_SIGNALS = [*_WAVEFORMS, "resp"]
_AXES = ["acc_x", "acc_y", "acc_z"]
_STRIDE_SIZE = 1.0  # as large as the pulse itself
_SHAKE = np.array([0.3, 0.8, 0.5])  # g, on each axis
_ACCELEROMETER_NOISE = 0.02


class Simulation(Recording):
    """A recording made from text such as `sim:ecg?rate=72&snr=10`."""

    def __init__(self, text: str, fs: float | None = None) -> None:
        self.scenario = scenario = parse(
            text, fs, breathing.TRIAL if text.startswith("sim:resp") else {}
        )
        if scenario.signal not in _SIGNALS:
            choices = ", ".join(f"sim:{name}" for name in _SIGNALS)
            raise InputError(f"no simulator sim:{scenario.signal}; choose from {choices}")
        self.label, self.names = text, [scenario.signal]
        if scenario.signal == "resp":
            self.names = [breathing.NAME]
        elif scenario.signal == "bcg":
            self.names = list(_AXES)
        elif scenario.levels.stride:
            self.names += _AXES
        self.fs: float | None = scenario.levels.fs

    def truth(self, seconds: float) -> list[Any]:
        """The `Heartbeat`s or the `Turn`s of the first `seconds` that the sensor can see."""
        every = breathing.turns if self.scenario.signal == "resp" else heartbeats
        beats: Iterator[Any] = takewhile(lambda beat: beat.t < seconds, every(self.scenario))
        return [b for b in beats if not any(a <= b.t < z for a, z in self.scenario.lead_off)]

    def samples(self, seconds: float) -> Floats:
        """The first `seconds` of the signal; of shape (n, channels) if it has several."""
        blocks = self.read(range(len(self.names)), 0, round(seconds * self.scenario.levels.fs))
        samples = np.concatenate([block.samples for block in blocks])
        return samples if len(self.names) > 1 else samples[:, 0]

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        levels = self.scenario.levels
        if start > _LATEST_START_S * levels.fs:
            raise InputError(f"--start of a simulation must be at most {_LATEST_START_S:g} s")
        if end := round(levels.duration * levels.fs):
            stop = end if stop is None else min(stop, end)
        return between((Block(x[:, columns], why) for x, why in self._blocks()), start, stop)

    def _noise_size(self) -> float:
        levels, interval = self.scenario.levels, 60 / self.scenario.rate_at(0)
        t = np.arange(-self._model.REACH_S, self._model.REACH_S, 0.001)
        wave = self._model.waveform(t, Heartbeat(0.0, interval, False), levels)
        return float(math.sqrt(np.sum(wave**2) * 0.001 / interval) * 10 ** (-levels.snr / 20))

    def _blocks(self) -> Iterator[Block]:
        length = round(_PIECE_S * self.scenario.levels.fs)
        breathes = self.scenario.signal == "resp"
        for t, x in breathing.pieces(self.scenario, length) if breathes else self._heart(length):
            for start, end in self.scenario.lead_off:
                x[(t >= start) & (t < end)] = np.nan
            yield Block(x.reshape(length, -1), "no_contact")

    @property
    def _model(self) -> Any:
        return _WAVEFORMS[self.scenario.signal]

    def _heart(self, length: int) -> Iterator[tuple[Floats, Floats]]:
        levels, reach = self.scenario.levels, self._model.REACH_S
        rng, noise_size = np.random.default_rng([levels.seed, 1]), self._noise_size()
        coming = heartbeats(self.scenario)
        near: deque[Heartbeat] = deque()
        for first in count(0, length):
            t = np.arange(first, first + length) / levels.fs
            while (not near or near[-1].t < t[-1] + reach) and (beat := next(coming, None)):
                near.append(beat)
            while near and near[0].t < t[0] - reach:
                near.popleft()
            x = np.zeros(length)
            for beat in near:
                around = slice(*np.searchsorted(t, (beat.t - reach, beat.t + reach)))
                x[around] += self._model.waveform(t[around], beat, levels)
            breath = np.sin(2 * np.pi * BREATH_HZ * t)
            x *= 1 + _BREATH_DEPTH * breath
            wander = levels.wander * (0.6 * breath + 0.4 * np.sin(2 * np.pi * _DRIFT_HZ * t + 1))
            hum = levels.hum * np.sin(2 * np.pi * levels.mains * t)
            if self._model is bcg:
                noise = noise_size * rng.standard_normal((length, len(_AXES)))
                columns = bcg.axes(t, x, (wander + hum)[:, None] + noise)
            else:
                x = x + wander + hum + noise_size * rng.standard_normal(length)
                columns = self._running(t, x, rng) if levels.stride else x[:, None]
            yield t, columns

    def _running(self, t: Floats, x: Floats, rng: np.random.Generator) -> Floats:
        """The signal with each step in it, and the accelerometer that feels them."""
        angle = 2 * np.pi * self.scenario.levels.stride / 60 * t
        shake = _SHAKE * np.sin(angle[:, None] + np.arange(3)) + 0.2 * np.sin(angle / 2)[:, None]
        shake += [0, 0, 1] + _ACCELEROMETER_NOISE * rng.standard_normal(shake.shape)
        return np.column_stack([x + _STRIDE_SIZE * np.sin(angle + 0.7), shake])

"""Breathing from end to end: watch ─▶ front end ─▶ a method's detector ─▶ tracker."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..chain import Detail, Setup
from ..jit import Floats
from ..peaks import PEAK, Detector
from ..ring import new_ring, span
from ..watch import Watch
from .front import FS, BreathParameters, Front
from .tracker import BreathTracker

_PIECE, _PIECE_S = 16384, 60.0
_LOOK_BACK_S = 64.0
_MOST_TURNS_HZ = FS
_FLUSH_S = 0.4
_LEAK = np.cos(np.linspace(0, np.pi / 2, round(30 * FS))) ** 2
# Breathing out brings CO₂, and warms a grating, whose wavelength then grows.
_FALLS = re.compile(r"co2|fbg|grating|wavelength|(?<![a-z])nm(?![a-z])")


class RespChain:
    def __init__(self, setup: Setup, detector: Callable[[Front], Detector]) -> None:
        assert isinstance(setup.parameters, BreathParameters)
        fs, inhale = setup.fs, setup.parameters.inhale
        known = inhale == "auto" and bool(_FALLS.search("".join(setup.channels[:1]).lower()))
        self.piece = setup.piece(_PIECE, _PIECE_S)
        history_s = self.piece / fs + _LOOK_BACK_S
        self._front = Front(fs, known or inhale == "falls", history_s)
        self._padding, self._seen = self._front.reach + math.ceil(_FLUSH_S * fs), 0
        self._watch = Watch(fs, self.piece, new_ring(self.piece + 3 * self._padding))
        self._detector = detector(self._front)
        self._peaks = np.zeros(int(_MOST_TURNS_HZ * history_s), PEAK)
        lag_s = getattr(self._detector, "lag_s", 0.0) + self._front.reach / fs
        self._tracker = BreathTracker(fs, self._front.slope, lag_s)

    def push(self, samples: Floats) -> list[list[float]]:
        if samples.ndim > 1:
            samples = np.ascontiguousarray(samples[:, 0])
        marks = self._watch.push(samples)
        self._seen += len(samples)
        self._front.advance(self._watch.steps, self._seen)
        peaks = self._detector.advance(samples, self._peaks, False)
        return self._report(peaks, marks) if peaks or marks else []

    def finish(self) -> list[list[float]]:
        marks = self._watch.finish(self._padding)
        self._front.advance(self._watch.steps, self._seen + self._padding)
        return self._report(self._detector.advance(np.empty(0), self._peaks, True), marks)

    def _report(self, peaks: int, marks: int) -> list[list[float]]:
        return self._tracker(self._peaks[:peaks], self._watch.marks[:marks], self._seen)

    def detail(self, seconds: float) -> Detail:
        front = self._front
        stop = front.count
        start = max(stop - round(min(seconds, _LOOK_BACK_S / 2) * FS), 0)
        # The wave, less its drift: a sum of the slope that forgets.
        slope = span(front.slope, start - len(_LEAK), stop - start + len(_LEAK))
        wave = np.convolve(slope, _LEAK, "valid")[1:]
        return Detail.of(self._detector, FS, stop, wave)

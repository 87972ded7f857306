"""The ECG from end to end: watch ─▶ front end ─▶ a method's detector ─▶ judge ─▶ tracker."""

import math
from collections.abc import Callable

import numpy as np

from ..chain import Detail, Setup
from ..jit import Floats
from ..peaks import PEAK, Detector
from ..ring import new_ring, span
from ..tracker import Tracker
from ..watch import Watch
from .front import BAND_DELAY, FS, Front, samples
from .judge import Judge
from .standstill import Standstill

_PIECE, _PIECE_S = 8192, 20.0
_LOOK_BACK_S = 10.0  # the furthest that a search back reaches, and the longest `detail`
_FLUSH_S = 0.5
_MOST_PEAKS_HZ = 20


class EcgChain:
    def __init__(self, setup: Setup, detector: Callable[[Front], Detector]) -> None:
        fs, window_s = setup.fs, setup.window_s
        self.piece = setup.piece(_PIECE, _PIECE_S)
        oldest_s = max(window_s, _LOOK_BACK_S)
        history_s = self.piece / fs + oldest_s + 3
        self._padding = math.ceil(_FLUSH_S * fs)
        self._seen = 0
        self._watch = Watch(fs, self.piece, new_ring(history_s * fs))
        self._front = Front(fs, history_s)
        self._detector = detector(self._front)
        self._judge = Judge(self._watch.steps, self._front, oldest_s)
        self._standstill = Standstill(self._front)
        self._peaks = np.zeros(int(_MOST_PEAKS_HZ * history_s), PEAK)
        self._tracker = Tracker(fs, window_s, len(self._peaks) + len(self._watch.marks))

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
        self._judge(self._peaks, peaks, self._watch.marks, marks)
        self._standstill(self._peaks, peaks, self._watch.marks, marks)
        reports = self._tracker(self._peaks, peaks, self._watch.marks, marks, self._seen)
        return reports.tolist()  # type: ignore[no-any-return]

    def detail(self, seconds: float) -> Detail:
        stop = max(self._front.count - self._detector.feature_delay, 0)
        length = min(samples(min(seconds, _LOOK_BACK_S)), stop)
        band = span(self._front.band, stop - length + BAND_DELAY, length)
        return Detail.of(self._detector, FS, stop, band.copy())

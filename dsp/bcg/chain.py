"""The BCG from end to end: watches ─▶ front end ─▶ a method's detector ─▶ judge ─▶ tracker."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..chain import Detail, Setup
from ..jit import Floats
from ..peaks import PEAK, Detector
from ..ring import span
from ..tracker import Tracker
from ..watches import Watches
from .front import DELAY, FS, Front
from .judge import MOST_AXES, Judge

_PIECE, _PIECE_S = 8192, 20.0
_LOOK_BACK_S = 24.0
_FLUSH_S = 0.9
_MOST_PEAKS_HZ = 12
_UNSETTLED_S = 0.7


def upright_axis(channels: tuple[str, ...]) -> int:
    """The axis named z, which is normal to the chest; failing that, the last."""
    named = (i for i, name in enumerate(channels) if re.search(r"(?<![a-y])z|z$", name.lower()))
    return next(named, max(len(channels), 1) - 1)


class BcgChain:
    def __init__(self, setup: Setup, detector: Callable[[Front], Detector]) -> None:
        fs, axes = setup.fs, max(len(setup.channels), 1)
        if axes > MOST_AXES:
            raise ValueError(f"a BCG has up to {MOST_AXES} axes, not {', '.join(setup.channels)}")
        self.piece = setup.piece(_PIECE, _PIECE_S)
        history_s = self.piece / fs + 2 * max(setup.window_s, _LOOK_BACK_S / 2) + 8
        self._padding, self._seen = math.ceil(_FLUSH_S * fs), 0
        self._watches = Watches(fs, self.piece, 2 * _FLUSH_S, list(range(axes)), axes)
        self._front = Front(fs, axes, upright_axis(setup.channels), history_s)
        self._detector = detector(self._front)
        self._judge = Judge(self._front, _LOOK_BACK_S)
        self._peaks = np.zeros(int(_MOST_PEAKS_HZ * history_s), PEAK)
        most = len(self._peaks) + len(self._watches.marks)
        lag_s = getattr(self._detector, "lag_s", 0.0)
        self._tracker = Tracker(fs, setup.window_s, most, lag_s, learning_s=8.0)

    def push(self, samples: Floats) -> list[list[float]]:
        marks = self._watches.push(samples)
        self._seen += len(samples)
        self._front.advance(self._watches.steps, self._seen)
        peaks = self._detector.advance(samples, self._peaks, False)
        return self._report(peaks, marks) if peaks or marks else []

    def finish(self) -> list[list[float]]:
        marks = self._watches.finish(self._padding)
        self._front.advance(self._watches.steps, self._seen + self._padding)
        return self._report(self._detector.advance(np.empty(0), self._peaks, True), marks)

    def _report(self, peaks: int, marks: int) -> list[list[float]]:
        self._judge(self._peaks, peaks, self._watches.marks, marks)
        reports = self._tracker(self._peaks, peaks, self._watches.marks, marks, self._seen)
        return reports.tolist()  # type: ignore[no-any-return]

    def detail(self, seconds: float) -> Detail:
        front = self._front
        stop = max(front.count - DELAY, 0)
        length = min(round(min(seconds, _LOOK_BACK_S) * FS), stop)
        wave = span(front.waves[front.upright], stop - length + DELAY, length)
        unsettled = round(_UNSETTLED_S * FS)
        return Detail.of(self._detector, FS, stop, np.where(wave == 0, np.nan, wave), unsettled)

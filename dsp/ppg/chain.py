"""The PPG from end to end: watches ─▶ front end ─▶ detector ─▶ judge ─▶ tracker ─▶ verdict."""

import math
from collections.abc import Callable

import numpy as np

from .. import tracker
from ..chain import Detail, Setup
from ..jit import Floats, kernel
from ..peaks import PEAK, Detector
from ..ring import RingBuffer, span
from ..watches import Watches
from . import channels, gates, indices, verdict
from .front import VIEWS, Front
from .judge import Judge
from .published import Hjorth
from .spectrum import FS
from .upstroke import Upstroke

_PIECE, _PIECE_S = 16384, 40.0
_LOOK_BACK_S = 20.0
_FLUSH_S = 0.9
_FALL_S = 0.04
_MOST_PEAKS_HZ = 12
_BASELINE_S = 1.2  # the displayed pulse forgets its baseline in about this time
_WARM_UP = round(4 * _BASELINE_S * FS)


@kernel
def _pulse(slope: Floats, start: int, out: Floats) -> None:
    steps, level = span(slope, start - _WARM_UP, _WARM_UP + out.size), 0.0
    for i in range(steps.size):
        level = (1 - 1 / (_BASELINE_S * FS)) * level + steps[i]
        if i >= _WARM_UP:
            out[i - _WARM_UP] = level if steps[i] != 0 else np.nan


class PpgChain:
    def __init__(self, setup: Setup, detector: Callable[[Front], Detector]) -> None:
        fs = self._fs = setup.fs
        optical, motion = channels.split(setup.channels)
        self.piece = setup.piece(_PIECE, _PIECE_S)
        oldest_s = max(setup.window_s, _LOOK_BACK_S)
        history_s = self.piece / fs + oldest_s + 8
        self._seen = 0
        self._watch = Watches(fs, self.piece, 4.0, optical + motion, len(optical))
        self._front = Front(fs, len(optical), len(motion), history_s)
        self._detector = method = detector(self._front)
        self._judge = Judge(self._front, oldest_s)
        self._peaks = np.zeros(int(_MOST_PEAKS_HZ * history_s), PEAK)
        self._tracker = tracker.Tracker(
            fs,
            setup.window_s,
            len(self._peaks) + len(self._watch.marks),
            getattr(method, "lag_s", 0.0),
            getattr(method, "median", False),
        )
        sources = {Upstroke: verdict.BEATS | verdict.SPECTRUM, Hjorth: verdict.GIVEN}
        self.verdict = verdict.Verdict(self._front, sources.get(type(method), verdict.BEATS))
        assert isinstance(setup.parameters, gates.GateParameters)
        self._gate = setup.parameters.gate
        self._light = RingBuffer(self.piece + (indices.SECONDS + 1) * fs)

    def push(self, samples: Floats) -> list[list[float]]:
        marks = self._watch.push(samples)
        if self._gate in gates.GATES:
            self._light.extend(self._watch.total)
        self._seen += len(samples)
        self._front.advance(self._watch.steps, self._seen, False)
        peaks = self._detector.advance(samples, self._peaks, False)
        return self._report(peaks, marks) if peaks or marks else []

    def finish(self) -> list[list[float]]:
        padding = math.ceil(_FLUSH_S * self._fs)
        marks = self._watch.finish(padding)
        self._front.advance(self._watch.steps, self._seen + padding, True)
        peaks = self._detector.advance(np.empty(0), self._peaks, True)
        # A rise that the end cuts short has no top.
        whole = self._peaks["t"][:peaks] < self._seen / self._fs - _FALL_S
        return self._report(int(np.count_nonzero(whole)), marks)

    def _report(self, peaks: int, marks: int) -> list[list[float]]:
        self._judge(self._peaks, peaks, self._watch.marks, marks)
        reports = self._tracker(self._peaks, peaks, self._watch.marks, marks, self._seen)
        if isinstance(self._detector, Hjorth):
            self.verdict.given[:, 0] = self._detector.rates
        if self._gate in gates.GATES:
            for second in reports[reports[:, 0] == tracker.RATE, 1].tolist():
                self.verdict.given[int(second) % VIEWS, 1] = self._published_verdict(second)
        return self.verdict(reports).tolist()  # type: ignore[no-any-return]

    def _published_verdict(self, second: float) -> float:
        length = round(indices.SECONDS * self._fs)
        since = self._seen - min(round(second * self._fs), self._seen)
        block = self._light.latest(length + since)
        found = indices.indices(block[:length]) if len(block) == length + since else None
        return gates.GATES[self._gate](gates.shipped_model(self._gate), found) if found else 0.0

    def detail(self, seconds: float) -> Detail:
        stop = self._front.count
        length = min(round(min(seconds, _LOOK_BACK_S - 5) * FS), stop)
        pulse = np.empty(length)
        _pulse(self._front.slope, stop - length, pulse)
        return Detail.of(self._detector, FS, stop, pulse, round(_FLUSH_S / 2 * FS))

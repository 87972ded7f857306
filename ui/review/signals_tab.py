"""Raw, filtered, detector and reference traces on one time axis."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout

from beatstream.dsp.jit import Floats
from beatstream.sources.text import plain

from ..window.theme import SIGNAL, WARNING, Label
from .bench import Bench, Outcome
from .lanes import Lane, Marks, Shade, marks_in, within
from .style import ACCENT, MARKS, RAW, REFERENCE
from .tab import Tab
from .timeline import Stretches
from .trace import Span, Trace

NO_RATE, _LEFT_OUT = "#ffc53d1c", "#c79bff22"
_NO_RATE_KEY = "#94782f"
_PIXELS_A_LABEL = 5
_INTERVALS_FS = 50.0


class SignalsTab(Tab):
    name = "Signals"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        study, reference = self.study, self.study.reference
        self.raw = Lane("Beats, at the height of their intervals in ms", study.start, RAW)
        self.filtered = Lane("Filtered", study.start, ACCENT)
        self.detector = Lane("Detector", study.start, SIGNAL.get(study.stream.signal, RAW), WARNING)
        self.reference = Lane("", study.start, REFERENCE)
        own = [self.raw, self.filtered, self.detector] if study.has_waveform else [self.raw]
        self._marks = {lane: Marks(lane) for lane in own[:2]}
        self._no_rate = {n: Shade(n, NO_RATE, "no rate: " if n is self.raw else None) for n in own}
        self._labelled = self.reference if study.reference_trace else self.raw
        self._labels = self._labelled.add(pg.PlotCurveItem(pen=REFERENCE, connect="pairs"))
        last = self._last = self.reference if study.reference_trace else own[-1]
        self._left_out = Shade(last, _LEFT_OUT, "", at_foot=False)
        skip = reference.labels.skip if reference and reference.labels else []
        self._skip = Stretches.of([(start, end, "not scored") for start, end in skip])
        if reference and study.reference_trace:
            self.reference.title.say(f"Reference: {plain(reference.name)}")
        self._intervals: tuple[Outcome, Trace] | None = None
        self._add_legend()

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for lane in dict.fromkeys([*own, last]):
            column.addWidget(lane, 3 if lane is self.raw else 2)
            self.follow(lane)
            if lane is not last:
                lane.no_scale("bottom")
        for lane in (self.filtered, self.detector):
            lane.no_scale("left")  # their units are the detector's own

    def _add_legend(self) -> None:
        labelled = self.study.reference and self.study.reference.labels
        words = {"trusted": "beat", "untrusted": "untrusted"}
        if self.study.mark == "breath":
            words |= {"trusted": "in", "exhale": "out"}
        if labelled:
            words = {"hit": "hit", "missed": "missed", "false": "false"}
            self._labelled.note.say("| label", REFERENCE)
        for kind, word in words.items():
            self.raw.heading.addWidget(Label(f"{MARKS[kind].glyph} {word}", MARKS[kind].colour))
        self.raw.heading.addWidget(Label("█ no rate", _NO_RATE_KEY))

    def _interval_trace(self, outcome: Outcome) -> Trace:
        if self._intervals is None or self._intervals[0] is not outcome:
            line, times = outcome.run.timeline, np.arange(0, self.study.seconds, 1 / _INTERVALS_FS)
            values = np.full(len(times), np.nan)
            if len(line.times):
                values = np.interp(times, line.times, 1000 * line.intervals)
            self._intervals = outcome, Trace(values, _INTERVALS_FS)
        return self._intervals[1]

    def draw(self, view: Span, column: int) -> None:
        study, outcome = self.study, self.bench.outcome
        if study.has_waveform:
            self.raw.title.say(f"Raw: {plain(study.stream.channels[column])}")
            self.raw.draw(view, study.raw[column])
        if study.reference_trace:
            self.reference.draw(view, study.reference_trace)
        if outcome is None:
            for lane in self._no_rate:
                lane.frame(view, lane.heights)
            return
        if inner := outcome.run.inner:
            self.filtered.draw(view, inner.filtered)
            self.detector.draw(view, inner.feature, inner.threshold)
            drawn = np.isfinite(self.detector.curves[1].yData).any()
            self.detector.note.say("— threshold" if drawn else "", WARNING)
        else:
            self.raw.draw(view, self._interval_trace(outcome))
        marks = marks_in(outcome, view, self.raw.columns)
        for lane, on_lane in self._marks.items():
            on_lane.draw(marks, lane.on_trace)
        for lane, shade in self._no_rate.items():
            shade.draw(outcome.run.timeline.no_rate, view, lane.heights)
        self._left_out.draw(self._skip, view, self._last.heights)
        if matching := outcome.verdict.matching:
            # On its own trace a label stands where it was found, not where aligning moved it.
            offset = matching.offset if study.reference_trace else 0.0
            part = within(matching.labels, (view[0] + offset, view[1] + offset))
            self._draw_labels(matching.labels[part] - offset)

    def _draw_labels(self, times: Floats) -> None:
        if len(times) > self._labelled.columns / _PIXELS_A_LABEL:
            times = times[:0]
        low, high = self._labelled.heights
        self._labels.setData(
            np.repeat(times, 2), np.tile((high, high - 0.07 * (high - low)), len(times))
        )

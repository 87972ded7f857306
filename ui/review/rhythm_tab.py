"""Tachogram, Poincaré and Bland–Altman plots of the whole recording."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout

from beatstream.dsp.jit import Floats

from ..window.theme import DIM, TEXT, WARNING
from .bench import Bench, Outcome
from .overview import WholePanel
from .style import ACCENT, EDGE, REFERENCE, Panel, extent, thinned
from .tab import Tab
from .trace import Span
from .verdict import Agreement

_CELLS = 200
_USUAL_PERCENT = (0.2, 99.8)  # a pause or two must not squeeze all else into a corner


def _dots(panel: Panel, colour: str, size: int = 4) -> Any:
    return panel.add(pg.ScatterPlotItem(size=size, pen=None, brush=colour))


def _usual(values: Floats) -> Span:
    finite = values[np.isfinite(values)]
    return extent(np.percentile(finite, _USUAL_PERCENT) if len(finite) else finite, margin=0.15)


class RhythmTab(Tab):
    name = "Rhythm"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._scale, self._unit = (1.0, "s") if self.study.mark == "breath" else (1000.0, "ms")
        self._outcome: Outcome | None = None
        self._half_s = 0.0
        self.tachogram = WholePanel(
            f"Tachogram: each trusted interval, in {self._unit}", self.study
        )
        self.tachogram.pointed.connect(
            lambda t: self.moved.emit(t - self._half_s, t + self._half_s)
        )
        self._labelled, self.intervals = (
            _dots(self.tachogram, f"{REFERENCE}70", 7),
            _dots(self.tachogram, ACCENT),
        )
        self.poincare = Panel(f"Poincaré: next by last, in {self._unit}")
        self.poincare.add(pg.InfiniteLine((0, 0), angle=45, pen=EDGE))
        self.pairs = _dots(self.poincare, ACCENT)
        self.agreement = Panel("Bland–Altman")
        self.differences = _dots(self.agreement, ACCENT)
        dashed = pg.mkPen(WARNING, style=Qt.PenStyle.DashLine)
        self._limits = [
            self.agreement.add(pg.InfiniteLine(angle=0, pen=p)) for p in (dashed, TEXT, dashed)
        ]
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.tachogram, 0, 0, 1, 2)
        grid.addWidget(self.poincare, 1, 0)
        grid.addWidget(self.agreement, 1, 1)
        for place, share in enumerate((4, 5)):
            grid.setRowStretch(place, share)
            grid.setColumnStretch(place, share)

    def draw(self, view: Span, column: int) -> None:
        self._half_s = (view[1] - view[0]) / 2
        self.tachogram.show_view(view)
        if (outcome := self.bench.outcome) and outcome is not self._outcome:
            self._outcome = outcome
            self._draw_tachogram(outcome)
            self._draw_poincare(*outcome.run.timeline.poincare())
            self._draw_agreement(outcome.verdict.agreement)

    def _draw_tachogram(self, outcome: Outcome) -> None:
        line, whole = outcome.run.timeline, self.tachogram.whole
        lengths = self._scale * line.intervals[line.trusted]
        heights = _usual(np.r_[lengths, self._scale * outcome.verdict.labelled_intervals])
        self.intervals.setData(
            *thinned(line.times[line.trusted], lengths, whole, heights, 2 * _CELLS)
        )
        if matching := outcome.verdict.matching:
            labelled = matching.labels[1:], self._scale * outcome.verdict.labelled_intervals
            self._labelled.setData(*thinned(*labelled, whole, heights, 2 * _CELLS))
            self.tachogram.note.say("● reference", REFERENCE)
        self.tachogram.frame(whole, heights)

    def _draw_poincare(self, last: Floats, following: Floats) -> None:
        last, following = self._scale * last, self._scale * following
        both = _usual(np.r_[last, following])
        self.pairs.setData(*thinned(last, following, both, both, _CELLS))
        self.poincare.frame(both, both)
        if len(last) < 2:
            self.poincare.note.say("too few intervals", DIM)
            return
        across, along = ((following + sign * last).std(ddof=1) / math.sqrt(2) for sign in (-1, 1))
        digits = 2 * (self._scale == 1)
        self.poincare.note.say(f"SD1 {across:.{digits}f}, SD2 {along:.{digits}f}", TEXT)

    def _draw_agreement(self, agreement: Agreement | None) -> None:
        self.agreement.plot.getPlotItem().setVisible(agreement is not None)
        if agreement is None:
            lack = "too few hits" if self.study.reference else "needs --reference or --labels"
            self.agreement.title.say("Bland–Altman")
            self.agreement.note.say(lack, DIM)
            return
        of_rates = agreement.what == "rate"
        scale, unit = (
            (1.0, "rate, per minute") if of_rates else (self._scale, f"interval, {self._unit}")
        )
        means, differences = scale * agreement.means, scale * agreement.differences
        low, bias, high = limits = scale * np.array(agreement.limits())
        across, up = _usual(means), extent(limits, np.array(_usual(differences)))
        self.differences.setData(*thinned(means, differences, across, up, _CELLS))
        for line, height in zip(self._limits, limits, strict=True):
            line.setValue(height)
        self.agreement.frame(across, up)
        digits = 2 if unit.endswith(", s") else 1
        self.agreement.title.say(f"Bland–Altman: {unit}")
        self.agreement.note.say(f"bias {bias:z.{digits}f} ± {(high - low) / 2:.{digits}f}", TEXT)

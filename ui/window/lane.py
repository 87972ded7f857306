"""One stream in the window: its trace, its beat marks and its numbers."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from ..board import Reading, is_inhale
from . import theme
from .sweep import Range, Sweep, oldest_shown
from .theme import Label, still_plot

_CAPTIONS = {"ecg": "HR", "resp": "Breaths"}
_ROOMY = 115  # pixels; a lower lane shows only the rate and the reason
_LEGEND = (("filtered", theme.FILTERED), ("detector", theme.TEXT), ("threshold", theme.WARNING))


class Numbers(QWidget):
    """The rate, as large as its space allows."""

    def __init__(self, caption: str, colour: str) -> None:
        super().__init__()
        self.caption = Label(caption, colour)
        self.rate = Label("---", colour, bold=True)
        self.reason = Label("", theme.WARNING, bold=True)
        self.notes = Label()
        column = QVBoxLayout(self)
        column.setSpacing(0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addStretch()
        for label in (self.caption, self.rate, self.reason, self.notes):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            column.addWidget(label)
        column.addStretch()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(1, 1)

    def show_reading(self, reading: Reading) -> None:
        self.rate.say(reading.number)
        self.reason.say(reading.reason)
        quality = f"signal quality {reading.quality:.0%}" if reading.status == "ok" else ""
        self.notes.say(f"{quality}\n{reading.variability}")

    def resizeEvent(self, event: QResizeEvent) -> None:
        roomy = self.height() > _ROOMY
        self.caption.setVisible(self.height() > _ROOMY / 1.5)
        self.notes.setVisible(roomy)
        digits = min(
            self.width() / 2.3, (self.height() - 50) / 1.6 if roomy else self.height() / 1.9
        )
        self.rate.set_size(digits)
        self.caption.set_size(digits / 7)
        self.reason.set_size(min(self.width() / 14.5, digits / 4))
        self.notes.set_size(digits / 10)


class _Detail(QWidget):
    """What the detector sees."""

    def __init__(self, span_s: float) -> None:
        super().__init__()
        self._upper, self._lower = still_plot(), still_plot()
        self._ranges = Range(self._upper), Range(self._lower)
        self._sweeps = [
            Sweep(plot, span_s, colour, width=1)
            for plot, (_, colour) in zip(
                (self._upper, self._lower, self._lower), _LEGEND, strict=True
            )
        ]
        legend = QHBoxLayout()
        self.labels = [Label(text, colour) for text, colour in _LEGEND]
        for label in self.labels:
            legend.addWidget(label)
        legend.addStretch()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(legend)
        column.addWidget(self._upper, 1)
        column.addWidget(self._lower, 1)

    def show_reading(self, reading: Reading) -> None:
        if (detail := reading.detail) is None:
            return
        stop = round(detail.start * detail.fs) + len(detail.filtered)
        traces = detail.filtered, detail.feature, detail.threshold
        for sweep, values in zip(self._sweeps, traces, strict=True):
            # A sweep draws each sample once, so leave out those that are still to be filled in.
            known = np.flatnonzero(np.isfinite(values))
            length = known[-1] + 1 if len(known) else 0
            sweep.draw(values[:length], stop - len(values) + length, detail.fs, reading.now)
        self._ranges[0].fit(detail.filtered)
        self._ranges[1].fit(np.append(detail.feature, 0))


class Lane(QWidget):
    def __init__(self, first: Reading) -> None:
        super().__init__()
        colour = theme.SIGNAL[first.signal]
        self.title = Label(first.title, colour, bold=True)
        self.plot = still_plot()
        self._sweep, self._range = Sweep(self.plot, first.span_s, colour), Range(self.plot)
        self.marks = pg.ScatterPlotItem(symbol="t", size=12)
        self._marked: tuple[object, ...] = ()
        self.plot.addItem(self.marks)
        self.detail = _Detail(first.span_s)
        self.detail.hide()
        self.numbers = Numbers(f"{_CAPTIONS.get(first.signal, 'Pulse')}  {first.unit}", colour)
        traces = QVBoxLayout()
        traces.setSpacing(0)
        traces.addWidget(self.title)
        traces.addWidget(self.plot, 1)
        traces.addWidget(self.detail, 1)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addLayout(traces, 7)
        row.addWidget(self.numbers, 3)

    def resizeEvent(self, event: QResizeEvent) -> None:
        text = min(self.window().width() / 78, self.window().height() / 40)
        text = min(text, self.height() / 9)
        self.title.set_size(1.2 * text)
        for label in self.detail.labels:
            label.set_size(text)
        self._sweep.set_width(max(2, round(text / 8)))
        self.marks.setSize(max(0.9 * text, 7))

    def show_traces(self, reading: Reading) -> None:
        self._sweep.draw(reading.trace, reading.count, reading.fs, reading.now)
        self._range.fit(reading.trace)
        beats = [
            beat for beat in reading.beats if beat.t > oldest_shown(reading.now, reading.span_s)
        ]
        marked = (self._range.high, *(beat.t for beat in beats))
        if marked != self._marked:
            self._marked = marked
            self.marks.setData(
                x=[beat.t % reading.span_s for beat in beats],
                y=[self._range.high] * len(beats),
                symbol=["t1" if is_inhale(beat) else "t" for beat in beats],
                pen=pg.mkPen(theme.DIM),
                brush=[pg.mkBrush(theme.TEXT if beat.trusted else None) for beat in beats],
            )
        if self.detail.isVisible():
            self.detail.show_reading(reading)

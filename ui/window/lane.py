"""One stream in the window: a line of facts, its trace and its beat marks."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ..board.readings import Reading, is_inhale
from . import theme
from .bars import Row, Words
from .canvas import SMALLEST, Look
from .sweep import Range, Sweep, oldest_shown
from .theme import still_plot

_LEGEND = (("filtered", theme.FILTERED), ("detector", theme.TEXT), ("threshold", theme.WARNING))
_INTERVAL_ROOM_S = 0.05  # above and below, so that an even rhythm looks even
_WIDE = 34  # in text heights; a narrower lane leaves out what is only nice to know


class _Detail(QWidget):
    """What the detector sees."""

    def __init__(self) -> None:
        super().__init__()
        upper, lower = still_plot(), still_plot()
        self._ranges = Range(upper), Range(lower)
        self._sweeps = Sweep(upper), Sweep(lower), Sweep(lower)
        self._style: tuple[object, Look] | None = None
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(upper, 1)
        column.addWidget(lower, 1)

    def show_reading(self, key: object, reading: Reading, look: Look) -> None:
        if (key, look) != self._style:
            self._style = key, look
            for sweep, (_, colour) in zip(self._sweeps, _LEGEND, strict=True):
                sweep.restart(reading.span_s)
                sweep.set_pen(look.ink(colour), 1)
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
    """It serves one stream after another, since Qt's plots are slow to make and to destroy."""

    def __init__(self) -> None:
        super().__init__()
        self.facts, self.plot = Row(), still_plot()
        self.marks = pg.ScatterPlotItem()
        self.detail: _Detail | None = None
        self._sweep, self._range = Sweep(self.plot), Range(self.plot)
        self.plot.addItem(self.marks)
        self._key: object = None
        self._style: tuple[object, ...] = ()
        self._marked: tuple[object, ...] = ()
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._column.addWidget(self.facts)
        self._column.addWidget(self.plot, 1)

    def show_reading(
        self, key: object, reading: Reading, look: Look, frozen: bool, detailed: bool
    ) -> None:
        """`key` tells one stream from another."""
        signal = reading.number.signal
        text = max(min(look.text, self.height() / 5), SMALLEST)
        detailed &= signal != "rr"
        if fresh := key != self._key:
            self._key = key
            self._sweep.restart(reading.span_s)
            self._range.forget()
        if (signal, look, text) != self._style:
            self._style = signal, look, text
            self._sweep.set_pen(look.ink(theme.SIGNAL[signal]), look.line)
            self.facts.setFixedHeight(round(1.45 * text))
        self.facts.put(self._words(reading, look, text, detailed), look)
        if detailed and self.detail is None:
            self.detail = _Detail()
            self._column.addWidget(self.detail, 1)
        if self.detail:
            self.detail.setVisible(detailed)
        if frozen and not fresh:
            return
        self._sweep.draw(reading.trace, reading.count, reading.fs, reading.now)
        self._range.fit(reading.extent)
        self._mark(reading, look, min(0.8 * text, max(self.plot.height() / 7, 4)))
        if self.detail and detailed:
            self.detail.show_reading(key, reading, look)

    def _words(self, reading: Reading, look: Look, text: float, detailed: bool) -> list[Words]:
        number, dim = reading.number, look.ink(theme.DIM)
        colour = look.ink(theme.SIGNAL[number.signal])
        words = [Words(number.title, colour, 1.1 * text, bold=True)]
        if number.rate is not None:
            words.append(Words(f"{number.digits} {number.unit}", colour, 1.1 * text))
        words.append(Words(number.reason, look.ink(theme.WARNING), text, bold=True))
        words.append(Words(reading.battery, dim, text, at_right=True))
        link = dim if reading.linked else look.alert(theme.WARNING)
        words.append(Words(reading.link, link, text, at_right=True))
        if detailed:
            words += [Words(name, look.ink(ink), text) for name, ink in _LEGEND]
        elif number.signal == "rr":
            last = reading.beats[-1].interval if reading.beats and number.rate else None
            words.append(Words(f"interval {1000 * last:.0f} ms" if last else "", dim, text))
        elif number.rate is not None and self.width() > _WIDE * text:
            words.append(Words(f"quality {number.quality:.0%}", dim, text))
        return words

    def _mark(self, reading: Reading, look: Look, size: float) -> None:
        """A triangle over each beat; without a waveform, a dot as high as its interval is long."""
        oldest, dots = oldest_shown(reading.now, reading.span_s), reading.number.signal == "rr"
        beats = [b for b in reading.beats if b.t > oldest and (b.interval or not dots)]
        marked = (self._range.high, look, size, *(beat.t for beat in beats))
        if marked == self._marked:
            return
        self._marked = marked
        heights = np.array([beat.interval if dots else self._range.high for beat in beats])
        if dots:
            self._range.fit(np.append(heights - _INTERVAL_ROOM_S, heights + _INTERVAL_ROOM_S))
        filled = pg.mkBrush(look.ink(theme.SIGNAL["rr"] if dots else theme.TEXT))
        hollow = pg.mkBrush(None)
        self.marks.setData(
            x=[beat.t % reading.span_s for beat in beats],
            y=heights,
            size=size,
            symbol=["o" if dots else "t1" if is_inhale(beat) else "t" for beat in beats],
            pen=pg.mkPen(look.ink(theme.DIM)),
            brush=[filled if beat.trusted else hollow for beat in beats],
        )

"""The empirical modes of the block in the middle of the view, to tick on and off."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QVBoxLayout

from ..window.theme import DIM, WARNING, Label
from . import modes
from .bench import Bench
from .modes import Modes
from .style import ACCENT, FAINT, RAW, Panel, extent, loose
from .tab import Tab
from .trace import Span


class ModesTab(Tab):
    name = "EMD modes"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.modes: Modes | None = None
        self._shown: object = None
        self.notice = loose(Label())
        self._total = Panel("The block in the middle of the view", self.study.start)
        self._block, self.sum = self._total.curve(RAW), self._total.curve(ACCENT)
        self._total.note.say("— sum of the ticked modes", ACCENT)
        self._panels = [Panel("", self.study.start) for _ in range(modes.MOST)]
        self._curves = [panel.curve(ACCENT) for panel in self._panels]
        self.ticks = [QCheckBox() for _ in self._panels]
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self._total, 2)
        self._total.no_scale("left")
        for panel, tick in zip(self._panels, self.ticks, strict=True):
            tick.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            tick.clicked.connect(self._ticked)
            panel.heading.insertWidget(0, tick)
            panel.no_scale("left")
            panel.no_scale("bottom")
            column.addWidget(panel, 1)
        self.notice.setContentsMargins(64, 4, 0, 0)
        column.addWidget(self.notice)

    def draw(self, view: Span, column: int) -> None:
        if not (outcome := self.bench.outcome) or not (inner := outcome.run.inner):
            return
        if self._shown == (outcome, view):
            return
        self._shown, settings = (outcome, view), outcome.run.settings
        p = modes.parameters_of(settings)
        start = max(min((sum(view) - p.long_s) / 2, self.study.seconds - p.long_s), 0)
        try:
            self.modes = Modes.of(inner.front, (start, start + p.long_s), settings)
            problem = "There is too little signal here to decompose."
        except ValueError as error:
            self.modes, problem = None, str(error)
        kept = self.modes.kept(p.low_hz, p.high_hz) if self.modes else []
        self._total.setVisible(self.modes is not None)
        for place, (panel, tick) in enumerate(zip(self._panels, self.ticks, strict=True)):
            panel.setVisible(place < len(kept))
            tick.setChecked(place < len(kept) and kept[place])
        self._draw_modes()
        if self.modes is None:
            self.notice.say(problem, WARNING)
        elif modes.uses_modes(settings):
            band = f"{p.low_hz / 2:g} to {p.high_hz:g} Hz"
            self.notice.say(f"The method keeps modes of {band}. Ticks set low_hz and high_hz.", DIM)
        else:
            self.notice.say(
                "Ticks change only this picture. Choose an emd method to use them.", DIM
            )

    def _chosen(self, found: Modes) -> list[bool]:
        return [tick.isChecked() for tick in self.ticks[: len(found.modes)]]

    def _draw_modes(self) -> None:
        if (found := self.modes) is None:
            return
        span, chosen = (found.times[0], found.times[-1]), self._chosen(found)
        total = found.modes[np.array(chosen, dtype=bool)].sum(axis=0)
        self._block.setData(found.times, found.block)
        self.sum.setData(found.times, total)
        self._total.frame(span, extent(found.block, total))
        for place, (mode, hz) in enumerate(zip(found.modes, found.hz, strict=True)):
            share = 100 * np.ptp(mode) / np.ptp(found.block)
            self.ticks[place].setText(f"Mode {place + 1}")
            self._panels[place].title.say(f"{hz:.2f} Hz, {share:.0f} % of the block's range", DIM)
            self._curves[place].setData(found.times, mode, pen=ACCENT if chosen[place] else FAINT)
            self._panels[place].frame(span, extent(mode))

    def _ticked(self) -> None:
        self._draw_modes()
        settings = self.bench.settings
        if self.modes is None or not modes.uses_modes(settings):
            return
        band = self.modes.band_for(self._chosen(self.modes), modes.parameters_of(settings))
        if band is None:
            self.notice.say(
                "No low_hz and high_hz keep just these modes, so only this picture has changed.",
                WARNING,
            )
            return
        self.bench.change(band)
        self.asked.emit()

"""Spectrum and spectrogram of the stretch in view, before and after filtering."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QVBoxLayout

from ..window.theme import DIM, TEXT, Label
from . import spectra
from .bench import Bench
from .style import ACCENT, RAW, Panel, TimePanel
from .tab import Tab
from .trace import Span, Trace

_DEPTH_DB = (-90.0, 5.0)
_HEADROOM = 1.06  # for the top label


def _figure(decibels: float | None) -> str:
    return "–" if decibels is None else f"{decibels:.1f} dB"


class SpectrumTab(Tab):
    name = "Spectrum"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._scale = spectra.SCALES[self.study.stream.signal]
        kind = "Spectrogram" if self._scale.frame_s else "Stockwell transform"
        self.spectrum = Panel("Spectrum, in dB below its peak, by Hz")
        self.curves = [self.spectrum.curve(colour) for colour in (RAW, ACCENT)]
        self.snr = Label("", TEXT, bold=True)
        for label in (self.snr, Label("— raw", RAW), Label("— filtered", ACCENT)):
            self.spectrum.heading.addWidget(label)
        self._panels = [
            TimePanel(f"{kind} {when} filtering, in Hz", self.study.start)
            for when in ("before", "after")
        ]
        self.images = [p.add(pg.ImageItem(colorMap=pg.colormap.get("magma"))) for p in self._panels]
        self._panels[0].no_scale("bottom")
        self._panels[0].note.say(f"black is {spectra.RANGE_DB:g} dB below white", DIM)
        self.follow(*self._panels)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for panel in (self.spectrum, *self._panels):
            column.addWidget(panel, 1)

    def draw(self, view: Span, column: int) -> None:
        if not (outcome := self.bench.outcome) or not (inner := outcome.run.inner):
            return
        span, raw = spectra.analysed(view, self._scale.longest_s), self.study.raw[column]
        cut = view[1] - view[0] > self._scale.longest_s
        self.spectrum.note.say(f"the middle {self._scale.longest_s:g} s of the view" * cut)
        self.spectrum.frame((0, min(self._scale.top_hz, raw.fs / 2)), _DEPTH_DB)
        for place, trace in enumerate((raw, inner.filtered)):
            self._draw_one(place, trace, span, view)
        clean, ideal = self.study.clean, outcome.run.clean_filtered
        if clean is not None and ideal:
            column = min(column, clean.shape[1] - 1)
            before = spectra.snr_db(self.study.raw[column], Trace(clean[:, column], raw.fs), span)
            after = spectra.snr_db(inner.filtered, ideal, span)
            self.snr.say(f"SNR in {_figure(before)}, out {_figure(after)}")

    def _draw_one(self, place: int, trace: Trace, span: Span, view: Span) -> None:
        curve, image, values = self.curves[place], self.images[place], spectra.stretch(trace, span)
        self._panels[place].frame(view, (0, _HEADROOM * self._scale.picture_hz))
        for item in (curve, image):
            item.setVisible(values is not None)
        if values is None:
            return
        hz, decibels = spectra.spectrum(values, trace.fs)
        shown = slice(np.searchsorted(hz, self._scale.top_hz) + 1)
        curve.setData(hz[shown], decibels[shown])
        picture, top_hz = spectra.spectrogram(values, trace.fs, self._scale)
        picture[np.isnan(trace.at(np.linspace(*span, len(picture))))] = np.nan  # gaps stay gaps
        image.setImage(picture, levels=(-spectra.RANGE_DB, 0))
        image.setRect(QRectF(span[0], 0, span[1] - span[0], top_hz))

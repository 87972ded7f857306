"""The bed's large numbers: heart rate, SpO₂ and breath rate."""

from typing import NamedTuple

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from beatstream.alarms.limits import Limits, is_of_breathing

from ..board.bed_state import BedReading
from ..board.episodes import limits_in_words
from ..board.readings import kind_of
from . import theme
from .canvas import CENTRE, RIGHT, Canvas, is_lit, write

_CAPTIONS = {"ecg": "HR", "rr": "HR", "resp": "Breaths"}
_DIGITS_WIDE = 2.2  # three bold digits, in units of their size


class Vital(NamedTuple):
    caption: str
    digits: str
    colour: str
    share: float
    limits: str = ""
    reason: str = ""
    note: str = ""
    flash: tuple[str, bool] | None = None


def _rate(bed: BedReading, kind: str, limits: Limits, wall: float) -> Vital:
    number, breath = bed.numbers[kind], kind == "breath"
    several = sum(kind_of(each.number.signal) == kind for each in bed.streams.values()) > 1
    caption = f"{_CAPTIONS.get(number.signal, 'Pulse')}  {number.unit}"
    alarms = (a for a in bed.alarms if a.name != "signal_lost")
    priority = next((a.priority for a in alarms if is_of_breathing(a.name) == breath), None)
    return Vital(
        caption + (f"  ·  {number.title}" if several else ""),
        number.digits,
        theme.SIGNAL[number.signal],
        share=2 if breath else 3,
        limits=limits_in_words(limits, kind),
        reason=number.reason,
        note=f"apnoea after {limits.apnoea:g} s" if breath else number.variability,
        flash=(priority, is_lit(priority, wall)) if priority else None,
    )


def vitals_of(bed: BedReading, limits: Limits, wall: float) -> dict[str, Vital]:
    vitals = {}
    if "heart" in bed.numbers:
        vitals["heart"] = _rate(bed, "heart", limits, wall)
    if bed.spo2:
        vitals["spo2"] = Vital("SpO₂  %", bed.spo2, theme.SIGNAL["ppg"], share=1.7)
    if "breath" in bed.numbers:
        vitals["breath"] = _rate(bed, "breath", limits, wall)
    return vitals


class Vitals(Canvas[dict[str, Vital]]):
    def draw(self, painter: QPainter, box: QRectF, facts: dict[str, Vital]) -> None:
        whole, top = sum(vital.share for vital in facts.values()), 0.0
        for vital in facts.values():
            height = box.height() * vital.share / whole
            if top:
                rule = QColor(self.look.ink(theme.RULE))
                painter.fillRect(QRectF(0, top, box.width(), 1), rule)
            self._draw_one(painter, QRectF(0, top + 2, box.width(), height - 3), vital)
            top += height

    def _draw_one(self, painter: QPainter, box: QRectF, vital: Vital) -> None:
        look, text = self.look, self.look.text
        colour, dim, warning = look.ink(vital.colour), look.ink(theme.DIM), look.ink(theme.WARNING)
        if vital.flash:
            ground, colour = look.flash(*vital.flash)
            dim = warning = colour
            painter.fillRect(box, QColor(ground))
        above, below = 1.6 * text, 1.6 * text if vital.limits else 0
        size = min(box.width() / _DIGITS_WIDE, 1.15 * (box.height() - above - below))
        spare = max(box.height() - above - below - size, 0) / 2
        box = box.adjusted(text / 2, spare, -text / 2, -spare)
        head = QRectF(box.left(), box.top(), box.width(), above)
        head.setRight(head.right() - write(painter, head, vital.limits, text, dim, RIGHT) - text)
        write(painter, head, vital.caption, 1.1 * text, colour, shrink=0.8)
        middle = box.adjusted(-text / 2, above, text / 2, -below)
        write(painter, middle, vital.digits, size, colour, CENTRE, bold=True, shrink=0.5)
        foot = QRectF(box.left(), middle.bottom(), box.width(), below)
        if vital.reason:
            write(painter, foot, vital.reason, 1.25 * text, warning, CENTRE, bold=True, shrink=0.7)
        else:
            write(painter, foot, vital.note, text, dim, CENTRE, shrink=0.7)

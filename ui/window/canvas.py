"""Drawing that fits any size of window, by day and by night."""

import functools
from dataclasses import dataclass
from typing import Generic, TypeVar

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from beatstream.dsp.jit import Floats

from . import theme

LEFT, CENTRE, RIGHT = (
    Qt.AlignmentFlag.AlignLeft,
    Qt.AlignmentFlag.AlignHCenter,
    Qt.AlignmentFlag.AlignRight,
)
SMALLEST = 11  # pixels
_FLASH_HZ = {"high": 2.0, "medium": 0.6}
_LETTERS = {"high": "#ffffff", "medium": "#000000"}
_NIGHT, _NIGHT_DIM, _NIGHT_ALARM = 0.5, 0.7, 0.75  # shares of the day's brightness
_UNLIT = 0.22

Facts = TypeVar("Facts")


@functools.cache
def _dimmed(colour: str, share: float) -> str:
    return QColor(colour).darker(round(100 / share)).name()


def is_lit(priority: str, wall: float) -> bool:
    return wall * _FLASH_HZ[priority] % 1 < 0.5


@dataclass(frozen=True)
class Look:
    text: float = SMALLEST
    """The height of ordinary text, in pixels."""
    night: bool = False

    def ink(self, colour: str) -> str:
        if not self.night:
            return colour
        return _dimmed(colour, _NIGHT_DIM if colour in (theme.DIM, theme.RULE) else _NIGHT)

    def alert(self, colour: str) -> str:
        """What must be noticed is dimmed far less."""
        return _dimmed(colour, _NIGHT_ALARM) if self.night else colour

    def flash(self, priority: str, lit: bool) -> tuple[str, str]:
        """The colours of an alarm's ground and of its letters."""
        colour = self.alert(theme.PRIORITY[priority])
        if lit:
            return colour, _LETTERS[priority]
        return _dimmed(colour, _UNLIT), self.alert(_LETTERS["high"])

    @property
    def line(self) -> int:
        """The width of a trace, in pixels."""
        return max(2, round(self.text / 12))


@functools.lru_cache(maxsize=256)
def _font(pixels: int, bold: bool) -> tuple[QFont, QFontMetricsF]:
    font = QFont()
    font.setPixelSize(max(pixels, SMALLEST))
    font.setBold(bold)
    return font, QFontMetricsF(font)


def width_of(text: str, size: float, bold: bool = False) -> float:
    return _font(int(size), bold)[1].horizontalAdvance(text)


def write(
    painter: QPainter,
    box: QRectF,
    text: str,
    size: float,
    colour: str,
    align: Qt.AlignmentFlag = LEFT,
    bold: bool = False,
    shrink: float = 1.0,
) -> float:
    """Plain text on one line; returns its width.

    Text that is too long is made smaller, down to `shrink` of its size, and then cut short.
    """
    if not text or box.width() <= 0:
        return 0.0
    if (wanted := width_of(text, size, bold)) > box.width():
        size *= max(0.96 * box.width() / wanted, shrink)
    font, metrics = _font(int(size), bold)
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, box.width() + 1)
    painter.setFont(font)
    painter.setPen(QColor(colour))
    flags = align.value | Qt.AlignmentFlag.AlignVCenter.value | Qt.TextFlag.TextDontClip.value
    painter.drawText(box, flags, text)
    return metrics.horizontalAdvance(text)


def stroke(
    painter: QPainter, x: Floats, y: Floats, colour: str, pixels: int, joined: object = "finite"
) -> None:
    """A line through points. It is thickened by drawing it again, since wide pens are slow."""
    path = pg.arrayToQPath(x, y, connect=joined)
    painter.setPen(QColor(colour))
    painter.drawPath(path)
    for shift in range(1, pixels):
        painter.drawPath(path.translated(0, shift))
        painter.drawPath(path.translated(shift, 0))


class Canvas(QWidget, Generic[Facts]):
    """A widget that is drawn from its facts, and only when they change."""

    def __init__(self) -> None:
        super().__init__()
        self.facts: Facts | None = None
        self.look = Look()

    def put(self, facts: Facts, look: Look) -> None:
        if (facts is not self.facts and facts != self.facts) or look != self.look:
            self.facts, self.look = facts, look
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.facts is not None:
            with QPainter(self) as painter:
                self.draw(painter, QRectF(self.rect()), self.facts)

    def draw(self, painter: QPainter, box: QRectF, facts: Facts) -> None:
        raise NotImplementedError

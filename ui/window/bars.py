"""The window's lines of text: the alarm banner, the keys, and plain rows of words."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter

from ..board.readings import DISCLAIMER
from . import theme
from .canvas import LEFT, RIGHT, Canvas, width_of, write

APART = "   ·   "


class Words(NamedTuple):
    text: str
    colour: str
    size: float
    bold: bool = False
    at_right: bool = False


class Row(Canvas[Sequence[Words]]):
    """Words side by side. Those that come first have the first claim to the room."""

    def draw(self, painter: QPainter, box: QRectF, facts: Sequence[Words]) -> None:
        for text, colour, size, bold, at_right in facts:
            if text and box.width() > 3 * size:
                side = RIGHT if at_right else LEFT
                used = write(painter, box, text, size, colour, side, bold, shrink=0.8) + size
                box = box.adjusted(0, 0, -used, 0) if at_right else box.adjusted(used, 0, 0, 0)

    @property
    def text(self) -> str:
        return "  ".join(words.text for words in self.facts or () if words.text)


class Alarms(NamedTuple):
    words: list[str]
    """Of the first few that ring."""
    total: int
    priority: str | None
    lit: bool
    ended: str
    silence: str


class Banner(Canvas[Alarms]):
    """It keeps its place when nothing rings, so that the traces never jump."""

    def __init__(self, clicked: Callable[[], None]) -> None:
        super().__init__()
        self._clicked = clicked

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._clicked()

    def draw(self, painter: QPainter, box: QRectF, facts: Alarms) -> None:
        look, text = self.look, self.look.text
        ground, letters = look.ink(theme.RULE), look.alert(theme.TEXT)
        if facts.priority:
            ground, letters = look.flash(facts.priority, facts.lit)
            painter.fillRect(box, QColor(look.alert(theme.PRIORITY[facts.priority])))
            box = box.adjusted(look.line, look.line, -look.line, -look.line)
        if facts.priority or not look.night:
            painter.fillRect(box, QColor(ground))
        box = box.adjusted(text, 0, -text, 0)
        box.setRight(box.right() - write(painter, box, facts.silence, 1.3 * text, letters, RIGHT))
        box.setRight(box.right() - text)
        if facts.priority and facts.ended:
            below = box.adjusted(0, 0.6 * box.height(), 0, 0)
            write(painter, below, facts.ended, 0.9 * text, letters)
            box.setBottom(below.top() + 0.2 * text)
        if facts.priority:
            size = (1.6 if facts.ended else 2.0) * text
            words = _fitting(facts, box.width(), 0.7 * size)
            write(painter, box, words, size, letters, bold=True, shrink=0.6)
        elif facts.ended:
            write(painter, box, facts.ended, 1.4 * text, letters, shrink=0.7)
        else:
            write(painter, box, "No alarm", 1.2 * text, look.ink(theme.DIM))


def _fitting(alarms: Alarms, room: float, size: float) -> str:
    """As many alarms as there is room for, and a count of the rest."""
    line = ""
    for shown in range(len(alarms.words), 0, -1):
        rest = [f"{alarms.total - shown} more"] if alarms.total > shown else []
        line = APART.join(alarms.words[:shown] + rest)
        if width_of(line, size, bold=True) <= room:
            break
    return line


class Key(NamedTuple):
    code: Qt.Key
    name: str
    does: str


class Keys(Canvas[Sequence[Key]]):
    """The key help. A click on a key presses it, for a touch screen."""

    def __init__(self, press: Callable[[int], None]) -> None:
        super().__init__()
        self._press = press
        self._ends: list[tuple[float, Qt.Key]] = []

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if code := next((code for end, code in self._ends if event.position().x() < end), None):
            self._press(code)

    def draw(self, painter: QPainter, box: QRectF, facts: Sequence[Key]) -> None:
        size, dim = 0.9 * self.look.text, self.look.ink(theme.DIM)
        box.setRight(box.right() - write(painter, box, DISCLAIMER, size, dim, RIGHT) - size)
        self._ends = []
        for code, name, does in facts:
            if width_of(f"{name}  {does}", size) > box.width():
                break
            used = write(painter, box, f"{name} ", size, self.look.ink(theme.TEXT), bold=True)
            used += write(painter, box.adjusted(used, 0, 0, 0), does, size, dim)
            box.setLeft(box.left() + used + 1.1 * size)
            self._ends.append((box.left() - size / 2, code))

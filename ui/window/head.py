"""The top of the window: the bed's name, the alarms, and whatever else needs attention."""

from collections.abc import Callable

from PySide6.QtWidgets import QVBoxLayout, QWidget

from beatstream.sources.text import plain

from ..board.board import Board
from ..board.episodes import Episode
from . import theme
from .bars import APART, Alarms, Banner, Row, Words
from .canvas import Look, is_lit

_MOST_NAMED = 4  # alarms in the banner
_TROUBLE_ROWS = 3
_LONGEST_NAME = 30


class Head(QWidget):
    def __init__(self, board: Board, silence: Callable[[], None]) -> None:
        super().__init__()
        self._board = board
        self.title, self.banner = Row(), Banner(silence)
        self.troubles = [Row() for _ in range(_TROUBLE_ROWS)]
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        bars: list[QWidget] = [self.title, self.banner, *self.troubles]
        for bar in bars:
            column.addWidget(bar)

    def set_scale(self, text: float) -> None:
        self.title.setFixedHeight(round(2.1 * text))
        self.banner.setFixedHeight(round(3.3 * text))
        for row in self.troubles:
            row.setFixedHeight(round(1.6 * text))

    def show_title(self, title: str, note: str, frozen: bool, look: Look) -> None:
        text, dim = look.text, look.ink(theme.DIM)
        well = (plain(health.text) for health in self._board.outputs() if health.well)
        words = [
            Words(plain(title)[:_LONGEST_NAME], look.ink(theme.TEXT), 1.4 * text, bold=True),
            Words(note, look.ink(theme.TEXT), text),
            Words("TRACE FROZEN" if frozen else "", look.alert(theme.WARNING), text, bold=True),
            Words("    ".join(well), dim, text, at_right=True),
            Words(self._board.source, dim, text),
        ]
        self.title.put(words, look)

    def show_alarms(self, ringing: list[Episode], silence: str, look: Look) -> None:
        board, priority = self._board, ringing[0].priority if ringing else None
        ended = [f"{board.in_words(e)} ({e.start}, {e.length})" for e in board.lately_ended()]
        alarms = Alarms(
            words=[board.in_words(episode) for episode in ringing[:_MOST_NAMED]],
            total=len(ringing),
            priority=priority,
            lit=bool(priority and is_lit(priority, board.clock())),
            ended=f"Ended: {APART.join(ended)}" if ended else "",
            silence=silence,
        )
        self.banner.put(alarms, look)

    def show_troubles(self, of_sound: str, look: Look) -> None:
        """A line each for a full disk, a lost broker, and alarms that cannot be heard."""
        troubles = [health.text for health in self._board.outputs() if not health.well]
        troubles += [of_sound] if of_sound else []
        for index, row in enumerate(self.troubles):
            text = plain(APART.join(troubles[index::_TROUBLE_ROWS]))
            row.setVisible(bool(text))
            row.put([Words(text and f"⚠ {text}", look.alert(theme.WARNING), look.text, True)], look)

"""The window: a header, the alarms, one bed or a ward of them, and the keys."""

from collections.abc import Callable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QColor, QKeyEvent, QPalette
from PySide6.QtWidgets import QApplication, QHBoxLayout, QVBoxLayout, QWidget

from beatstream.alarms.limits import Limits
from beatstream.sources.text import plain

from ..board.board import Board
from ..board.hush import Hush
from ..board.readings import moment
from . import theme
from .bars import Key, Keys
from .bed import BedView
from .canvas import SMALLEST, Look
from .head import Head
from .invitation import Invitation
from .panels import HistoryPanel, LimitsPanel, Panel
from .speaker import Speaker
from .ward import Ward

_OPENING_SIZE = QSize(1280, 720)
_PANEL_SHARE = 0.69  # of the width: the large numbers stay in sight
_K = Qt.Key
_ALWAYS = [
    Key(_K.Key_S, "S", "silence"),
    Key(_K.Key_L, "L", "limits"),
    Key(_K.Key_H, "H", "history"),
    Key(_K.Key_N, "N", "night"),
]
_BACK = [Key(_K.Key_Escape, "Esc", "back")]
_OF_BED = [Key(_K.Key_Space, "Space", "freeze"), Key(_K.Key_D, "D", "detector")]
_OF_PAGES = [Key(_K.Key_PageUp, "PgUp", "previous"), Key(_K.Key_PageDown, "PgDn", "next")]
_LAST = [Key(_K.Key_F, "F", "full screen"), Key(_K.Key_Q, "Q", "quit")]


class Window(QWidget):
    def __init__(
        self,
        board: Board,
        link: Callable[[], str | None] = lambda: None,
        set_limits: Callable[[Limits], None] = lambda _: None,
        night: bool = False,
        mute: bool = False,
    ) -> None:
        super().__init__()
        self._board, self._link = board, link
        self.night, self.frozen = night, False
        self._opened: str | None = None
        self._look = Look(0)
        self._hush = Hush(board.clock, mute)
        self._speaker = None if mute else Speaker(board.clock, QApplication.beep)
        self.head, self._keys = Head(board, lambda: self._press(_K.Key_S)), Keys(self._press)
        self.bed, self.ward = BedView(board), Ward(board, self._open_bed)
        self.invitation, self._middle = Invitation(), QWidget()
        self.limits = LimitsPanel(self._middle, board, set_limits, self._test_sound)
        self.history = HistoryPanel(self._middle, board)
        self._lay_out()
        self.setWindowTitle(f"Beatstream · {plain(board.name)}")
        self.setPalette(QPalette(QColor(theme.BACKGROUND), QColor(theme.BACKGROUND)))
        self.setMinimumSize(640, 400)
        self.resize(QApplication.primaryScreen().availableSize().boundedTo(_OPENING_SIZE))

    def _lay_out(self) -> None:
        row = QHBoxLayout(self._middle)
        row.setContentsMargins(0, 0, 0, 0)
        for widget, share in ((self.bed, 2), (self.ward, 2), (self.invitation, 1)):
            row.addWidget(widget, share)
        self.ward.hide()
        self._column = QVBoxLayout(self)
        self._column.addWidget(self.head)
        self._column.addWidget(self._middle, 1)
        self._column.addWidget(self._keys)

    def refresh(self) -> None:
        """Sound what rings, and draw one frame."""
        ringing = self._board.ringing()
        if self._speaker:
            self._speaker.sound(self._hush.audible(ringing))
        look = self._restyle()
        self.invitation.offer(self._link())
        self.head.show_alarms(ringing, self._hush.words, look)
        self.head.show_troubles(self._speaker.trouble if self._speaker else "", look)
        self.head.show_title(*self._show_beds(look), self.frozen, look)
        if panel := self._panel():
            panel.refresh(look)
            panel.resize(round(_PANEL_SHARE * self._middle.width()), self._middle.height())
        keys = _OF_BED if self.ward.isHidden() else _OF_PAGES if self.ward.pages > 1 else []
        self._keys.put((_BACK if panel or self._opened else []) + _ALWAYS + keys + _LAST, look)

    def _restyle(self) -> Look:
        text = max(min(self.width() / 72, self.height() / 40), SMALLEST)
        if (look := Look(text, self.night)) != self._look:
            self._look = look
            self.head.set_scale(text)
            self._keys.setFixedHeight(round(1.7 * text))
            side, gap = round(0.8 * text), round(text / 4)
            self._column.setContentsMargins(side, gap, side, gap)
            self._column.setSpacing(gap)
            self.invitation.set_scale(text)
        return look

    def _show_beds(self, look: Look) -> tuple[str, str]:
        """Returns the header's title, and what follows it."""
        board, names = self._board, self._board.beds()
        if self._opened not in names or len(names) < 2:
            self._opened = None
        tiled = len(names) > 1 and self._opened is None
        name = self._opened or (names[0] if names else board.name)
        bed = None if tiled else board.read(name)
        self.ward.setVisible(tiled)
        self.bed.setVisible(bed is not None)
        if tiled:
            self.frozen = False
            self.ward.show_beds(names, look)
            pages = f"page {self.ward.page + 1} of {self.ward.pages}" if self.ward.pages > 1 else ""
            return f"{len(names)} beds", pages
        board.trace_only([name])
        if bed is None:
            return name, "waiting for a signal"
        self.bed.show_bed(bed, look, self.frozen)
        return name, moment(bed.now, bed.origin)

    def _open_bed(self, name: str) -> None:
        self._opened = name

    def _test_sound(self) -> None:
        if self._speaker:
            self._speaker.play("high")

    def _panel(self) -> Panel | None:
        return next((panel for panel in (self.limits, self.history) if panel.isVisible()), None)

    def _toggle(self, panel: Panel) -> None:
        if shown := self._panel():
            shown.hide()
        if panel is not shown:
            panel.open()

    def _back(self) -> None:
        if panel := self._panel():
            panel.hide()
        elif self._opened:
            self._opened = None
        elif self.isFullScreen():
            self._press(_K.Key_F)

    def _turn(self, pages: int) -> None:
        if self.history.isVisible():
            self.history.scroll_pages(pages)
        else:
            self.ward.page += pages

    def _press(self, key: int) -> None:
        match key:
            case _K.Key_S:
                self._hush.press(self._board.ringing())
            case _K.Key_L | _K.Key_H:
                self._toggle(self.limits if key == _K.Key_L else self.history)
            case _K.Key_N:
                self.night = not self.night
            case _K.Key_T:
                self._test_sound()
            case _K.Key_Space:
                self.frozen = not self.frozen
            case _K.Key_D:
                self._board.wants_detail = not self._board.wants_detail
            case _K.Key_F | _K.Key_F11:
                self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)
            case _K.Key_PageUp | _K.Key_PageDown:
                self._turn(1 if key == _K.Key_PageDown else -1)
            case _K.Key_Escape:
                self._back()
            case _K.Key_Q if not self.limits.isVisible():  # Q lies next to the digits
                self.close()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat():  # a held key would switch the silence on and off
            self._press(event.key())

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._speaker:
            self._speaker.close()
            self._speaker = None

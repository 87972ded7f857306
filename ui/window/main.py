"""The window: a header, a lane for each stream, the trend, and the keys."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QKeyEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import QApplication, QFrame, QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from ..board import DISCLAIMER, Board, clock
from . import theme
from .invitation import Invitation
from .lane import Lane
from .theme import Label
from .trend import Trend

_FRAME_MS = 33
_KEYS = "Space  freeze      F  full screen      D  detector      Q  quit"


def _rule() -> QFrame:
    line = QFrame()
    line.setFixedHeight(1)
    line.setStyleSheet(f"background: {theme.RULE}")
    return line


class Window(QWidget):
    def __init__(self, board: Board, link: Callable[[], str | None] = lambda: None) -> None:
        super().__init__()
        self._board, self._link = board, link
        self.frozen = False
        self.lanes: dict[str, Lane] = {}
        self._trend_at: list[int] = []
        self.setWindowTitle(f"Beatstream · {board.bed}")
        self.setPalette(QPalette(QColor(theme.BACKGROUND), QColor(theme.BACKGROUND)))
        self.bed = Label(board.bed[:30], theme.TEXT, bold=True)
        self.source = Label(board.source)
        self.notice = Label("", theme.WARNING, bold=True)
        self.outputs = Label()
        self.outputs.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for label in (self.source, self.outputs):  # long text must not widen the window
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.invitation = Invitation()
        self._trend = Trend()
        self._footer = Label(_KEYS), Label(DISCLAIMER)

        header, footer, self._lanes = QHBoxLayout(), QHBoxLayout(), QVBoxLayout()
        header.setSpacing(18)
        for label, share in ((self.bed, 0), (self.source, 2), (self.notice, 0), (self.outputs, 4)):
            header.addWidget(label, share)
        footer.addWidget(self._footer[0], 1)
        footer.addWidget(self._footer[1])
        middle = QHBoxLayout()
        middle.addLayout(self._lanes, 2)
        middle.addWidget(self.invitation, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(16, 10, 16, 10)
        column.addLayout(header)
        column.addWidget(_rule())
        column.addLayout(middle, 4)
        column.addWidget(_rule())
        column.addWidget(self._trend.plot, 1)
        column.addLayout(footer)
        self.setMinimumSize(640, 360)
        self.resize(1200, 640)

    def refresh(self) -> None:
        """Draw one frame. Freezing holds the traces only: a held number would be a stale one."""
        self.invitation.offer(self._link())
        readings = self._board.read()
        for name, reading in readings.items():
            if name not in self.lanes:
                self.lanes[name] = Lane(reading)
                self._lanes.addWidget(self.lanes[name], 1)
            self.lanes[name].numbers.show_reading(reading)
            self.lanes[name].detail.setVisible(self._board.wants_detail)
            if not self.frozen:
                self.lanes[name].show_traces(reading)
        if (seconds := [reading.second for reading in readings.values()]) != self._trend_at:
            self._trend_at = seconds
            self._trend.draw(
                {
                    name: (self._board.trend(name), theme.SIGNAL[r.signal])
                    for name, r in readings.items()
                }
            )
            self.source.say(f"{clock(max(seconds))}   {self._board.source}")
        outputs = self._board.outputs()
        well = all(health.well for health in outputs)
        self.outputs.say("   ".join(h.text for h in outputs), theme.DIM if well else theme.WARNING)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key == Qt.Key.Key_Space:
            self.frozen = not self.frozen
            self.notice.say("TRACE FROZEN" if self.frozen else "")
        elif key in (Qt.Key.Key_F, Qt.Key.Key_F11) or (
            key == Qt.Key.Key_Escape and self.isFullScreen()
        ):
            self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)
        elif key == Qt.Key.Key_D:
            self._board.wants_detail = not self._board.wants_detail
        elif key == Qt.Key.Key_Q:
            self.close()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._rescale()

    def _rescale(self) -> None:
        text = min(self.width() / 78, self.height() / 40)
        self.bed.set_size(1.4 * text)
        for label in (self.source, self.notice, self.outputs, *self._footer):
            label.set_size(text)
        self._trend.set_scale(text)
        self.invitation.set_scale(text)


def open_window(
    board: Board, link: Callable[[], str | None]
) -> Callable[[Callable[[], bool]], None]:
    """Open the window now, and return what runs it until it is closed or the run has ended."""
    app = QApplication.instance() or QApplication(["beatstream"])
    window = Window(board, link)
    window.show()

    def show(ended: Callable[[], bool]) -> None:
        timer = QTimer(window)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        # Each tick also lets Python run its handler for Ctrl-C.
        timer.timeout.connect(lambda: window.close() if ended() else window.refresh())
        timer.start(_FRAME_MS)
        app.exec()

    return show

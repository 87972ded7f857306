"""Opens the window and keeps it drawing."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from beatstream.run import Run

from ..board.board import Board
from .main import Window

_FRAME_MS = 33


def open_window(
    board: Board, run: Run, night: bool, mute: bool
) -> Callable[[Callable[[], bool]], None]:
    """Open the window now, and return what runs it until it is closed or the run has ended."""
    app = QApplication.instance() or QApplication(["beatstream"])
    window = Window(board, run.invitation, run.set_limits, night, mute)
    window.show()

    def show(ended: Callable[[], bool]) -> None:
        timer = QTimer(window)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        # Each tick also lets Python run its handler for Ctrl-C.
        timer.timeout.connect(lambda: window.close() if ended() else window.refresh())
        timer.start(_FRAME_MS)
        app.exec()

    return show

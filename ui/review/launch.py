"""Runs the workbench's window, or only takes its picture."""

import signal
import sys
import time
from pathlib import Path

from PySide6.QtCore import qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from beatstream.sources.errors import InputError

from .bench import Bench
from .window import Window

_SWITCH_S = 0.0005  # Python's own 5 ms, at each call into Qt, would stall drawing during a run
_POLL_S = 0.02


def launch(bench: Bench, picture: Path | None) -> None:
    if picture is not None:
        qInstallMessageHandler(lambda *_: None)  # the off-screen platform lists what it lacks
    app = QApplication.instance() or QApplication(["beatstream"])
    QApplication.setStyle("Fusion")
    sys.setswitchinterval(_SWITCH_S)
    window = Window(bench)
    window.show()
    if picture is None:
        signal.signal(signal.SIGINT, lambda *_: app.quit())  # the window's ticks let it run
        app.exec()
        return
    while bench.progress is not None:
        time.sleep(_POLL_S)
        app.processEvents()
    if bench.error:
        raise InputError(bench.error)
    window.save_picture(picture)

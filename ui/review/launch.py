"""Runs the workbench's window, or only takes its picture."""

import gc
import signal
import time
from pathlib import Path

from PySide6.QtCore import QTimer, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from beatstream.sources.errors import InputError

from .bench import Bench
from .window import Window

_COLLECT_MS = 5000
_POLL_S = 0.02


def launch(bench: Bench, picture: Path | None) -> None:
    if picture is not None:
        qInstallMessageHandler(lambda *_: None)  # the off-screen platform lists what it lacks
    app = QApplication.instance() or QApplication(["beatstream"])
    QApplication.setStyle("Fusion")
    window = Window(bench)
    window.show()
    if picture is None:
        gc.freeze()  # the libraries are here to stay, and slow to search
        collector = QTimer(window, interval=_COLLECT_MS)
        collector.timeout.connect(lambda: gc.collect())
        collector.start()
        signal.signal(signal.SIGINT, lambda *_: app.quit())  # the window's ticks let it run
        app.exec()
        return
    while bench.progress is not None:
        time.sleep(_POLL_S)
        app.processEvents()
    if bench.error:
        raise InputError(bench.error)
    app.processEvents()  # lays out what the run has brought
    window.save_picture(picture)

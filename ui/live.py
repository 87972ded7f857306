"""`run` and `demo`: the pipeline on a worker thread, and a view on the main one."""

import asyncio
import gc
import logging
import signal
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing

from beatstream.config import Flags
from beatstream.run import Run

from .board.board import Board
from .interrupts import ENDINGS, interruptible
from .window.probe import Probe

log = logging.getLogger(__name__)

_POLL_S = 0.2
_STANDARD_INPUT = ("-", "/dev/stdin")

Show = Callable[[Callable[[], bool]], None]
"""Shows a view until the user closes it or the function given says that the run has ended."""


def _view(run: Run, flags: Flags, probe: Probe) -> Show | None:
    wanted = flags.get("ui", "window")
    if wanted == "none":
        return None
    labels, mute = [source.label for source in run.named], bool(flags.get("mute"))
    board = Board(run.options.name, labels, run.health, lambda: run.limits)
    run.add(board)
    if wanted == "window":
        if (obstacle := probe.obstacle()) is None:
            from .window.start import open_window

            return open_window(board, run, bool(flags.get("night")), mute)
        log.info("%s; showing the terminal view", obstacle)
    from .terminal.view import Terminal

    typed = any(str(source) in _STANDARD_INPUT for source in flags.get("sources", ()))
    terminal = Terminal(board, run.options.jsonl == "-", keys=not typed, mute=mute)

    def show(ended: Callable[[], bool]) -> None:
        # With nothing else to show, the view would only push a QR code off the screen.
        while len(run.sources) == 1 and run.invitation() and not ended():
            time.sleep(_POLL_S)
        terminal.show(ended)

    return show


def _await(playing: Future[None]) -> None:
    while not wait([playing], timeout=_POLL_S).done:  # an endless wait ignores Ctrl-C on Windows
        pass


def monitor(flags: Flags, probe: Probe) -> int:
    """Run to the end, and return the exit code."""
    with ExitStack() as stack:
        with interruptible() as check:
            run = stack.enter_context(closing(Run.of(flags)))
            check()
        for number in ENDINGS:
            signal.signal(number, lambda *_: run.stop())
        # numba leaves so many objects that looking through them all would stall a ward.
        gc.freeze()
        worker = stack.enter_context(ThreadPoolExecutor(1, "pipeline"))
        show = _view(run, flags, probe)
        playing = worker.submit(asyncio.run, run.play())
        try:
            show(playing.done) if show else _await(playing)
        finally:
            run.stop()
        playing.result()
    return 1 if run.lost_events else 0

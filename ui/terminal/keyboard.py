"""Single keys from the terminal, without waiting for them or for Enter."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Typed = Callable[[], str]
"""Gives what was typed since it was last called."""

if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def keyboard() -> Iterator[Typed | None]:
        """None if standard input is no terminal."""
        yield (lambda: msvcrt.getwch() if msvcrt.kbhit() else "") if os.isatty(0) else None

else:
    import select
    import termios
    import tty

    def _is_ours() -> bool:
        """A job in the background is stopped if it touches the terminal, alarms and all."""
        try:
            return os.tcgetpgrp(0) in (0, os.getpgrp())
        except OSError:  # it does not control this process, and so cannot stop it
            return os.isatty(0)

    def _typed() -> str:
        with suppress(OSError):
            if _is_ours() and select.select([0], [], [], 0)[0]:
                return os.read(0, 64).decode(errors="ignore")
        return ""

    @contextmanager
    def keyboard() -> Iterator[Typed | None]:
        """None if standard input is no terminal, or not ours to read."""
        if not _is_ours():
            yield None
            return
        before = termios.tcgetattr(0)
        tty.setcbreak(0, termios.TCSANOW)
        try:
            yield _typed
        finally:
            with suppress(termios.error):  # the terminal has gone
                if _is_ours():
                    termios.tcsetattr(0, termios.TCSANOW, before)

"""Ctrl-C and SIGTERM while kernels are loaded or compiled."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDINGS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Both signals raise KeyboardInterrupt. Gives a check that raises it again if it was lost.

    The compiler swallows one that lands in its callbacks, and then goes on, or fails later.
    """
    interrupted = False

    def check() -> None:
        if interrupted:
            raise KeyboardInterrupt from None

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        check()

    for number in ENDINGS:
        signal.signal(number, interrupt)
    try:
        yield check
    except Exception:
        check()
        raise

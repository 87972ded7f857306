"""The reconnect policy of every live source.

A device that cannot be opened at the start is refused, with the fix. Once it has been reached it
is retried for ever. Meanwhile its `Feed` keeps time, and gives the `link` and `gap` events.
"""

import threading
import time
from collections.abc import Callable

STALLED_S = 5.0  # a connection that gives nothing for this long is made afresh
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 2.0
_HELD_S = 10.0  # a connection that lasted this long was a good one


class Backoff:
    """How long to wait between attempts: briefly at first, and never so long that it shows."""

    def __init__(self) -> None:
        self._wait = 0.0

    def after(self, lasted_s: float) -> float:
        doubled = 0.0 if lasted_s > _HELD_S else 2 * self._wait
        self._wait = min(max(doubled, _FIRST_WAIT_S), _LONGEST_WAIT_S)
        return self._wait


class Reconnecting:
    """Calls `attempt` again and again on a thread of its own, until `stop` is set.

    An attempt connects, reads for as long as it can, and returns why it ended, for `dropped`.
    """

    _CLOSE_S = 1.0

    def __init__(self, attempt: Callable[[], str], dropped: Callable[[str], None]) -> None:
        self._attempt, self._dropped = attempt, dropped
        self.stop = threading.Event()
        # A daemon, because a driver can block in a read for good.
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self) -> None:
        backoff = Backoff()
        while not self.stop.is_set():
            began = time.monotonic()
            reason = self._attempt()
            if not self.stop.is_set():
                self._dropped(reason)
            self.stop.wait(backoff.after(time.monotonic() - began))

    def close(self) -> None:
        self.stop.set()
        self._thread.join(self._CLOSE_S)

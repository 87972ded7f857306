"""Standard input."""

import os
import queue
import threading
from contextlib import suppress

from .base import BLOCK_BYTES, READ_WAIT_S

_DESCRIPTOR = 0


class Stdin:
    """Read by a thread of its own, since Windows cannot wait on a pipe with a time-out."""

    joins_midway = endless = False
    garbled = "pipe in plain text, or give a file by its name"

    def __init__(self) -> None:
        self._blocks: queue.Queue[bytes] = queue.Queue(maxsize=1)

    def open(self) -> None:
        threading.Thread(target=self._pump, daemon=True).start()

    def _pump(self) -> None:
        # Not sys.stdin, whose lock a blocked thread would hold as Python exits.
        with suppress(OSError):
            while data := os.read(_DESCRIPTOR, BLOCK_BYTES):
                self._blocks.put(data)
        self._blocks.put(b"")

    def read(self) -> bytes:
        try:
            data = self._blocks.get(timeout=READ_WAIT_S)
        except queue.Empty:
            return b""
        if not data:
            raise EOFError
        return data

    def write(self, data: bytes) -> None:
        """Nothing goes back up a pipe."""

    def close(self) -> None:
        """It is the process's, not ours."""

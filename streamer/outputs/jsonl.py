"""Events as JSON Lines, to a file or to standard output."""

import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from beatstream.sources.errors import InputError

from .base import Health, Update

log = logging.getLogger(__name__)

_BEHIND, _MOST_WAITING = 2_000, 100_000
_PATIENCE_S = 5.0  # for a reader that takes nothing while we close


def _open(path: Path) -> int:
    """Open for appending: a restart must not wipe the night's log."""
    ending = b"\n"
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(1) != b"{":
                raise InputError(f"{path} exists and is not JSON Lines; give --jsonl another name")
            file.seek(-1, os.SEEK_END)
            ending = file.read(1)
        log.info("adding to %s, which already holds events", path)
    flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
    descriptor = os.open(path, flags, 0o666)
    if ending != b"\n":
        os.write(descriptor, b"\n")
    return descriptor


class JsonLines:
    def __init__(self, target: str, on_reader_gone: Callable[[], None]) -> None:
        self._name = "standard output" if target == "-" else target
        try:
            self._descriptor = os.dup(sys.stdout.fileno()) if target == "-" else _open(Path(target))
        except OSError as error:
            raise InputError(f"cannot write {self._name}: {error.strerror}") from error
        self._on_reader_gone = on_reader_gone
        self._waiting: deque[str] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._written = 0
        self.trouble: str | None = None
        """Why events were lost, if any were."""
        self._thread = threading.Thread(target=self._write, name="jsonl", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        if len(self._waiting) > _MOST_WAITING:
            self._lose("its reader is too slow")
        elif update.events:
            self._waiting.extend(map(update.json, update.events))
            self._wake.set()

    @property
    def behind(self) -> bool:
        return len(self._waiting) > _BEHIND and self._thread.is_alive()

    @property
    def health(self) -> Health | None:
        return Health(self.trouble, well=False) if self.trouble else None

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        written = -1
        while self._thread.is_alive() and written != self._written:
            written = self._written
            self._thread.join(_PATIENCE_S)
        if self._thread.is_alive():
            self._lose("its reader has stopped")

    def _lose(self, reason: str | None) -> None:
        if self.trouble is None:
            self.trouble = f"events are missing from {self._name}: {reason}"
            log.warning("%s", self.trouble)

    def _write(self) -> None:
        try:
            while self._waiting or not self._closing:
                if not self._waiting:
                    self._wake.wait()
                    self._wake.clear()
                    continue
                lines = [self._waiting.popleft() for _ in range(min(len(self._waiting), 20))]
                self._write_all(("\n".join(lines) + "\n").encode())
        except BrokenPipeError:
            self._on_reader_gone()
        finally:
            os.close(self._descriptor)

    def _write_all(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
        except BrokenPipeError:
            raise
        except OSError as error:  # a full disk, say: go on, and write again once there is room
            self._lose(error.strerror)
        self._written += 1

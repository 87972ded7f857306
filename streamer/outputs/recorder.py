"""`--record`: samples and events to an XDF file, which is whole at every moment."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from beatstream.sources.errors import InputError

from ..alarms.limits import Limits
from ..recordings.encoder import Encoder
from .base import Health, Update

log = logging.getLogger(__name__)

TIME = "{time}"
_WRITE_EVERY_S, _SYNC_EVERY_S = 0.25, 5.0
_UPDATE_BYTES = 500
_BEHIND_BYTES, _MOST_WAITING_BYTES = 1 << 20, 1 << 26
_MOST_UNWRITTEN_BYTES = 1 << 23  # kept while the disk is full: an hour of one ECG
_PATIENCE_S = 10.0


def _create(path: Path) -> int:
    fresh = 0 if path.is_char_device() else os.O_CREAT | os.O_EXCL
    try:
        return os.open(path, os.O_WRONLY | os.O_APPEND | fresh | getattr(os, "O_BINARY", 0), 0o666)
    except FileExistsError:
        raise InputError(
            f"{path} exists, and a recording never overwrites; give --record another name, "
            f"or one with the time in it: {path.stem}-{TIME}{path.suffix}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


class Recorder:
    def __init__(self, target: str, settings: Mapping[str, object]) -> None:
        self._path = Path(target.replace(TIME, time.strftime("%Y%m%d-%H%M%S")))
        self._encoder = Encoder(settings)
        self._descriptor = _create(self._path)
        self._waiting: deque[tuple[Update | Limits, int]] = deque()
        self._sent = self._taken = 0  # bytes; each is counted by one thread
        self._unwritten: deque[bytes] = deque()
        self._unwritten_bytes = self._size = 0
        self._trouble: str | None = None
        self._lost = False
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        samples, size = update.samples, update.samples.nbytes + _UPDATE_BYTES
        if self._sent - self._taken > _MOST_WAITING_BYTES:  # the disk hangs
            self._fail("the disk does not answer; the recording has stopped")
            self._closing = True
        if not self._closing:
            self._sent += size
            self._waiting.append((replace(update, samples=samples.copy(), detail=None), size))

    def change_limits(self, limits: Limits) -> None:
        self._waiting.append((limits, 0))

    @property
    def behind(self) -> bool:
        if behind := self._sent - self._taken > _BEHIND_BYTES and not self._closing:
            self._wake.set()
        return behind

    @property
    def health(self) -> Health:
        if self._trouble:
            return Health(f"Not recording to {self._path.name}: {self._trouble}", well=False)
        gaps = ", with a gap from a full disk" if self._lost else ""
        return Health(f"Recording {self._path.name}{gaps}", well=not self._lost)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(_PATIENCE_S)
        if self._trouble or self._lost:
            log.warning("%s lacks part of the run", self._path)

    def _work(self) -> None:
        synced_at, last = time.monotonic(), False
        try:
            while not last:
                self._wake.wait(_WRITE_EVERY_S)
                self._wake.clear()
                last = self._closing
                self._encode()
                self._write(self._encoder.finish() if last else self._encoder.collect())
                if last or time.monotonic() - synced_at > _SYNC_EVERY_S:
                    synced_at = time.monotonic()
                    with suppress(OSError):
                        os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)
            if not last:
                self._closing = True
                self._fail("an error stopped the recording")

    def _encode(self) -> None:
        keep = self._unwritten_bytes < _MOST_UNWRITTEN_BYTES
        self._lost |= not keep
        for _ in range(len(self._waiting)):
            item, size = self._waiting.popleft()
            if isinstance(item, Limits):
                self._encoder.change_limits(item)
            else:
                self._encoder.take(item, keep)
            self._taken += size

    def _write(self, pieces: list[bytes]) -> None:
        self._unwritten += pieces
        self._unwritten_bytes += sum(map(len, pieces))
        try:
            while self._unwritten:
                data = piece = self._unwritten[0]
                while data:
                    data = data[os.write(self._descriptor, data) :]
                self._size += len(self._unwritten.popleft())
                self._unwritten_bytes -= len(piece)
        except OSError as error:
            with suppress(OSError):  # half a chunk would spoil all that follows it
                os.ftruncate(self._descriptor, self._size)
            self._fail(error.strerror or "cannot write")
            return
        if self._trouble and not self._closing:
            self._trouble = None
            log.info("recording to %s again", self._path)

    def _fail(self, cause: str) -> None:
        if cause != self._trouble:
            log.warning("cannot record to %s: %s; monitoring goes on", self._path, cause)
        self._trouble = cause

"""Reads a transport on a thread, from before the run begins, and notes when each block came."""

import time
from collections import deque
from contextlib import closing
from typing import NamedTuple

from ..errors import InputError
from ..reconnect import STALLED_S, Reconnecting
from .base import Format, Transport

POLL_S = 0.02  # lets bytes gather, so that the cost is per block and not per line
_BACKLOG_BYTES = 2048  # a block this large may have more behind it
_MOST_WAITING_BYTES = 1 << 22
_ITEM_BYTES = 128  # what Python spends on holding one
_BOOT_S = 30.0  # opening a port restarts many boards, so a slow starter must be left alone
_APPLY_S = 0.5


class Received(NamedTuple):
    data: bytes
    """Empty if nothing had come by `at`."""
    at: float
    midway: bool | None = None
    """Set on the first bytes of a connection: whether they may be the end of a message."""


class Dropped(NamedTuple):
    reason: str


class Reader:
    """Opens the transport, or refuses it. When too much waits to be taken, it stops reading."""

    def __init__(self, label: str, transport: Transport, wire_format: Format) -> None:
        self._transport, self._format = transport, wire_format
        try:
            transport.open()
        except OSError as error:
            raise InputError(f"cannot open {label}: {error}") from None
        self._is_open = True
        self._items: deque[Received | Dropped] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread only
        self._at_end = False
        self._thread = Reconnecting(self._attempt, lambda why: self._items.append(Dropped(why)))
        self._thread.start()

    @property
    def ended(self) -> bool:
        """Whether the transport has come to its end, and all of it has been taken."""
        return self._at_end and not self._items

    def take(self) -> list[Received | Dropped]:
        items = [self._items.popleft() for _ in range(len(self._items))]
        self._bytes_out += sum(len(i.data) + _ITEM_BYTES for i in items if isinstance(i, Received))
        return items

    def close(self) -> None:
        self._thread.close()

    def _attempt(self) -> str:
        try:
            if not self._is_open:
                self._transport.open()
            self._is_open = False
            with closing(self._transport):
                self._greet()
                self._listen()
        except OSError as error:
            return error.strerror or str(error)
        except EOFError:
            # The last line of a file need not have an end.
            self._put(Received(b"\n", time.monotonic()))
            self._at_end = True
            self._thread.stop.set()
        return "it has gone silent"

    def _greet(self) -> None:
        if self._format.setup:
            self._transport.write(self._format.setup)
            applied_at = time.monotonic() + _APPLY_S
            while time.monotonic() < applied_at:
                self._transport.read()
        if self._format.greeting:
            self._transport.write(self._format.greeting)

    def _listen(self) -> None:
        transport, stop = self._transport, self._thread.stop
        midway: bool | None = transport.joins_midway
        give_up_at = time.monotonic() + _BOOT_S
        while not stop.is_set():
            if self._bytes_in - self._bytes_out > _MOST_WAITING_BYTES:
                stop.wait(POLL_S)
                continue
            # Silence is dated before the read and bytes after it, so that a stall of this
            # thread passes neither for silence nor for an early arrival.
            asked_at = time.monotonic()
            if data := transport.read():
                now = time.monotonic()
                self._put(Received(data, now, midway))
                midway, give_up_at = None, now + STALLED_S
                if len(data) < _BACKLOG_BYTES:
                    stop.wait(POLL_S)
            elif transport.endless and asked_at > give_up_at:
                return
            else:
                self._put(Received(b"", asked_at))
                midway = None if midway is None else False

    def _put(self, received: Received) -> None:
        self._bytes_in += len(received.data) + _ITEM_BYTES
        self._items.append(received)

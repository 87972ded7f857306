"""The connection to the broker. A thread reads it, so that arrivals are timed as they happen."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from ..errors import InputError
from ..reconnect import Reconnecting
from . import publish_packet
from .broker import PASSWORD_VARIABLE, Address
from .payload import MOST_BYTES

log = logging.getLogger(__name__)

_TIMEOUT_S = 4.0
_KEEPALIVE_S = 10
_WAIT_S = 0.05
_GATHER_S = 0.01  # between reads, so that a busy ward's messages come in batches
_READ_BYTES = 1 << 20
_LARGE_BYTES = 1 << 14  # a read this long may have been cut short, by TLS or by TCP's window
_MOST_BEHIND_S = 5.0  # under a lasting flood, silence is still told, this much later
_MOST_WAITING_BYTES = 32_000_000  # then reading waits, and the broker holds or drops the rest
_OVERHEAD_BYTES = 200

Message = tuple[str, bytes, float]
"""A topic, a payload, and its arrival by `time.monotonic()`."""


class News(NamedTuple):
    messages: list[Message]
    until: float
    """Nothing else had arrived by then."""
    trouble: str | None
    """Why the broker is away, if it is."""


def weight(payload: bytes) -> int:
    """The memory that a waiting message takes."""
    return len(payload) + _OVERHEAD_BYTES


class _Client(paho.Client):
    """paho reads a message in four system calls, and after each a thread must win the GIL back."""

    _block, _used = b"", 0
    asked_at = read_at = 0.0
    drained = True
    """Whether the latest block is likely to have been all that there was."""

    @property
    def unread(self) -> bool:
        return self._used < len(self._block)

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._used >= len(self._block):
            self._block, self._used = super()._sock_recv(_READ_BYTES), 0
            self.drained = len(self._block) < _LARGE_BYTES
            self.read_at = time.monotonic()
        self._used += bufsize
        return self._block[self._used - bufsize : self._used]

    def read_block(self, receive: Callable[[bytes, bytes, float], None]) -> bool:
        """Wait briefly for messages, and pass them on. False if the connection has ended."""
        self.asked_at, self.drained = time.monotonic(), True
        failed = self.loop(_WAIT_S)
        while self.unread and not failed:
            between_packets = not self._in_packet["command"]
            if between_packets and (whole := publish_packet.decode(self._block, self._used)):
                topic, payload, self._used = whole
                receive(topic, payload, self.read_at)
            else:
                failed = self.loop_read()
        return not failed


class Subscription:
    """Making one connects and subscribes, or refuses. Later failures are retried for ever."""

    def __init__(self, label: str, address: Address, topic: str) -> None:
        self._label, self._address, self._topic = label, address, topic
        self._lock = threading.Lock()
        self._batch: list[Message] = []
        self._waiting: list[Message] = []
        self._bytes, self._until = 0, time.monotonic()
        self._trouble: str | None = None
        try:
            self._first: _Client | None = self._connect()
        except OSError as error:
            raise InputError(f"{label}: {error}") from None
        self._reader = Reconnecting(self._attempt, self._dropped)
        self._reader.start()

    def take(self) -> News:
        with self._lock:
            messages, self._waiting, self._bytes = self._waiting, [], 0
            return News(messages, time.monotonic() if self._trouble else self._until, self._trouble)

    def close(self) -> None:
        self._reader.close()

    def _connect(self) -> _Client:
        """Raises OSError, whose text is the cause and the fix."""
        address, answers = self._address, []
        client = _Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.connect_timeout = _TIMEOUT_S
        client.on_connect = lambda _client, _data, _flags, code, _more: answers.append(code)
        client.on_subscribe = lambda _client, _data, _id, codes, _more: answers.extend(codes)
        client.on_message = self._receive
        if address.username:
            client.username_pw_set(address.username, address.password)
        if address.tls:
            client.tls_set_context(address.tls)
        try:
            client.connect(address.host, address.port, _KEEPALIVE_S)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (_ssl")[0]
            fix = "check the address, and that a broker runs there"
            raise OSError(f"cannot reach the broker ({cause}); {fix}") from None
        login = f"check USER:PASSWORD@ or {PASSWORD_VARIABLE}"
        self._await_answer(client, answers, "the connection", login)
        client.subscribe(self._topic)
        self._await_answer(client, answers, "the topic", "check this user's access to it")
        return client

    def _await_answer(self, client: _Client, answers: list[Any], what: str, fix: str) -> None:
        deadline = time.monotonic() + _TIMEOUT_S
        with suppress(ValueError, LookupError):  # paho's, for bytes that are not MQTT
            while client.read_block(self._take) and not answers and time.monotonic() < deadline:
                pass
        if not answers:
            client.disconnect()
            raise OSError("no MQTT broker answers; check the port, and whether it needs mqtts://")
        if (code := answers.pop()).is_failure:
            client.disconnect()
            raise OSError(f"the broker refused {what} ({code}); {fix}")

    def _receive(self, client: Any, _data: object, message: paho.MQTTMessage) -> None:
        if not message.retain:  # those are from some time in the past
            with suppress(UnicodeDecodeError):
                payload = bytes(message.payload[: MOST_BYTES + 1])
                self._batch.append((message.topic, payload, client.read_at))

    def _take(self, topic: bytes, payload: bytes, at: float) -> None:
        with suppress(UnicodeDecodeError):
            self._batch.append((topic.decode(), payload, at))

    def _attempt(self) -> str:
        try:
            client, self._first = self._first or self._connect(), None
        except OSError as error:
            return str(error)
        if self._trouble:
            log.info("%s: connected", self._label)
        self._trouble = None
        with suppress(ValueError, LookupError):
            self._read(client)
        client.disconnect()
        return "the connection to the broker was lost"

    def _read(self, client: _Client) -> None:
        alive, behind = True, False
        while alive and not self._reader.stop.wait(0 if behind else _GATHER_S):
            if behind := self._bytes < _MOST_WAITING_BYTES:
                alive = client.read_block(self._take)
                batch, self._batch = self._batch, []
                size = sum(weight(payload) + len(topic) for topic, payload, _ in batch)
                # No bed is silent merely because we are slow to read what it has sent.
                behind = not client.drained
                until = client.asked_at - (_MOST_BEHIND_S if behind else 0)
                with self._lock:
                    self._waiting += batch
                    self._bytes, self._until = self._bytes + size, max(until, self._until)

    def _dropped(self, reason: str) -> None:
        if not self._trouble:
            log.warning("%s: %s; retrying", self._label, reason)
            self._trouble = reason

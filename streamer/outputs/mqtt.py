"""Events to an MQTT broker, which may come and go as it likes."""

import asyncio
import logging
import socket
import time
from collections import deque
from contextlib import suppress
from urllib.parse import quote

import aiomqtt

from beatstream.sources.loop_thread import LoopThread
from beatstream.sources.mqtt.broker import Address

from .base import Health, Update

log = logging.getLogger(__name__)
_library_log = log.getChild("client")
_library_log.disabled = True  # it repeats, once per attempt, what we say once per outage

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 5.0
_TIMEOUT_S = 4.0
_KEEPALIVE_S = 10
_FRESH_S = 1.0  # after an outage, older events are dropped: a late beat would read as a live one
_BEHIND, _MOST_WAITING = 500, 50_000
_CLOSE_S, _CLOSE_UNANSWERED_S = 10.0, 1.5


def level(text: str) -> str:
    """Text as one topic level: separators, wildcards and unprintables are percent-encoded."""
    return "".join(c if c.isprintable() and c not in "/+#%" else quote(c, safe="") for c in text)


def _cause(error: BaseException) -> str:
    text = str(error.__cause__ or error)
    return text.partition("] ")[2].partition(" (_ssl")[0] or text


class Mqtt:
    def __init__(self, address: Address, name: str) -> None:
        self._address = address
        self._status_topic = f"beatstream/{level(name)}/status"
        self._waiting: deque[tuple[float, str, str]] = deque(maxlen=_MOST_WAITING)
        self._connected = False
        self._failure: str | None = None
        self._wake, self._closing = asyncio.Event(), asyncio.Event()
        self._thread = LoopThread("mqtt", self._keep_connected)

    def send(self, update: Update) -> None:
        if update.events:
            now, stem = time.monotonic(), f"beatstream/{level(update.bed)}/{level(update.name)}"
            self._waiting.extend((now, f"{stem}/{e.type}", update.json(e)) for e in update.events)
            self._thread.set(self._wake)

    @property
    def behind(self) -> bool:
        return len(self._waiting) > _BEHIND and self._failure is None

    @property
    def health(self) -> Health:
        if self._connected:
            return Health(f"MQTT {self._address}", well=True)
        return Health(f"MQTT {self._address}: {self._failure or 'connecting'}", well=False)

    def close(self) -> None:
        self._thread.set(self._closing)
        self._thread.set(self._wake)
        if self._failure is None:
            self._thread.join(_CLOSE_UNANSWERED_S)
        if self._connected:
            self._thread.join(_CLOSE_S)
        elif self._failure is None and self._waiting:
            log.warning("MQTT broker %s never answered; nothing was published", self._address)

    def _client(self) -> aiomqtt.Client:
        # A new one for each attempt: aiomqtt's client does not recover from every failure.
        return aiomqtt.Client(
            self._address.host,
            self._address.port,
            username=self._address.username,
            password=self._address.password,
            tls_context=self._address.tls,
            will=aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True),
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
        )

    async def _keep_connected(self) -> None:
        wait = _FIRST_WAIT_S
        while True:
            began = time.monotonic()
            try:
                async with self._client() as client, asyncio.TaskGroup() as tasks:
                    watching = tasks.create_task(self._watch_status(client))
                    await self._publish(client)
                    watching.cancel()
                return
            except* (aiomqtt.MqttError, OSError) as errors:
                if self._connected and time.monotonic() - began > _LONGEST_WAIT_S:
                    wait = _FIRST_WAIT_S
                self._fail("connection lost" if self._connected else _cause(errors.exceptions[0]))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), wait)
                return
            wait = min(2 * wait, _LONGEST_WAIT_S)

    def _fail(self, cause: str) -> None:
        if cause != self._failure:
            log.warning("MQTT broker %s: %s; monitoring goes on, retrying", self._address, cause)
        self._connected, self._failure = False, cause
        self._drop_stale()

    def _drop_stale(self) -> None:
        while self._waiting and self._waiting[0][0] < time.monotonic() - _FRESH_S:
            self._waiting.popleft()

    async def _watch_status(self, client: aiomqtt.Client) -> None:
        """Answer an `offline` that is not ours. This also raises as soon as the link drops."""
        async for message in client.messages:
            if message.payload == b"offline" and not self._closing.is_set():
                log.warning("another run used this bed's name; give each its own with --name")
                await client.publish(self._status_topic, "online", qos=1, retain=True)

    async def _publish(self, client: aiomqtt.Client) -> None:
        await client.publish(self._status_topic, "online", qos=1, retain=True)
        await client.subscribe(self._status_topic)
        if self._failure:
            log.info("MQTT broker %s: connected", self._address)
            self._drop_stale()
        self._connected, self._failure = True, None
        while self._waiting or not self._closing.is_set():
            if self._waiting:
                await client.publish(*self._waiting.popleft()[1:])
            else:
                await self._wake.wait()
                self._wake.clear()
        # A clean disconnect discards the will, so say it ourselves.
        await client.publish(self._status_topic, "offline", qos=1, retain=True)

"""Events to an MQTT broker, which may come and go as it likes."""

import asyncio
import logging
import math
import socket
import time
from contextlib import suppress
from typing import Any

import aiomqtt

from beatstream.sources.loop_thread import LoopThread
from beatstream.sources.mqtt import publish_packet
from beatstream.sources.mqtt.broker import Address

from .base import Health, Update
from .home_assistant import BIRTH_TOPIC, HomeAssistant
from .outbox import Outbox
from .topics import status_topic

log = logging.getLogger(__name__)
_library_log = log.getChild("client")
_library_log.disabled = True  # it repeats, once per attempt, what we say once per outage

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 5.0
_TIMEOUT_S = 4.0
_KEEPALIVE_S = 10
_BEHIND = 500
_GATHER_S = 0.015  # between batches, while events come thick and fast
_CLOSE_S, _CLOSE_UNANSWERED_S = 10.0, 1.5


def _cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    text = str(error.__cause__ or error)
    return text.partition("] ")[2].partition(" (_ssl")[0] or text


def _unless_told(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt leaves a lost link's error in a future too, which would print a traceback."""
    if not isinstance(context.get("exception"), aiomqtt.MqttError):
        loop.default_exception_handler(context)


class Mqtt:
    def __init__(self, address: Address, name: str, home_assistant: bool = False) -> None:
        self._address, self._status_topic = address, status_topic(name)
        self._home_assistant = home_assistant
        self._outbox = Outbox(HomeAssistant(name) if home_assistant else None)
        self._connected = self._idle = self._repeat_states = False
        self._failure: str | None = None
        self._wake, self._closing = asyncio.Event(), asyncio.Event()
        self._thread = LoopThread("mqtt", self._keep_connected)

    def send(self, update: Update) -> None:
        if self._outbox.put(update, readings=self._failure is None) and self._idle:
            self._idle = False  # waking another loop is a system call, so do it once
            self._thread.set(self._wake)

    @property
    def behind(self) -> bool:
        return len(self._outbox) > _BEHIND and self._failure is None

    @property
    def health(self) -> Health:
        if self._connected:
            return Health(f"MQTT {self._address}", well=True)
        return Health(f"MQTT {self._address}: {self._failure or 'connecting'}", well=False)

    def close(self) -> None:
        self._thread.set(self._closing)
        self._thread.set(self._wake)
        if self._failure is None or self._outbox.undelivered:
            self._thread.join(_CLOSE_UNANSWERED_S)
        if self._connected:
            self._thread.join(_CLOSE_S)
        elif self._failure is None and len(self._outbox):
            log.warning("MQTT broker %s never answered; nothing was published", self._address)
            return
        if lost := self._outbox.undelivered:
            log.warning("MQTT broker %s missed %d changes of an alarm", self._address, lost)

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
        asyncio.get_running_loop().set_exception_handler(_unless_told)
        wait, last_try = _FIRST_WAIT_S, False
        while not last_try:
            began, last_try = time.monotonic(), self._closing.is_set()
            try:
                async with self._client() as client, asyncio.TaskGroup() as tasks:
                    listening = tasks.create_task(self._listen(client))
                    await self._publish(client)
                    listening.cancel()
                return
            except* (aiomqtt.MqttError, OSError) as errors:
                if self._connected and time.monotonic() - began > _LONGEST_WAIT_S:
                    wait = _FIRST_WAIT_S
                self._fail("connection lost" if self._connected else _cause(errors))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), wait)
                if not self._outbox.undelivered:
                    return
            wait = min(2 * wait, _LONGEST_WAIT_S)

    def _fail(self, cause: str) -> None:
        if cause != self._failure:
            log.warning("MQTT broker %s: %s; monitoring goes on, retrying", self._address, cause)
        self._connected, self._failure = False, cause
        self._outbox.drop_readings()

    async def _listen(self, client: aiomqtt.Client) -> None:
        """This also raises as soon as the link drops."""
        async for message in client.messages:
            topic, payload = message.topic.value, message.payload
            if topic == self._status_topic:
                if payload == b"offline" and not self._closing.is_set():
                    # A broker that is shutting down sends our own will, and then answers no more.
                    await client.publish(topic, "online", qos=1, retain=True)
                    log.warning("another run used this bed's name; give each its own with --name")
            elif topic == BIRTH_TOPIC:
                self._repeat_states |= payload == b"online"
            elif message.retain and isinstance(payload, bytes):
                self._outbox.clear_stale(topic, payload)
            self._wake.set()

    async def _watch_beds(self, client: aiomqtt.Client, anew: bool = False) -> None:
        joined, left = map(list, self._outbox.watch(anew))
        if joined:
            await client.subscribe([(topic, 0) for topic in joined])
        if left:
            await client.unsubscribe(left)

    async def _publish(self, client: aiomqtt.Client) -> None:
        await client.publish(self._status_topic, "online", qos=1, retain=True)
        await client.subscribe(self._status_topic)
        if self._home_assistant:
            await client.subscribe(BIRTH_TOPIC)
        await self._watch_beds(client, anew=True)
        if self._failure:
            log.info("MQTT broker %s: connected", self._address)
        self._connected, self._failure, self._repeat_states = True, None, True
        sent_at = -math.inf
        while True:
            self._wake.clear()
            closing, busy = self._closing.is_set(), time.monotonic() - sent_at < 2 * _GATHER_S
            self._idle = not busy
            await self._watch_beds(client)
            if await self._send_batch(client):
                sent_at = time.monotonic()
            if not len(self._outbox):
                if closing:
                    break
                await (asyncio.sleep(_GATHER_S) if busy else self._wake.wait())
        # A clean disconnect discards the will, so say it ourselves.
        await client.publish(self._status_topic, "offline", qos=1, retain=True)

    async def _send_batch(self, client: aiomqtt.Client) -> bool:
        if self._repeat_states:
            self._repeat_states = False
            for state in self._outbox.states():
                await client.publish(*state)
        if not (batch := self._outbox.batch()):
            return False
        # Readings go to paho's queue together, as bytes. Awaiting the last message of each batch
        # holds us to the pace of the socket.
        readings = bytearray()
        for message in batch:
            if not message.qos and message is not batch[-1]:
                readings += publish_packet.encode(message.topic, message.payload)
                continue
            if readings:
                client._client._packet_queue(0, bytes(readings), 0, 0)
                readings.clear()
            await client.publish(*message)
            self._outbox.delivered(message)
        return True

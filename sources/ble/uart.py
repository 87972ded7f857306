"""Nordic UART, or any characteristic, read like a wire."""

import threading
from collections import deque
from collections.abc import AsyncIterator

from ..base import Item, Measurement
from ..channels import Choice
from ..live import Live
from ..wire.base import Format
from ..wire.device import Wired
from ..wire.probe import Probe
from . import gatt
from .link import Link
from .news import Down, Packet, Up
from .packed import Packed, framed
from .plan import UART
from .services import Services

_POLL_S = 0.01


class _Transport:
    """The link reconnects by itself, so opening this is waiting for it."""

    joins_midway = endless = True

    def __init__(self, link: Link, services: Services, binary: bool) -> None:
        self._news, self._services, self._binary = link.news, services, binary
        self.garbled = (
            "check format=, channels=, skip= and counter="
            if binary
            else "if it sends binary samples, add ?format=i16 or the like"
        )
        self.batteries: deque[bytes] = deque(maxlen=1)
        self.ended = threading.Event()
        self._up = False

    def open(self) -> None:
        while not self._up:
            if self._news:
                self._up = isinstance(self._news.popleft(), Up)
            elif self.ended.wait(_POLL_S):
                raise OSError("it was closed")

    def read(self) -> bytes:
        if not self._news:
            self.ended.wait(_POLL_S)
        parts: list[bytes] = []
        while self._news and not (parts and isinstance(self._news[0], Down)):
            news = self._news.popleft()
            if isinstance(news, Down):
                self._up = False
                raise OSError(news.reason)
            if isinstance(news, Packet) and news.kind == UART:
                parts.append(framed(news.data) if self._binary else news.data)
            elif isinstance(news, Packet):
                self.batteries.append(news.data)
        return b"".join(parts)

    def write(self, data: bytes) -> None:
        self._services.write(data)

    def close(self) -> None:
        if self._up:
            self._up = False
            self._services.hang_up()


class Board:
    def __init__(
        self,
        label: str,
        link: Link,
        services: Services,
        wire_format: Format,
        choice: Choice,
        duration: float | None,
    ) -> None:
        self.label, self._link = label, link
        self._transport = _Transport(link, services, isinstance(wire_format, Packed))
        self._device: Wired | None = None
        try:
            self._device = Wired(Probe(label, self._transport, wire_format, choice.fs))
            self._live = Live(self._device, choice, duration)
        except BaseException:
            self.close()
            raise
        self.streams = self._live.streams

    def close(self) -> None:
        self._transport.ended.set()
        self._link.close()
        if self._device:
            self._device.close()

    async def __aiter__(self) -> AsyncIterator[Item]:
        items, batteries = aiter(self._live), self._transport.batteries
        try:
            async for item in items:
                yield item
                if batteries and item.stream == self.streams[0]:
                    yield Measurement(item.stream, "battery", gatt.battery(batteries.pop()))
        finally:
            await items.aclose()  # type: ignore[attr-defined]

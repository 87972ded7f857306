"""One connection to a device. Nothing of it outlives the link, so no packet can come twice."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError

from . import gatt
from .news import News, Packet, Up

_CONNECT_S = 20.0
_WATCH_S = 0.25
_BATTERY_EVERY_S = 300.0
_READ_S = 5.0
_MOST_EARLY = 4096


class Session:
    def __init__(self, device: BLEDevice, tell: Callable[[News], None]) -> None:
        self.client = BleakClient(
            device, lambda _: self.end("the link was lost"), timeout=_CONNECT_S
        )
        self.factors: dict[str, float] = {}
        self._tell = tell
        self._early: list[Packet] | None = []
        self._patience_s: dict[str, float] = {}
        self._silent_at: dict[str, float] = {}
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Gives the reason, once the connection is of no more use."""

    def end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)

    def notifying(self) -> list[str]:
        """The UUIDs of the characteristics that can be subscribed to."""
        found = self.client.services.characteristics.values()
        return [each.uuid for each in found if {"notify", "indicate"} & set(each.properties)]

    def expect(self, kind: str, patience_s: float, first_s: float) -> None:
        """End the connection if packets of this kind stay away for longer."""
        self._patience_s[kind], self._silent_at[kind] = patience_s, time.monotonic() + first_s

    async def subscribe(self, uuid: str, kind: str) -> None:
        await self.client.start_notify(uuid, lambda _, data: self.hear(kind, bytes(data)))

    def hear(self, kind: str, data: bytes) -> None:
        packet = Packet(kind, data, time.monotonic())
        if kind in self._patience_s:
            self._silent_at[kind] = packet.at + self._patience_s[kind]
        if self._early is None:
            self._tell(packet)
        elif len(self._early) < _MOST_EARLY:
            self._early.append(packet)

    def announce(self) -> None:
        """Tell that the link is up, and then what came while its streams were being started."""
        early, self._early = self._early or [], None
        self._tell(Up(early[0].at if early else time.monotonic(), self.factors))
        for packet in early:
            self._tell(packet)

    def mute(self) -> None:
        self._tell = lambda _: None

    async def watch(self) -> str:
        """Wait for the end of the connection, and say why it came."""
        battery = asyncio.create_task(self._follow_battery())
        try:
            was_overdue = False
            while not self.ended.done():
                await asyncio.wait([self.ended], timeout=_WATCH_S)
                overdue = time.monotonic() > min(self._silent_at.values(), default=math.inf)
                if overdue and was_overdue:  # once could be a stall of this thread
                    self.end("it has gone silent")
                was_overdue = overdue
            return self.ended.result()
        finally:
            battery.cancel()

    async def _follow_battery(self) -> None:
        """A battery that cannot be read is no reason to give up a heart."""
        with suppress(BleakError, OSError, EOFError):
            while self.client.services.get_characteristic(gatt.BATTERY):
                async with asyncio.timeout(_READ_S):
                    self.hear("battery", bytes(await self.client.read_gatt_char(gatt.BATTERY)))
                if gatt.BATTERY in self.notifying():
                    await self.subscribe(gatt.BATTERY, "battery")
                    return
                await asyncio.sleep(_BATTERY_EVERY_S)

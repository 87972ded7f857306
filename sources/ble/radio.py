"""Finds devices, and puts what goes wrong with Bluetooth into words."""

import asyncio
import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from ..errors import InputError

logging.getLogger("bleak").addHandler(logging.NullHandler())  # its failures reach us as errors

SEARCH_S, LIST_S = 10.0, 3.0
TWIN_S = 1.5  # after a name is heard, for another device of that name to speak up
_ANSWER_S = 5.0  # for the system to start and stop a scan
_MOST_LISTED = 8

_NO_ADAPTER = "no Bluetooth LE adapter; plug one in"
_UNAVAILABLE = {
    Reason.NO_BLUETOOTH: _NO_ADAPTER,
    Reason.NO_BLE_CENTRAL_ROLE: _NO_ADAPTER,
    Reason.POWERED_OFF: "Bluetooth is off; turn it on (on Linux: bluetoothctl power on)",
}
_DENIED = "this program may not use Bluetooth; allow it in the system's settings"


class Seen(NamedTuple):
    device: BLEDevice
    name: str
    services: Collection[str]
    rssi: int

    @property
    def address(self) -> str:
        return self.device.address


def in_words(error: BaseException) -> str:
    return " ".join(str(error).split()) or "no answer"


def _unavailable(error: Exception) -> str:
    if isinstance(error, BleakBluetoothNotAvailableError):
        return _UNAVAILABLE.get(error.reason, _DENIED)
    return (
        f"no Bluetooth service ({in_words(error)}); plug in an adapter and start the service "
        "(on Linux: systemctl start bluetooth)"
    )


async def scan(seconds: float, linger: Callable[[Seen], float | None]) -> list[Seen]:
    """The devices heard, strongest first. `linger` says how soon after one the scan may end."""
    seen: dict[str, Seen] = {}
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def hear(device: BLEDevice, data: AdvertisementData) -> None:
        name = data.local_name or device.name or ""
        seen[device.address] = found = Seen(device, name, data.service_uuids, data.rssi)
        if (delay := linger(found)) is not None:
            loop.call_later(delay, done.set)

    try:
        async with asyncio.timeout(seconds + _ANSWER_S), BleakScanner(hear):
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await done.wait()
    except Exception as error:  # each system's back end raises kinds of its own
        raise InputError(_unavailable(error)) from None
    return sorted(seen.values(), key=lambda each: -each.rssi)


def matches(wanted: str, seen: list[Seen]) -> list[Seen]:
    """The devices that fit best: by address, whole name, its start, or any part of it."""
    folded = wanted.casefold()
    tests: list[Callable[[Seen], bool]] = [
        lambda each: each.address.casefold() == folded,
        lambda each: each.name == wanted,
        lambda each: each.name.casefold() == folded,
        lambda each: each.name.casefold().startswith(folded),
        lambda each: folded in each.name.casefold(),
    ]
    return next((found for test in tests if (found := list(filter(test, seen)))), [])


def _listed(seen: list[Seen]) -> str:
    names = [f"ble:{each.address} ({each.name[:40] or 'no name'})" for each in seen]
    return ", ".join(names[:_MOST_LISTED]) + (", …" if len(names) > _MOST_LISTED else "")


async def find(wanted: str) -> Seen:
    def linger(each: Seen) -> float | None:
        if each.address.casefold() == wanted.casefold():
            return 0.0
        return TWIN_S if matches(wanted, [each]) else None

    seen = await scan(SEARCH_S, linger)
    found = matches(wanted, seen)
    if len(found) > 1:
        raise InputError(f"{len(found)} devices have that name; give one of {_listed(found)}")
    if not found:
        named_first = sorted(seen, key=lambda each: not each.name)
        raise InputError(
            "no such device in range; switch it on or wear it, and disconnect it from any phone "
            f"or program. Seen: {_listed(named_first) or 'nothing'}"
        )
    return found[0]


def nearby() -> list[Seen]:
    return asyncio.run(scan(LIST_S, lambda _: None))

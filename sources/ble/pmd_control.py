"""The requests and replies of the control point of Polar Measurement Data."""

import math
import struct
from collections.abc import Mapping
from typing import NamedTuple

from .pmd import KINDS

GET_SETTINGS, START, STOP = 1, 2, 3
RATE, RESOLUTION, RANGE, CHANNELS, FACTOR = 0, 1, 2, 4, 5
SUCCESS, ALREADY = 0, 6

_FEATURES, _REPLY, _STOPPED = b"\x0f", b"\xf0", b"\x01"
_CODES = {RATE: "H", RESOLUTION: "H", RANGE: "H", CHANNELS: "B", FACTOR: "f"}
_UPDATE = "update its firmware"
_REFUSALS = {
    3: ("it does not support that", "pick another with --channel"),
    5: ("a parameter is wrong", _UPDATE),
    ALREADY: ("it is sending that already", "close any other app that uses it"),
    7: ("the resolution is wrong", _UPDATE),
    8: ("the rate is wrong", "give another --fs"),
    9: ("the range is wrong", _UPDATE),
    10: ("the link's packets (MTU) are too small", "use an adapter of Bluetooth 4.2 or later"),
    11: ("the number of channels is wrong", _UPDATE),
    12: ("it is in the wrong state", "stop its other streams or recordings, or restart it"),
    13: ("it is charging", "take it off the charger"),
}


class Reply(NamedTuple):
    opcode: int
    kind: str
    status: int
    more: bool
    """Whether further replies continue the parameters."""
    parameters: bytes


def features(data: bytes) -> list[str]:
    """The kinds that a device has, from a read of its control point."""
    mask = data[1] if data.startswith(_FEATURES) and len(data) > 1 else 0
    return [kind for bit, kind in enumerate(KINDS) if mask >> bit & 1]


def request(opcode: int, kind: str, chosen: Mapping[int, float] | None = None) -> bytes:
    parts = (struct.pack(f"<BB{_CODES[k]}", k, 1, value) for k, value in (chosen or {}).items())
    return bytes([opcode, KINDS.index(kind)]) + b"".join(parts)


def reply(data: bytes) -> Reply | None:
    if not data.startswith(_REPLY) or len(data) < 4 or data[2] >= len(KINDS):
        return None
    return Reply(data[1], KINDS[data[2]], data[3], any(data[4:5]), data[5:])


def stopped(data: bytes) -> list[str]:
    """The kinds that a device says it has stopped of its own accord."""
    numbers = data[1:] if data.startswith(_STOPPED) else b""
    return [KINDS[number] for number in numbers if number < len(KINDS)]


def settings(parameters: bytes) -> dict[int, tuple[float, ...]]:
    """The values of each setting, as far as they can be read."""
    found, at = {}, 0
    while at + 2 <= len(parameters) and parameters[at] in _CODES:
        values = struct.Struct(f"<{parameters[at + 1]}{_CODES[parameters[at]]}")
        if at + 2 + values.size > len(parameters):
            break
        if values.size:
            found[parameters[at]] = values.unpack_from(parameters, at + 2)
        at += 2 + values.size
    return found


def factor(parameters: bytes) -> float:
    value = settings(parameters).get(FACTOR, (1.0,))[0]
    return value if value and math.isfinite(value) else 1.0


def refusal(kind: str, status: int) -> str:
    cause, fix = _REFUSALS.get(status, ("it gives no known reason", "restart it"))
    return f"it refuses to send {kind}: {cause} (status {status}); {fix}"

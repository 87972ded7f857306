"""The packets of the standard services. A decoder gives None for one that is cut short."""

import struct
from typing import NamedTuple


def standard_uuid(short: str) -> str:
    return f"{short:0>8}-0000-1000-8000-00805f9b34fb".lower()


HEART_RATE, BATTERY = standard_uuid("2a37"), standard_uuid("2a19")
OXIMETER, SPOT_CHECK = standard_uuid("2a5f"), standard_uuid("2a5e")
UART_SERVICE, UART_WRITE, UART_NOTIFY = (f"6e40000{n}-b5a3-f393-e0a9-e50e24dcca9e" for n in "123")

_WIDE_RATE, _CONTACT, _SENSES_CONTACT, _ENERGY, _INTERVALS = (1 << bit for bit in range(5))
_TICKS_PER_S = 1024

# The optional fields of an oximeter, with their bytes, in the order of their flags.
_CONTINUOUS_FIELDS = {"fast": 4, "slow": 4, "measurement": 2, "sensor": 3}
_SPOT_CHECK_FIELDS = {"date": 7, "measurement": 2, "sensor": 3}
_NO_MEASUREMENT = 1 << 13 | 1 << 14 | 1 << 15  # unavailable, questionable, invalid
_OFF_THE_USER = 1 << 11 | 1 << 13 | 1 << 15  # not on the user, displaced, disconnected
_NO_READINGS = range(0x07FE, 0x0803)


class Interval(NamedTuple):
    seconds: float
    doubtful: bool = False


class Report(NamedTuple):
    """What a device that finds beats itself has to say."""

    per_minute: float
    """0 for no reading."""
    intervals: tuple[Interval, ...] = ()
    """Oldest first."""
    off_skin: bool = False
    spo2: float | None = None


def heart_rate(data: bytes) -> Report | None:
    flags = data[0] if data else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    start = rate_end + (2 if flags & _ENERGY else 0)
    if len(data) < start:
        return None
    count = (len(data) - start) // 2 if flags & _INTERVALS else 0
    ticks = struct.unpack_from(f"<{count}H", data, start)
    return Report(
        int.from_bytes(data[1:rate_end], "little"),
        tuple(Interval(tick / _TICKS_PER_S) for tick in ticks if tick),
        off_skin=flags & (_SENSES_CONTACT | _CONTACT) == _SENSES_CONTACT,
    )


def _sfloat(word: int) -> float | None:
    if word in _NO_READINGS:
        return None
    exponent, mantissa = ((word >> 12) ^ 0x8) - 0x8, ((word & 0xFFF) ^ 0x800) - 0x800
    return float(f"{mantissa}e{exponent}")


def oximeter(data: bytes, spot_check: bool = False) -> Report | None:
    at, fields = 5, {}
    optional = _SPOT_CHECK_FIELDS if spot_check else _CONTINUOUS_FIELDS
    for bit, (name, size) in enumerate(optional.items()):
        if data and data[0] >> bit & 1:
            fields[name] = int.from_bytes(data[at : at + size], "little")
            at += size
    if len(data) < at:
        return None
    off_skin = bool(fields.get("sensor", 0) & _OFF_THE_USER)
    if off_skin or fields.get("measurement", 0) & _NO_MEASUREMENT:
        return Report(0, off_skin=off_skin)
    spo2, pulse = map(_sfloat, struct.unpack_from("<HH", data, 1))
    return Report(max(pulse or 0, 0), spo2=spo2 if spo2 and 0 < spo2 <= 100 else None)


def battery(data: bytes) -> float | None:
    return float(data[0]) if data and data[0] <= 100 else None

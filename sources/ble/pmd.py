"""The data frames of Polar Measurement Data. A decoder gives None for one that it cannot read."""

import struct
from typing import NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

from .gatt import Interval, Report

CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (1, 2))
KINDS = ("ecg", "ppg", "acc", "ppi")
"""In the order of their numbers on the wire."""

_HEADER = struct.Struct("<BQB")
_KIND_MASK, _DELTA = 0x3F, 0x80
_MOST_BITS = 32
# Channels, bytes in a value, and what turns it into µV, counts or mg, by kind and frame type.
_LAYOUTS = {
    ("ecg", 0x00): (1, 3, 1),
    ("ppg", 0x00): (4, 3, 1),
    ("ppg", 0x80): (4, 3, 1),
    ("acc", 0x00): (3, 1, 1),
    ("acc", 0x01): (3, 2, 1),
    ("acc", 0x02): (3, 3, 1),
    ("acc", 0x80): (3, 2, 1000),
    ("acc", 0x81): (3, 2, 1),
}
_PPI = struct.Struct("<BHHB")
_PPI_INVALID = 1


class Frame(NamedTuple):
    stamp_ns: int
    """When the last sample was taken, on the device's clock."""
    samples: Floats


def kind_of(data: bytes) -> str | None:
    number = data[0] & _KIND_MASK if data else len(KINDS)
    return KINDS[number] if number < len(KINDS) else None


def _fields(data: bytes, bits: int, count: int) -> Floats:
    """Signed fields of one little-endian integer, from its least significant end."""
    if not bits:
        return np.zeros(count)
    weights = 2.0 ** np.arange(bits)
    weights[-1] *= -1
    unpacked = np.unpackbits(np.frombuffer(data, np.uint8), count=bits * count, bitorder="little")
    return unpacked.reshape(count, bits) @ weights


def _raw(body: bytes, channels: int, size: int) -> Floats | None:
    if not body or len(body) % (channels * size):
        return None
    return _fields(body, 8 * size, len(body) // size).reshape(-1, channels)


def _delta(body: bytes, channels: int, size: int) -> Floats | None:
    at = channels * size
    if len(body) < at:
        return None
    steps = [_fields(body[:at], 8 * size, channels)]
    while at + 2 <= len(body):
        bits, count = body[at], body[at + 1] * channels
        start, at = at + 2, at + 2 + (bits * count + 7) // 8
        if bits > _MOST_BITS or at > len(body):
            return None
        steps.append(_fields(body[start:at], bits, count))
    return np.concatenate(steps).reshape(-1, channels).cumsum(axis=0) if at == len(body) else None


def frame(data: bytes, factor: float = 1.0) -> Frame | None:
    """The stamp dates the last sample, so part of a frame is of no use."""
    if len(data) < _HEADER.size:
        return None
    _, stamp_ns, frame_type = _HEADER.unpack_from(data)
    if not (layout := _LAYOUTS.get((kind_of(data) or "", frame_type))):
        return None
    channels, size, unit = layout
    decode, scale = (_delta, unit * factor) if frame_type & _DELTA else (_raw, unit)
    samples = decode(data[_HEADER.size :], channels, size)
    return None if samples is None else Frame(stamp_ns, samples * scale)


def pulse_intervals(data: bytes) -> Report | None:
    """The contact flags of a PPI frame are left out: they are wrong too often."""
    body = data[_HEADER.size :]
    if not body or len(body) % _PPI.size or data[_HEADER.size - 1]:
        return None
    beats = list(_PPI.iter_unpack(body))
    intervals = (Interval(ms / 1000, bool(flags & _PPI_INVALID)) for _, ms, _, flags in beats if ms)
    per_minute, *_, flags = beats[-1]
    return Report(0 if flags & _PPI_INVALID else per_minute, tuple(intervals))

"""Binary samples in the notifications of a prototype, as a wire format."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..recording import Block
from ..wire.base import Contents

OPTIONS = ("format", "order", "channels", "skip", "counter")

_FORMATS = ("i8", "u8", "i16", "u16", "i24", "u24", "i32", "u32", "f32")
_COUNTERS = ("u8", "u16", "u32")
_ORDERS = ("little", "big")
_MOST_CHANNELS, _MOST_SKIPPED = 32, 511
_MOST_LOST = 64  # packets; a longer hole is timed by the arrivals around it
_LENGTH = struct.Struct("<H")


def framed(packet: bytes) -> bytes:
    """A packet behind its length, so that its bounds survive in a stream of bytes."""
    return _LENGTH.pack(len(packet)) + packet


def _unframed(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole packets, and the rest."""
    packets, at = [], 0
    while (start := at + _LENGTH.size) <= len(data):
        end = start + _LENGTH.unpack_from(data, at)[0]
        if end > len(data):
            break
        packets.append(data[start:end])
        at = end
    return packets, data[at:]


def _size(number_format: str) -> int:
    return int(number_format[1:]) // 8 if number_format else 0


@dataclass
class Packed:
    """Each packet is a counter if there is one, `skip` bytes, and then whole rows."""

    number_format: str
    big_endian: bool
    names: list[str]
    skip: int
    counter: str
    greeting: bytes
    setup: bytes = b""

    def rows(self, packet: bytes) -> Floats | None:
        body, size = packet[_size(self.counter) + self.skip :], _size(self.number_format)
        if not body or len(body) % (size * len(self.names)):
            return None
        if self.number_format == "f32":
            floats = np.frombuffer(body, ">f4" if self.big_endian else "<f4")
            values = np.where(np.isfinite(floats), floats, np.float32("nan")).astype(np.float64)
        else:
            digits = np.frombuffer(body, np.uint8).reshape(-1, size)
            values = digits[:, :: -1 if self.big_endian else 1] @ 256.0 ** np.arange(size)
            if self.number_format.startswith("i"):
                values -= 256.0**size * (values >= 256.0**size / 2)
        return values.reshape(-1, len(self.names))

    def count_of(self, packet: bytes) -> int:
        return int.from_bytes(packet[: _size(self.counter)], "big" if self.big_endian else "little")

    def study(self, head: bytes) -> Contents | None:
        packets, _ = _unframed(head)
        if 2 * sum(self.rows(packet) is not None for packet in packets) <= len(packets):
            return None
        return Contents(self.names, None, lambda *_: _Decoder(self), lambda *_: None)

    def complaint(self, head: bytes, garbled: str) -> str:
        if not (packets := _unframed(head)[0]):
            return "it sends nothing; check char=, and that the device notifies it"
        header, row = _size(self.counter) + self.skip, _size(self.number_format) * len(self.names)
        return (
            f"its packets of {len(packets[-1])} bytes are not a steady run of rows of {row} "
            f"after a header of {header}; {garbled}"
        )


class _Decoder:
    """A packet that is damaged, or that the counter shows to be lost, keeps its place as NaN."""

    def __init__(self, layout: Packed) -> None:
        self._layout, self._rest = layout, b""
        self._count: int | None = None
        self._usual_rows = 0

    def decode(self, data: bytes) -> Iterator[Block]:
        layout = self._layout
        packets, self._rest = _unframed(self._rest + data)
        for packet in packets:
            rows = layout.rows(packet)
            if rows is None:
                lost = 0 if layout.counter else 1  # the next count will tell
            elif (lost := self._lost_before(packet)) < 0:
                continue
            if missing := lost * self._usual_rows:
                yield Block(np.full((missing, len(layout.names)), math.nan))
            if rows is not None:
                self._usual_rows = len(rows)
                yield Block(rows)

    def _lost_before(self, packet: bytes) -> int:
        """-1 for a packet that has come before."""
        last, self._count = self._count, self._layout.count_of(packet)
        if last is None or not self._layout.counter:
            return 0
        lost: int = (self._count - last) % 256 ** _size(self._layout.counter) - 1
        return lost if lost <= _MOST_LOST else 1


def parse_layout(label: str, options: Mapping[str, str]) -> Packed:
    def one_of(name: str, choices: tuple[str, ...], default: str) -> str:
        if name in options and options[name] not in choices:
            listed = ", ".join(choices)
            raise InputError(f"{label}: {name} must be one of {listed}, not {options[name]!r}")
        return options.get(name, default)

    def number(name: str, text: str, least: int, most: int) -> int:
        if not (re.fullmatch(r"[0-9]{1,6}", text) and least <= int(text) <= most):
            raise InputError(f"{label}: {name} must be from {least} to {most}, not {text!r}")
        return int(text)

    if "format" not in options:
        raise InputError(f"{label}: binary samples need format=, one of {', '.join(_FORMATS)}")
    names = options.get("channels", "1").split(",")
    if len(names) == 1 and names[0].lstrip("-").isdecimal():
        names = [str(i) for i in range(number("channels", names[0], 1, _MOST_CHANNELS))]
    number("channels", str(len(names)), 1, _MOST_CHANNELS)
    return Packed(
        one_of("format", _FORMATS, ""),
        one_of("order", _ORDERS, "little") == "big",
        names,
        number("skip", options.get("skip", "0"), 0, _MOST_SKIPPED),
        one_of("counter", _COUNTERS, ""),
        options.get("send", "").encode(errors="replace"),
    )

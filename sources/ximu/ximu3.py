"""The x-IMU3, in its binary and its ASCII mode. It has no checksums, but stamps each sample."""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from beatstream.dsp.jit import Floats

from ..files import timing
from ..recording import Block
from ..spacing import Spacer
from ..wire.base import Contents
from ..wire.splitter import Splitter
from . import AXES

_BINARY, _ASCII = b"\xc9", b"I,"
_INERTIAL = struct.Struct("<xQ12x3f")  # microseconds, then the gyroscope, then acceleration
_ASCII_FIELDS = 8
_BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")
_MICROSECOND = 1e-6
_MOST_G = 1000.0  # beyond any of its sensors, so the bytes were damaged
_SENSOR_HZ = 400.0
_DIVISOR = "inertial_message_rate_divisor"
_DIVISOR_ANSWER = re.compile(rb'(?i)"inertial.?message.?rate.?divisor"\s*:\s*(\d{1,5})\s*\}')
_SAME_RATE = 0.01
_LONGEST_STEP = 1.5  # times the usual one


def _command(key: str, value: int | None = None) -> bytes:
    return json.dumps({key: value}, separators=(",", ":")).encode() + b"\n"


def _inertial(message: bytes) -> tuple[float, ...] | None:
    if message.startswith(_BINARY) and not _BAD_ESCAPE.search(message):
        plain = message.replace(b"\xdb\xdc", b"\n").replace(b"\xdb\xdd", b"\xdb")
        if len(plain) == _INERTIAL.size:
            return _INERTIAL.unpack(plain)
    elif message.startswith(_ASCII) and len(cells := message.split(b",")) == _ASCII_FIELDS:
        with suppress(ValueError):
            return tuple(map(float, (cells[1], *cells[-len(AXES) :])))
    return None


def read_inertial(messages: list[bytes]) -> tuple[Floats, Floats]:
    """The time in seconds and the acceleration in g of each sound inertial message."""
    rows = [row for message in messages if (row := _inertial(message))]
    table = np.array(rows, dtype=np.float64).reshape(-1, 1 + len(AXES))
    table = table[(table[:, 0] >= 0) & (table[:, 0] <= 2.0**64)]
    return table[:, 0] * _MICROSECOND, np.where(
        np.abs(table[:, 1:]) < _MOST_G, table[:, 1:], np.nan
    )


class Ximu3Decoder:
    def __init__(
        self, cadence: timing.Cadence | None, longest_hole_s: float, midway: bool = True
    ) -> None:
        self._splitter = Splitter()
        self._spacer = cadence and Spacer(cadence, longest_hole_s)

    def decode(self, data: bytes) -> Iterator[Block]:
        seconds, rows = read_inertial(self._splitter.split(data))
        pieces = self._spacer.push(seconds, rows) if self._spacer else [rows]
        return (Block(piece) for piece in pieces if len(piece))


def _cadence(seconds: Floats) -> timing.Cadence | None:
    """The stamps are even, so whatever is far from the usual step is loss or damage."""
    steps = np.diff(seconds)
    if not (steps > 0).any():
        return None
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    step = float(steps[np.abs(steps - usual) < usual / 2].mean())
    return timing.Cadence(float(f"{1 / step:.6g}"), _LONGEST_STEP * step, step, wavering=False)


class Ximu3:
    RATES = tuple(_SENSOR_HZ / divisor for divisor in range(8, 0, -1))
    greeting = _command(_DIVISOR)

    def __init__(self, rate: float | None = None) -> None:
        self.setup = (
            _command(_DIVISOR, round(_SENSOR_HZ / rate)) + _command("apply") if rate else b""
        )

    def study(self, head: bytes) -> Contents | None:
        seconds, _ = read_inertial(Splitter().split(head))
        if not len(seconds):
            return None
        cadence = _cadence(seconds)
        fs = cadence.fs if cadence else None
        answer = _DIVISOR_ANSWER.search(head)
        if fs and answer and abs(fs * int(answer[1]) / _SENSOR_HZ - 1) < _SAME_RATE:
            fs = _SENSOR_HZ / int(answer[1])
        elif fs and 0 < 1 - fs / self.RATES[0] < _SAME_RATE:
            fs = self.RATES[0]  # a slow crystal must not put its default under what a BCG needs
        decoder = partial(Ximu3Decoder, cadence)
        return Contents(list(AXES), fs, decoder, lambda head, _: self.study(head), "bcg")

    def complaint(self, head: bytes, garbled: str) -> str:
        if not head or _DIVISOR_ANSWER.search(head):
            return "it sends no samples; switch the x-IMU3 on, or turn them on with ?rate=200"
        return f"it sends no x-IMU3 samples; {garbled}"

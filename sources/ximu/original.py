"""The original x-IMU. Its samples bear neither a time nor a number."""

import math
import struct
from collections.abc import Iterator
from datetime import datetime
from functools import partial

import numpy as np
from numpy.typing import NDArray

from beatstream.dsp.jit import Floats

from ..recording import Block, blanks
from ..spacing import rows_in_hole
from ..wire.base import Contents
from . import AXES, frames

_READ_REGISTER, _REGISTER, _CLOCK, _RAW, _CALIBRATED, _LAST_HEADER = 2, 3, 5, 8, 9, 16
_REGISTER_LENGTH, _CLOCK_LENGTH, _INERTIAL_LENGTH = map(frames.wire_length, (6, 8, 20))
_SHORTEST, _LONGEST = 4, 30
_ACCELERATION = slice(7, 13)
_COUNTS_PER_G = 2048
_RATE_REGISTER = 69  # k gives 2^(k - 1) Hz, and 0 turns the samples off
_HIGHEST_RATE_CODE = 10
_CENTURY = 2000


def _clock_time(payload: bytes) -> datetime | None:
    try:
        year, month, day, hour, minute, second = (int(f"{byte:x}") for byte in payload)
        return datetime(_CENTURY + year, month, day, hour, minute, second)
    except ValueError:
        return None


class XimuDecoder:
    """Bad bytes stand for as many samples as would have fitted in them.

    Samples that vanish without a trace are missed at the next clock packet, and marked there.
    """

    def __init__(self, fs: float | None, longest_hole_s: float, midway: bool = True) -> None:
        self.fs = fs
        """From the device's report of its setting, or else from its clock packets."""
        self.samples = 0
        self._longest_hole_s = longest_hole_s
        self._rest = b""
        self._bad_bytes = 0
        self._second: datetime | None = None
        self._since_tick: int | None = None

    def decode(self, data: bytes) -> Iterator[Block]:
        data = self._rest + data
        stream = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(stream >= frames.LAST)
        lengths = np.diff(ends, prepend=-1)
        rows, is_sample = self._inertial(stream, ends, lengths)
        others = self._other_packets(stream, ends, np.where(is_sample, 0, lengths))
        good = np.where(is_sample, _INERTIAL_LENGTH, 0)
        good[list(others)] = lengths[list(others)]

        # Runs of clean samples pass whole; only the frames between them are looked at.
        first = 0
        for i in np.flatnonzero(~is_sample | (lengths != good)).tolist():
            yield from self._run(rows[first:i])
            first = i if is_sample[i] else i + 1
            self._bad_bytes += int(lengths[i] - good[i])
            if i in others:
                yield from self._hear(others[i])
        yield from self._run(rows[first:])

        rest = data[ends[-1] + 1 :] if len(ends) else data
        self._bad_bytes += max(len(rest) - _LONGEST, 0)
        self._rest = rest[-_LONGEST:]

    @staticmethod
    def _inertial(
        stream: frames.Bytes, ends: frames.Places, lengths: frames.Places
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """A row for each frame, and whether it is a sample. One may have garbage before it."""
        rows, is_sample = np.empty((len(ends), len(AXES))), lengths >= _INERTIAL_LENGTH
        packets, sound = frames.unpack(stream, ends[is_sample], _INERTIAL_LENGTH)
        rows[is_sample] = (
            np.ascontiguousarray(packets[:, _ACCELERATION]).view(">i2") / _COUNTS_PER_G
        )
        is_sample[is_sample.copy()] = sound & np.isin(packets[:, 0], (_RAW, _CALIBRATED))
        return rows, is_sample

    @staticmethod
    def _other_packets(
        stream: frames.Bytes, ends: frames.Places, lengths: frames.Places
    ) -> dict[int, bytes]:
        found: dict[int, bytes] = {}
        for length in np.unique(lengths[(lengths >= _SHORTEST) & (lengths <= _LONGEST)]).tolist():
            places = np.flatnonzero(lengths == length)
            packets, sound = frames.unpack(stream, ends[places], length)
            sound &= packets[:, 0] <= _LAST_HEADER
            found |= dict(zip(places[sound].tolist(), map(bytes, packets[sound]), strict=True))
        return found

    def _run(self, rows: Floats) -> Iterator[Block]:
        if len(rows):
            yield from self._damaged()
            self.samples += len(rows)
            self._count(len(rows))
            yield Block(rows)

    def _damaged(self) -> Iterator[Block]:
        lost, self._bad_bytes = round(self._bad_bytes / _INERTIAL_LENGTH), 0
        if self.samples:
            self._count(lost)
            yield from map(Block, blanks(lost, len(AXES)))

    def _count(self, rows: int) -> None:
        if self._since_tick is not None:
            self._since_tick += rows

    def _hear(self, packet: bytes) -> Iterator[Block]:
        kind = packet[0], frames.wire_length(len(packet))
        if kind == (_REGISTER, _REGISTER_LENGTH):
            address, code = struct.unpack(">HH", packet[1:-1])
            if address == _RATE_REGISTER and 0 < code <= _HIGHEST_RATE_CODE:
                self.fs = 2.0 ** (code - 1)
        elif kind == (_CLOCK, _CLOCK_LENGTH) and (now := _clock_time(packet[1:-1])):
            before, self._second = self._second, now
            if before and now != before:  # clock packets may come more than once a second
                yield from self._damaged()
                yield from self._tick((now - before).total_seconds())

    def _tick(self, elapsed_s: float) -> Iterator[Block]:
        counted, self._since_tick = self._since_tick, 0
        if counted is None or not self.samples:
            return
        if self.fs is None:
            if counted and elapsed_s == 1:
                self.fs = 2.0 ** round(math.log2(counted))
            return
        hole_s = elapsed_s - counted / self.fs
        if -1 < hole_s <= 0:  # a late clock packet: the next second will seem short
            self._since_tick = round(-hole_s * self.fs)
        else:
            lost = rows_in_hole(hole_s, self.fs, self._longest_hole_s)
            yield from map(Block, blanks(lost, len(AXES)))


class Ximu:
    RATES = (64.0, 128.0, 256.0, 512.0)
    greeting = frames.encode(_READ_REGISTER, struct.pack(">H", _RATE_REGISTER))

    def __init__(self, rate: float | None = None) -> None:
        self.setup = b""
        if rate:
            code = round(math.log2(rate)) + 1
            self.setup = frames.encode(_REGISTER, struct.pack(">HH", _RATE_REGISTER, code))

    def study(self, head: bytes) -> Contents | None:
        decoder = XimuDecoder(None, 0)
        for _ in decoder.decode(head):
            pass
        if not decoder.samples:
            return None
        fs = decoder.fs
        return Contents(
            list(AXES), fs, partial(XimuDecoder, fs), lambda head, _: self.study(head), "bcg"
        )

    def complaint(self, head: bytes, garbled: str) -> str:
        if not head:
            return "it sends nothing; wake the x-IMU, or turn its samples on with ?rate=256"
        return f"it sends no x-IMU samples; turn them on with ?rate=256, or {garbled}"

"""The peak stream: bytes in, scans out."""

import math
import struct
from typing import NamedTuple

from .messages import Framer, Message

_HEAD = struct.Struct("<H6xQII")  # its length with the counts, counter, seconds, nanoseconds
_COUNT_BYTES, _PEAK_BYTES = 2, 8
NANOSECONDS = 10**9


class Scan(NamedTuple):
    counter: int
    """Counts the sweeps of the laser, also those that a divided stream leaves out."""
    time_ns: int
    counts: tuple[int, ...]
    """Of the peaks on each channel."""
    wavelengths: bytes
    message: Message

    @property
    def channels(self) -> range:
        return range(1, len(self.counts) + 1)

    def peaks(self, channel: int) -> list[float]:
        """The wavelengths in nm on a channel, counted from 1, in rising order."""
        if channel > len(self.counts):
            return []
        first = _PEAK_BYTES * sum(self.counts[: channel - 1])
        peaks = struct.unpack_from(f"<{self.counts[channel - 1]}d", self.wavelengths, first)
        return sorted(filter(math.isfinite, peaks))


def _scan(message: Message) -> Scan | None:
    content = message.content
    if message.status or len(content) < _HEAD.size:
        return None
    length, counter, seconds, nanoseconds = _HEAD.unpack_from(content)
    if not _HEAD.size < length <= len(content):
        return None
    counts = struct.unpack_from(f"<{(length - _HEAD.size) // _COUNT_BYTES}H", content, _HEAD.size)
    if length + _PEAK_BYTES * sum(counts) != len(content):
        return None
    return Scan(counter, seconds * NANOSECONDS + nanoseconds, counts, content[length:], message)


class ScanDecoder:
    """Gives the scans up to the first bytes that are none, however the stream is split."""

    def __init__(self) -> None:
        self.broken = False
        self._framer = Framer()

    def decode(self, data: bytes) -> list[Scan]:
        scans: list[Scan] = []
        if self.broken:
            return scans
        for message in self._framer.split(data):
            if (scan := _scan(message)) is None:
                self.broken = True
                return scans
            scans.append(scan)
        self.broken = self._framer.broken
        return scans

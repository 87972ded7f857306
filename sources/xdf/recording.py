"""Any program's XDF file as a recording: the channels of its numeric streams, on one time axis."""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..files import timing
from ..files.binary import PIECE, PIECE_BYTES, one_line, refusing_damage
from ..files.clock import Clock, laid_out
from ..naming import signal_of
from ..recording import Block, Recording, between, blanks, side_by_side
from . import chunks, headers

_HEAD_ROWS = 1 << 15  # from which the true rate is told
_SAME_RATE, _OTHER_RATE = 5e-4, 0.5  # a rate fitted to the stamps is believed between these
_HOLE_S, _HOLE_ROWS = 0.25, 3  # stamps jitter by less than this


@dataclass(eq=False)
class _Stream:
    number: int
    header: headers.StreamHeader
    rows: int = 0
    first: float = math.nan
    last: float = math.nan
    offset: float | None = None
    """From its own clock to the recorder's."""
    cadence: timing.Cadence | None = None

    @property
    def start(self) -> float:
        return self.first + (self.offset or 0.0)


def _filled(stamps: Floats, previous: float, period: float) -> Floats:
    """A row without a stamp follows the one before it by one period."""
    rows = np.arange(len(stamps) + 1)
    known = np.append(previous, stamps)
    latest = np.maximum.accumulate(np.where(np.isfinite(known), rows, 0))
    return np.asarray((known[latest] + (rows - latest) * period)[1:])


class XdfRecording(Recording):
    format = "XDF"

    def __init__(self, path: Path) -> None:
        self.label, self._path = str(path), path
        self._streams: dict[int, _Stream] = {}
        self._ignored: dict[str, str] = {}
        with refusing_damage(path, "XDF"), path.open("rb") as file:
            if file.read(len(chunks.MAGIC)) != chunks.MAGIC:
                raise ValueError("it does not start with XDF:")
            self._survey(file)
            streams = [stream for stream in self._streams.values() if self._time(stream)]
        if not streams:
            found = "; ".join(f"{name}: {why}" for name, why in [*self._ignored.items()][:4])
            raise InputError(f"{path} holds no stream of samples ({found or 'nothing'})")
        self._columns = [(s, index) for s in streams for index in range(len(s.header.labels))]
        self._start = min(stream.start for stream in streams)
        self.names, self.signals = self._names(), [self._signal(*c) for c in self._columns]
        self.units = [stream.header.units[index] for stream, index in self._columns]
        self.rates = [s.cadence.fs for s, _ in self._columns if s.cadence]
        self.fs, self.ignored = self.rates[0], self._ignored
        self.duration_s = max(self._lead_s(s) + s.last - s.first for s in streams)

    def _survey(self, file: BinaryIO) -> None:
        for tag, number, size in chunks.walk(file, self.label):
            stream = self._streams.get(number)
            if tag == chunks.FILE_HEADER:
                with suppress(ValueError):
                    made = headers.parse(file.read(size)).findtext("datetime", "")
                    self.recorded_at = datetime.fromisoformat(made)
            elif tag == chunks.STREAM_HEADER:
                try:
                    self._streams[number] = _Stream(number, headers.decode_stream(file.read(size)))
                except ValueError as error:
                    self._ignored[f"stream {number}"] = one_line(error)
            elif stream and tag == chunks.CLOCK_OFFSET and stream.offset is None:
                offset = struct.unpack("<dd", file.read(16))[1]
                stream.offset = offset if math.isfinite(offset) else None
            elif stream and tag == chunks.SAMPLES and stream.header.number:
                with suppress(ValueError, LookupError, struct.error):
                    self._count(stream, *chunks.first_stamp(file.read(min(size, 18))), size)

    @staticmethod
    def _count(stream: _Stream, rows: int, stamp: float, size: int) -> None:
        if 0 < rows <= size:
            stamp = stamp if math.isfinite(stamp) else stream.last if stream.rows else 0.0
            stream.first = stream.first if stream.rows else stamp
            stream.last = stamp + (rows / stream.header.fs if stream.header.fs else 0)
            stream.rows += rows

    def _time(self, stream: _Stream) -> bool:
        """Find the stream's rate; say whether it is one of samples."""
        header, fs = stream.header, stream.header.fs
        if not (header.number and stream.rows > 1):
            self._ignored[one_line(header.name)] = "empty" if header.number else "text"
            return False
        head = next(self._stamped(stream, [], _HEAD_ROWS), np.zeros((1, 1)))[:, 0]
        stream.cadence = fitted = timing.cadence(head - head[0])
        if fs:
            off = abs(fitted.fs / fs - 1) if fitted and header.kind != "RR" else 0
            fs = fitted.fs if fitted and _SAME_RATE < off < _OTHER_RATE else fs
            stream.cadence = timing.Cadence(fs, max(_HOLE_S, _HOLE_ROWS / fs), 1 / fs, False)
        elif not fitted:
            self._ignored[one_line(header.name)] = "it has no rate"
        return stream.cadence is not None

    def _names(self) -> list[str]:
        taken = Counter(stream.header.labels[index] for stream, index in self._columns)
        names = []
        for stream, index in self._columns:
            name, labels = stream.header.name, stream.header.labels
            if labels[index] and taken[labels[index]] == 1:
                names.append(labels[index])
            else:
                names.append(name if len(labels) == 1 else f"{name} {labels[index] or index}")
        return names

    @staticmethod
    def _signal(stream: _Stream, index: int) -> str | None:
        header = stream.header
        if header.labels == reported.COLUMNS:
            return None if index else reported.SIGNAL
        own = signal_of(header.labels[index])
        return own or signal_of(header.kind) or (None if header.kind else signal_of(header.name))

    def _lead_s(self, stream: _Stream) -> float:
        """How much later than the first it starts; 0 if their clocks were never compared."""
        lead = stream.start - self._start
        return lead if lead < timing.DAY_S else 0.0

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        chosen = [self._columns[column] for column in columns]
        parts = {s: [index for other, index in chosen if other is s] for s, _ in chosen}
        together = [(stream, index) for stream, indices in parts.items() for index in indices]
        order = [together.index(column) for column in chosen]
        rows = side_by_side([self._rows(*part) for part in parts.items()], map(len, parts.values()))
        return between((Block(piece[:, order]) for piece in rows), start, stop)

    def _rows(self, stream: _Stream, indices: list[int]) -> Iterator[Floats]:
        assert stream.cadence
        lead = blanks(round(self._lead_s(stream) * stream.cadence.fs), len(indices))
        pieces = self._stamped(stream, indices, min(PIECE, PIECE_BYTES // (8 * len(indices))))
        return chain(lead, laid_out(pieces, Clock(0, 1.0, stream.cadence, False), self.label))

    def _stamped(self, stream: _Stream, indices: list[int], least: int) -> Iterator[Floats]:
        """Rows that begin with their stamps, `least` or more at a time."""
        header, held, count = stream.header, list[Floats](), 0
        period = 1 / header.fs if header.fs else 0.0
        previous = stream.first - period
        with self._path.open("rb") as file:
            for tag, number, size in chunks.walk(file):
                if (tag, number) != (chunks.SAMPLES, stream.number):
                    continue
                try:
                    data, kind = file.read(size), header.number or ""
                    rows, stamps = chunks.decode_numbers(data, kind, len(header.labels))
                except (ValueError, LookupError):
                    continue  # the next stamp shows the gap
                if len(rows):
                    stamps = _filled(stamps, previous, period)
                    held.append(np.column_stack([stamps, rows[:, indices]]))
                    previous, count = stamps[-1], count + len(rows)
                if count >= least:
                    yield np.concatenate(held)
                    held, count = [], 0
        if held:
            yield np.concatenate(held)

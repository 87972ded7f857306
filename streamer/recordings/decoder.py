"""From one of our own XDF files back to the items that its pipeline took, a piece at a time."""

import json
import logging
import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.sources.base import Chunk, Connection, Departure, Item, Measurement, Stream
from beatstream.sources.errors import InputError
from beatstream.sources.recording import blanks
from beatstream.sources.xdf import chunks, headers

from ..alarms.limits import Limits
from .items import FORMAT, JOURNAL, Arrival, NewLimits

log = logging.getLogger(__name__)

Recollection = Item | Arrival | NewLimits
Timed = Iterator[tuple[float | None, Recollection]]
"""Items, each with its time on the file's axis; None if all before it must be played first."""
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, struct.error, InputError)
_MOST_LOST_S = 7 * 24 * 3600
_SLACK_ROWS = 4.0


def length(item: Recollection) -> int:
    return len(np.asarray(item.samples)) if isinstance(item, Chunk) else 0


def read_settings(path: Path) -> dict[str, Any] | None:
    """The flags that a recording of ours was made with; None for any other file."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(len(chunks.MAGIC)) != chunks.MAGIC:
                return None
            place = next(chunks.walk(file))
            own = headers.parse(file.read(place.size)).find(headers.OWN)
        if own is None:
            return None
        version, settings = int(own.findtext("format", "")), own.findtext("settings", "")
        if version <= FORMAT:
            return dict(json.loads(settings))
    except (OSError, StopIteration, ValueError, TypeError):
        return None  # the general reader names the cause
    raise InputError(
        f"{path} is in recording format {version}, and this Beatstream reads up to {FORMAT}; "
        "upgrade it"
    )


def _stream(data: bytes) -> Stream | None:
    """From its header; None for a stream of text."""
    header = headers.decode_stream(data)
    if header.own is None:
        return None
    own = json.loads(header.own)
    bed = None if own["bed"] is None else str(own["bed"])
    channels = tuple(map(str, own["channels"]))
    return Stream(str(own["signal"]), header.fs, str(own["name"]), channels, bed)


def read_streams(path: Path) -> list[Stream]:
    """Every stream in a recording of ours, from its headers alone; none for any other file."""
    streams: list[Stream | None] = []
    if read_settings(path) is not None:
        with path.open("rb") as file:
            for place in (p for p in chunks.walk(file) if p.tag == chunks.STREAM_HEADER):
                with suppress(*_DAMAGE):  # the replay reports it
                    streams.append(_stream(file.read(place.size)))
    return list(filter(None, streams))


@dataclass
class _Reading:
    stream: Stream
    count: int = 0
    t: float = 0.0
    """Where its samples have come to, on the file's time axis."""
    missing: str = "no_data"
    resumed: bool = False
    entries: deque[dict[str, Any]] = field(default_factory=deque)

    @property
    def columns(self) -> int:
        return max(len(self.stream.channels), 1)


class Decoder:
    def __init__(self, file: BinaryIO, label: str | None) -> None:
        """Damage is reported if there is a `label` to name the file by."""
        self._file, self._label = file, label
        self._streams: dict[int, _Reading] = {}

    def __iter__(self) -> Timed:
        damaged = False
        for place in chunks.walk(self._file, self._label):
            try:
                if place.tag == chunks.STREAM_HEADER:
                    yield from self._header(place.stream, self._file.read(place.size))
                elif place.tag == chunks.SAMPLES and place.stream == JOURNAL:
                    yield from self._journal(self._file.read(place.size))
                elif place.tag == chunks.SAMPLES and place.stream in self._streams:
                    yield from self._samples(place.stream, self._file.read(place.size))
            except _DAMAGE:
                if self._label and not damaged:
                    log.warning("%s has damaged parts, which are left out", self._label)
                damaged = True

    def _header(self, number: int, data: bytes) -> Iterator[tuple[None, Arrival]]:
        if stream := _stream(data):
            self._streams[number] = _Reading(stream)
            yield None, Arrival(stream, None)

    def _journal(self, data: bytes) -> Timed:
        for text in chunks.decode_texts(data):
            entry = json.loads(text)
            if "limits" in entry:
                yield None, NewLimits(Limits(**entry["limits"]))
            elif reading := self._streams.get(entry["stream"]):
                reading.entries.append(entry | {"at": int(entry["at"])})
                yield from self._due(reading)

    def _samples(self, number: int, data: bytes) -> Iterator[tuple[float, Recollection]]:
        reading = self._streams[number]
        rows, stamps = chunks.decode_numbers(data, "<f8", reading.columns)
        jump = stamps[0] - reading.t if reading.count else 0.0
        if jump * reading.stream.fs > _SLACK_ROWS and not reading.resumed:  # chunks were damaged
            yield from self._lose(reading, round(min(jump, _MOST_LOST_S) * reading.stream.fs))
        reading.resumed = False
        reading.t = float(stamps[0]) if np.isfinite(stamps[0]) else reading.t
        step = (stamps[-1] - stamps[0]) / max(len(rows) - 1, 1)
        step = float(step) if step > 0 else 1 / reading.stream.fs
        while len(rows):
            yield from self._due(reading)
            size = reading.entries[0]["at"] - reading.count if reading.entries else len(rows)
            yield self._rows(reading, rows[:size], step)
            rows = rows[size:]
        yield from self._due(reading)

    def _rows(self, reading: _Reading, rows: Floats, step: float) -> tuple[float, Chunk]:
        reading.count, reading.t = reading.count + len(rows), reading.t + len(rows) * step
        return reading.t, Chunk(reading.stream, rows, missing=reading.missing)

    def _lose(self, reading: _Reading, rows: int) -> Iterator[tuple[float, Chunk]]:
        fs, missing = reading.stream.fs, reading.missing
        reading.missing = "no_data"
        for blank in blanks(min(rows, int(_MOST_LOST_S * fs)), reading.columns):
            yield self._rows(reading, blank, 1 / fs)
        reading.missing = missing

    def _due(self, reading: _Reading) -> Iterator[tuple[float, Recollection]]:
        """What the journal says happened before the stream's next sample."""
        stream = reading.stream
        while reading.entries and reading.entries[0]["at"] <= reading.count:
            entry, t = reading.entries.popleft(), reading.t
            if "stamp" in entry:
                yield t, Chunk(stream, np.empty((0, reading.columns)), float(entry["stamp"]))
            elif entry.get("missing") in ("no_data", "no_contact"):
                reading.missing = entry["missing"]
            elif "origin" in entry:
                yield t, Arrival(stream, float(entry["origin"]))
            elif "connected" in entry:
                yield t, Connection(stream, entry["connected"], entry["reason"])
            elif "level" in entry:
                yield t, Measurement(stream, entry["level"], entry["percent"])
            elif "lost" in entry:
                yield from self._lose(reading, int(entry["lost"]))
                reading.resumed = True
            elif "end" in entry:
                del self._streams[entry["stream"]]
                yield t, Departure(stream)

"""From a run's updates to the bytes of an XDF file. It does no I/O."""

import json
import struct
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib import metadata

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.sources.xdf import chunks
from beatstream.sources.xdf.headers import StreamHeader, encode_info, encode_stream

from ..alarms.limits import PATIENT, Limits
from ..events import Level, Link
from ..outputs.base import Update
from .items import EVENTS, FORMAT, JOURNAL

_LONG_CHUNK_S = 1.0  # longer chunks are not joined, so a fast run replays in its own order
_BOUNDARY_EVERY_S = 10.0
_EXACT_S = 1e-7


@dataclass
class _Written:
    """One XDF stream, and what it is yet to write."""

    number: int
    fs: float = 0.0
    seen: int = 0
    """Rows of the run, the lost ones too."""
    written: int = 0
    lost: int = 0
    first: float | None = None
    last: float = 0.0
    missing: str = "no_data"
    origin: float | None = None
    waiting_from: float = 0.0
    now: float = 0.0
    rows: list[Floats] = field(default_factory=list)
    texts: list[tuple[float, str]] = field(default_factory=list)

    def count(self, rows: int, first: float, last: float) -> None:
        self.written, self.last = self.written + rows, last
        self.first = first if self.first is None else self.first


class Encoder:
    def __init__(self, settings: Mapping[str, object]) -> None:
        own = {"format": FORMAT, "version": metadata.version("beatstream")}
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        header = encode_info(
            {"version": "1.0", "datetime": started}, own | {"settings": json.dumps(settings)}
        )
        self._ready = [chunks.MAGIC + chunks.chunk(chunks.FILE_HEADER, header)]
        self._events, self._journal = _Written(EVENTS), _Written(JOURNAL)
        self._open(self._events, StreamHeader("events", "Markers", 0.0, "string", ("json",)))
        self._open(self._journal, StreamHeader("journal", "Journal", 0.0, "string", ("json",)))
        self._streams: dict[tuple[str, str], _Written] = {}
        self._waiting: dict[int, _Written] = {}
        self._numbers = JOURNAL
        self._began: float | None = None
        self._offsets: dict[str, float] = {}
        self._now = self._boundary_at = 0.0

    def take(self, update: Update, keep: bool = True) -> None:
        """Without `keep`, only note how many samples are lost."""
        offset = self._offset(update)
        if keep:
            self._events.texts += [(offset + e.t, update.json(e)) for e in update.events]
        if update.name == PATIENT or update.derived:
            return
        stream = self._streams.get((update.bed, update.name)) or self._join(update, offset)
        if keep:
            self._note_facts(stream, update)
        if rows := len(update.samples):
            self._add_rows(stream, update, keep)
            stream.seen, stream.now = stream.seen + rows, offset + update.now
            self._now = max(self._now, stream.now)
            if keep and stream.now - stream.waiting_from >= _LONG_CHUNK_S:
                self._flush()
        if update.ended:
            self._note(stream, end=True)
            self._flush()
            self._close(self._streams.pop((update.bed, update.name)))
            if not any(bed == update.bed for bed, _ in self._streams):
                self._offsets.pop(update.bed, None)

    def change_limits(self, limits: Limits) -> None:
        self._flush()  # so that a replay has come exactly as far when it changes them
        self._journal.texts.append((self._now, json.dumps({"limits": asdict(limits)})))

    def collect(self) -> list[bytes]:
        """All that has been taken so far, in pieces that each end with a whole chunk."""
        self._flush()
        ready, self._ready = self._ready, []
        return ready

    def finish(self) -> list[bytes]:
        self._flush()
        for stream in (*self._streams.values(), self._events, self._journal):
            self._close(stream)
        return self.collect()

    def _offset(self, update: Update) -> float:
        """Where a bed's time axis begins on the file's. A ward's beds come at different times."""
        if update.origin is None:
            return self._offsets.get(update.bed, 0.0)
        self._began = update.origin if self._began is None else self._began
        return self._offsets.setdefault(update.bed, update.origin - self._began)

    def _open(self, stream: _Written, header: StreamHeader) -> None:
        content = encode_stream(header, stream.now)
        self._ready.append(chunks.chunk(chunks.STREAM_HEADER, content, stream.number))
        offset = struct.pack("<dd", stream.now, 0.0)  # all streams are on one clock already
        self._ready.append(chunks.chunk(chunks.CLOCK_OFFSET, offset, stream.number))

    def _close(self, stream: _Written) -> None:
        footer = {
            "first_timestamp": stream.first or 0.0,
            "last_timestamp": stream.last,
            "sample_count": stream.written,
        }
        self._ready.append(chunks.chunk(chunks.STREAM_FOOTER, encode_info(footer), stream.number))

    def _join(self, update: Update, offset: float) -> _Written:
        self._flush()
        self._numbers += 1
        source = update.stream
        stream = _Written(self._numbers, source.fs, now=offset)
        self._streams[update.bed, update.name] = stream
        name = update.name if source.bed is None else f"{source.bed}/{update.name}"
        own = json.dumps(asdict(source) | {"name": update.name})
        labels = source.channels or (source.signal,)
        kind = source.signal.upper()
        self._open(stream, StreamHeader(name, kind, float(source.fs), "double64", labels, (), own))
        return stream

    def _note(self, stream: _Written, **facts: object) -> None:
        entry = {"stream": stream.number, "at": stream.seen} | facts
        self._journal.texts.append((stream.now, json.dumps(entry)))

    def _note_facts(self, stream: _Written, update: Update) -> None:
        """What a replay cannot work out from the samples."""
        if stream.lost:
            self._note(stream, at=stream.seen - stream.lost, lost=stream.lost)
            stream.lost = 0
        if stream.origin is None and update.origin is not None:
            stream.origin = update.origin
            self._note(stream, origin=update.origin)
            if not stream.seen:
                stream.now = self._offsets[update.bed]
        if update.stamp is not None:
            self._note(stream, stamp=update.stamp)
        if len(update.samples) and update.missing != stream.missing:
            stream.missing = update.missing
            self._note(stream, missing=update.missing)
        for event in update.events:
            if isinstance(event, Link):
                self._note(stream, connected=event.connected, reason=event.reason)
            elif isinstance(event, Level):
                self._note(stream, level=event.type, percent=event.percent)

    def _add_rows(self, stream: _Written, update: Update, keep: bool) -> None:
        if not keep:
            stream.lost += len(update.samples)
            return
        if not stream.rows:
            stream.waiting_from, self._waiting[stream.number] = stream.now, stream
        stream.rows.append(update.samples.reshape(len(update.samples), -1))

    def _flush(self) -> None:
        """The journal goes first: a replay must know what happens within the samples."""
        parts = [self._texts(self._journal), *map(self._rows, self._waiting.values())]
        parts.append(self._texts(self._events))
        self._waiting.clear()
        if self._now >= self._boundary_at + _BOUNDARY_EVERY_S:
            self._boundary_at = self._now
            parts.append(chunks.chunk(chunks.BOUNDARY, chunks.BOUNDARY_MARK))
        self._ready += filter(None, [b"".join(parts)])

    def _texts(self, stream: _Written) -> bytes:
        texts, stream.texts = stream.texts, []
        if not texts:
            return b""
        stream.count(len(texts), texts[0][0], texts[-1][0])
        return chunks.chunk(chunks.SAMPLES, chunks.encode_texts(texts), stream.number)

    def _rows(self, stream: _Written) -> bytes:
        rows, stream.rows = np.concatenate(stream.rows), []
        span = stream.now - stream.waiting_from
        # Each row needs a stamp of its own only if the sensor's clock drifts.
        stamped = 1 if abs(span - len(rows) / stream.fs) < _EXACT_S else len(rows)
        stamps = stream.waiting_from + np.arange(stamped) * span / len(rows)
        stream.count(len(rows), stream.waiting_from, stream.now - span / len(rows))
        return chunks.chunk(chunks.SAMPLES, chunks.encode_numbers(rows, stamps), stream.number)

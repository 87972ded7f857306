"""XDF's chunks, to and from bytes. A file is a magic word and then chunks: length, tag, content."""

import logging
import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
NUMBERS = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}
LARGEST_CHUNK = 1 << 28

_STAMPED = 8
_SEARCH = 1 << 20


class Place(NamedTuple):
    tag: int
    stream: int
    """0 for a chunk that belongs to no stream."""
    size: int
    """Of its content after the stream's number, which is where the file now stands."""


def _count(value: int) -> bytes:
    size = 1 if value < 1 << 8 else 4
    return bytes([size]) + value.to_bytes(size, "little")


def _read_count(data: bytes, at: int) -> tuple[int, int]:
    """The value, and where it ends."""
    if data[at] not in (1, 4, 8) or (end := at + 1 + data[at]) > len(data):
        raise ValueError("no count")
    return int.from_bytes(data[at + 1 : end], "little"), end


def chunk(tag: int, content: bytes, stream: int | None = None) -> bytes:
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream))
    return _count(len(body) + len(content)) + body + content


def _row(kind: str, columns: int, stamped: bool) -> np.dtype[Any]:
    stamp = [("t", "<f8")] if stamped else []
    return np.dtype([("stamped", "u1"), *stamp, ("values", kind, (columns,))])


def encode_numbers(rows: Floats, stamps: Floats) -> bytes:
    """The first rows take `stamps`. A reader deduces the others' from the sampling rate."""
    stamped = np.zeros(len(stamps), _row("<f8", rows.shape[1], True))
    plain = np.zeros(len(rows) - len(stamps), _row("<f8", rows.shape[1], False))
    stamped["stamped"], stamped["t"], stamped["values"] = _STAMPED, stamps, rows[: len(stamps)]
    plain["values"] = rows[len(stamps) :]
    return _count(len(rows)) + stamped.tobytes() + plain.tobytes()


def encode_texts(texts: Sequence[tuple[float, str]]) -> bytes:
    rows = ((t, text.encode()) for t, text in texts)
    body = (struct.pack("<Bd", _STAMPED, t) + _count(len(data)) + data for t, data in rows)
    return _count(len(texts)) + b"".join(body)


def first_stamp(head: bytes) -> tuple[int, float]:
    """From a samples chunk's first 18 bytes: how many it holds, and the first one's time or NaN."""
    count, at = _read_count(head, 0)
    stamped = count and head[at] == _STAMPED
    return count, struct.unpack_from("<d", head, at + 1)[0] if stamped else np.nan


def decode_numbers(data: bytes, kind: str, columns: int) -> tuple[Floats, Floats]:
    """The rows, and their stamps with NaN where there is none. Raises ValueError if damaged."""
    count, at = _read_count(data, 0)
    rows, stamps = [np.empty((0, columns))], [np.empty(0)]
    longest = count
    while count:  # one round for each run of rows that are all stamped, or all not
        if at >= len(data) or data[at] not in (0, _STAMPED):
            raise ValueError("no sample")
        layout = _row(kind, columns, data[at] == _STAMPED)
        run = np.frombuffer(
            data, layout, max(min(longest, (len(data) - at) // layout.itemsize), 1), at
        )
        run = run[: min(int(np.argmax(run["stamped"] != data[at])) or len(run), count)]
        with np.errstate(invalid="ignore"):
            rows.append(run["values"].astype(np.float64))
        stamps.append(run["t"] if data[at] else np.full(len(run), np.nan))
        at, count = at + run.nbytes, count - len(run)
        longest = max(4 * len(run), 1 << 10)
    return np.concatenate(rows), np.concatenate(stamps)


def decode_texts(data: bytes) -> Iterator[str]:
    """Of a stream with one channel."""
    count, at = _read_count(data, 0)
    for _ in range(count):
        size, at = _read_count(data, at + 1 + data[at])
        yield data[at : at + size].decode(errors="replace")
        at += size


def _next_boundary(file: BinaryIO, at: int) -> int | None:
    file.seek(at)
    while len(data := file.read(_SEARCH)) > len(BOUNDARY_MARK):
        if (found := data.find(BOUNDARY_MARK)) >= 0:
            return at + found + len(BOUNDARY_MARK)
        at = file.seek(at + len(data) - len(BOUNDARY_MARK))
    return None


def walk(file: BinaryIO, label: str | None = None) -> Iterator[Place]:
    """Each whole chunk in turn; the caller reads as much of it as it likes.

    A cut-off end is left out, and damage is skipped up to the next boundary. With a `label`,
    damage is reported.
    """
    at: int | None = len(MAGIC)
    end = os.fstat(file.fileno()).st_size
    while at is not None and at < end:
        file.seek(at)
        head = file.read(15)
        try:
            size, start = _read_count(head, 0)
            tag = int.from_bytes(head[start : start + 2], "little")
            skipped = 2 if tag in (FILE_HEADER, BOUNDARY) or tag > STREAM_FOOTER else 6
            if not skipped <= size <= min(end - at - start, LARGEST_CHUNK):
                raise ValueError("no chunk")
        except ValueError:
            damaged, at = at, _next_boundary(file, at + 1)
            if label and at is not None:
                log.warning(
                    "%s is damaged from byte %d to %d; going on after it", label, damaged, at
                )
            continue
        file.seek(at + start + skipped)
        yield Place(
            tag, int.from_bytes(head[start + 2 : start + skipped], "little"), size - skipped
        )
        at += start + size

"""Plays one of our own recordings, so that it gives the events of the run that made it."""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from beatstream.sources.base import Chunk, Departure, Stream
from beatstream.sources.errors import InputError
from beatstream.sources.replay import Playback

from .decoder import Decoder, Recollection, Timed, length
from .excerpt import excerpt
from .items import Arrival, NewLimits, Recorded

_TICK_S = 0.02  # wall time between a stream's chunks
_READ_AHEAD_S = 3.0  # streams lie this far out of step in a file, at most
_BATCH, _BATCH_ROWS = 256, 1 << 16


def _in_step(items: Timed, speed: float) -> Timed:
    """The same, cut into short chunks and in order of time."""
    heap: list[tuple[float, int, Recollection]] = []
    order, reached = itertools.count(), dict[Stream, float]()
    for t, item in items:
        if t is not None and not isinstance(item, NewLimits):
            for end, piece in _pieces(t, item, speed):
                reached[item.stream] = max(end, reached.get(item.stream, end))
                heapq.heappush(heap, (reached[item.stream], next(order), piece))
            if isinstance(item, Departure):
                del reached[item.stream]
        ahead = _READ_AHEAD_S + (length(item) / item.stream.fs if isinstance(item, Chunk) else 0)
        while heap and (t is None or heap[0][0] < t - ahead):
            due, _, piece = heapq.heappop(heap)
            yield due, piece
        if t is None:
            yield t, item
    yield from ((due, piece) for due, _, piece in sorted(heap))


def _pieces(t: float, item: Recollection, speed: float) -> Iterator[tuple[float, Recollection]]:
    if not (isinstance(item, Chunk) and (rows := length(item))):
        yield t, item
        return
    fs, samples = item.stream.fs, np.asarray(item.samples)
    step = max(int(_TICK_S * speed * fs), 1)
    for first in range(0, rows, step):
        yield t - max(rows - first - step, 0) / fs, replace(item, samples=samples[first:][:step])


class Player(Recorded):
    def __init__(self, path: Path, playback: Playback, own_limits: bool) -> None:
        """With `own_limits`, limits that were changed during the run change again."""
        self.label = str(path)
        self._path, self._playback, self._own_limits = path, playback, own_limits
        self.streams: list[Stream] = []
        with path.open("rb") as file:
            for _, item in self._part(iter(Decoder(file, None))):
                if isinstance(item, Arrival) and item.stream not in self.streams:
                    self.streams.append(item.stream)
                elif length(item):
                    return
        if playback.start:
            raise InputError(f"{path} ends before --start {playback.start:g}; give an earlier time")
        raise InputError(f"{path} holds no samples")

    def close(self) -> None:
        """The file is open only while it is read."""

    def _part(self, items: Timed) -> Timed:
        start, duration = self._playback.start, self._playback.duration
        if not start and duration is None:
            return items
        return excerpt(items, start, start + (duration or math.inf))

    async def __aiter__(self) -> AsyncIterator[Recollection]:
        speed, began = self._playback.speed, None
        with self._path.open("rb") as file:
            items = self._part(iter(Decoder(file, self.label)))
            items = items if speed == math.inf else _in_step(items, speed)
            while batch := await asyncio.to_thread(_batch, items):
                for t, item in batch:
                    if t is not None and speed != math.inf and length(item):
                        began = began or time.monotonic()
                        if (wait := began + t / speed - time.monotonic()) > 0:
                            await asyncio.sleep(wait)
                    if self._own_limits or not isinstance(item, NewLimits):
                        yield item


def _batch(items: Timed) -> list[tuple[float | None, Recollection]]:
    batch, rows = [], 0
    for timed in items:
        batch.append(timed)
        rows += length(timed[1])
        if len(batch) >= _BATCH or rows >= _BATCH_ROWS:
            break
    return batch

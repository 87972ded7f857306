"""`--start` and `--duration` for a recording: a part of it, as if the run had been only that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beatstream.sources.base import Chunk, Connection, Departure, Measurement, Stream

from .decoder import Recollection, Timed, length
from .items import Arrival, NewLimits


class _Part:
    """Of one stream."""

    def __init__(self, start: float, end: float) -> None:
        self._start, self._end = start, end
        self._shift = 0.0  # of its stamps; none for a bed that came after the start
        self._states: dict[str, Recollection] = {}
        self.done = False

    def take(self, t: float, item: Recollection) -> Iterator[Recollection]:
        if isinstance(item, Chunk) and length(item):
            yield from self._samples(t, item)
        elif isinstance(item, Chunk):
            if t >= self._start and item.t is not None:
                yield replace(item, t=item.t - self._shift)
        elif isinstance(item, Arrival) and item.origin is not None:
            yield replace(item, origin=item.origin + max(self._start - t, 0))
        elif isinstance(item, Connection | Measurement) and t < self._start:
            self._states[getattr(item, "kind", "link")] = item
        else:
            self.done = isinstance(item, Departure)
            yield item

    def _samples(self, t: float, chunk: Chunk) -> Iterator[Recollection]:
        rows, fs = length(chunk), chunk.stream.fs
        first, stop = (
            rows - round(min(max((t - at) * fs, 0), rows)) for at in (self._start, self._end)
        )
        if first:
            self._shift = self._start
        if first < stop:
            yield from self._states.values()
            self._states.clear()
            yield replace(chunk, samples=np.asarray(chunk.samples)[first:stop])
        if t >= self._end:
            self.done = True
            yield Departure(chunk.stream)


def excerpt(items: Timed, start: float, end: float) -> Timed:
    parts: dict[Stream, _Part] = {}
    for t, item in items:
        if t is None or isinstance(item, NewLimits):
            if isinstance(item, Arrival):
                parts[item.stream] = _Part(start, end)
            yield t, item
        elif part := parts.get(item.stream):
            yield from ((min(max(t, start), end) - start, kept) for kept in part.take(t, item))
            if part.done:
                del parts[item.stream]
            if t >= end and not parts:
                return

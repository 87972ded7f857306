"""Joins sources to outputs, through one `Monitor` for each stream."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.sources.base import (
    Chunk,
    Connection,
    Departure,
    Listener,
    Measurement,
    Source,
    Stream,
)
from beatstream.sources.replay import Replay

from .breathing import DerivedBreathing, derived_stream
from .drift import Drift
from .events import Event, Level, Link
from .monitor import Monitor
from .outputs.base import Output, Update

_JITTER_S = 0.25  # chunk times that run less than this ahead of the sample count are no gap
_LONGEST_GAP_S = 24 * 3600.0
_PIECE = 1 << 16
_POLL_S = 0.002


class _Track:
    """One stream on its way through."""

    def __init__(
        self, stream: Stream, monitor: Monitor, listener: Listener | None, live: bool
    ) -> None:
        self.stream, self.monitor, self.listener, self.live = stream, monitor, listener, live
        self.count = 0
        self.drift = Drift()
        self.began: float | None = None
        self.child: tuple[_Track, DerivedBreathing] | None = None
        self._next_t: float | None = None

    def missing_before(self, chunk: Chunk, length: int) -> int:
        """How many samples the chunk's time shows to have been lost before it."""
        expected, fs = self._next_t, self.stream.fs / self.drift.scale
        self._next_t = None if chunk.t is None else chunk.t + length / fs
        if chunk.t is None or expected is None:
            return 0
        jump = chunk.t - expected
        if jump < -_JITTER_S or jump > _LONGEST_GAP_S:
            self.drift.forget_clock()
        return round(min(jump, _LONGEST_GAP_S) * fs) if jump > _JITTER_S else 0


class Pipeline:
    def __init__(
        self,
        sources: Sequence[Source],
        new_monitor: Callable[[Stream, str], Monitor],
        outputs: Sequence[Output],
        bed: str,
        speed: float,
        breathing: bool = False,
    ) -> None:
        self._sources, self._new_monitor, self._outputs = sources, new_monitor, outputs
        self._bed, self._speed, self._breathing = bed, speed, breathing
        self._names: set[tuple[str | None, str]] = set()

    async def run(self) -> None:
        """Run until every source has ended. One that fails leaves the others running."""
        results = await asyncio.gather(*map(self._follow, self._sources), return_exceptions=True)
        for result in results:
            if isinstance(result, BaseException):
                raise result

    async def _follow(self, source: Source) -> None:
        tracks: dict[Stream, _Track] = {}
        listener = source if isinstance(source, Listener) else None
        speed = source.speed if isinstance(source, Replay) else self._speed
        items = aiter(source)
        try:
            async for item in items:
                arrived = time.monotonic()  # before a new monitor is made, which takes a while
                if item.stream not in tracks:
                    tracks[item.stream] = self._new_track(item.stream, listener, live=speed == 1)
                if isinstance(item, Connection):
                    self._link(tracks[item.stream], item.connected, item.reason)
                elif isinstance(item, Measurement):
                    track = tracks[item.stream]
                    t = track.count / track.stream.fs
                    level = Level(item.kind, track.monitor.stream, t, item.percent)
                    self._send(track, np.empty(0), [level])
                elif isinstance(item, Departure):
                    track = tracks.pop(item.stream)
                    self._send(track, np.empty(0), track.monitor.finish())
                    self._names.remove((item.stream.bed, track.monitor.stream))
                else:
                    self._take(tracks[item.stream], item, arrived)
                await asyncio.sleep(0)  # a source need not ever wait
                while speed == np.inf and any(output.behind for output in self._outputs):  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
        except Exception as error:
            for track in tracks.values():
                self._link(track, False, str(error))
            raise
        finally:
            for track in tracks.values():
                self._send(track, np.empty(0), track.monitor.finish())
            if close := getattr(items, "aclose", None):
                await close()

    def _new_track(self, stream: Stream, listener: Listener | None, live: bool) -> _Track:
        stem = stream.name or stream.signal
        names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        name = next(name for name in names if (stream.bed, name) not in self._names)
        self._names.add((stream.bed, name))
        track = _Track(stream, self._new_monitor(stream, name), listener, live)
        if self._breathing and (wave := derived_stream(stream)):
            child = self._new_track(wave, None, live)
            child.drift, track.child = track.drift, (child, DerivedBreathing(stream, child.monitor))
        return track

    def _link(self, track: _Track, connected: bool, reason: str | None) -> None:
        link = Link(track.monitor.stream, track.count / track.stream.fs, connected, reason)
        self._send(track, np.empty(0), [link])

    def _take(self, track: _Track, chunk: Chunk, arrived: float) -> None:
        samples = np.atleast_1d(np.asarray(chunk.samples, dtype=np.float64))
        if track.began is None:
            track.began = arrived - chunk.age - len(samples) / track.stream.fs
        missing = track.missing_before(chunk, len(samples))
        for done in range(0, missing, _PIECE):
            blank = np.full((min(missing - done, _PIECE), *samples.shape[1:]), np.nan)
            self._push(track, blank, "no_data")
        if chunk.t is not None and math.isfinite(chunk.t):
            track.drift.see(track.count / track.stream.fs, chunk.t)
        self._push(track, samples, chunk.missing)

    def _push(self, track: _Track, samples: Floats, missing: str) -> None:
        track.count += len(samples)
        self._send(track, samples, track.monitor.push(samples, missing=missing))

    def _send(self, track: _Track, samples: Floats, counted: list[Event]) -> None:
        events, origin = track.drift.correct(counted), None
        if track.live:
            # Worked out anew each time, so that `time` follows a corrected system clock.
            now = time.monotonic()
            origin = time.time() - (now - (track.began or now))
        monitor = track.monitor
        update = Update(
            track.stream.bed or self._bed,
            monitor.stream,
            track.stream,
            samples,
            events,
            origin,
            monitor._detail,
            counted,
        )
        for output in self._outputs:
            output.send(update)
        if events and track.listener:
            track.listener.hear(events)
        if track.child:
            child, breathing = track.child
            child.began = track.began
            for wave, breaths in breathing.push(samples, counted):
                self._send(child, wave, breaths)

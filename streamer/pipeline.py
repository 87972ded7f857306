"""Joins sources to beds. All that depends on the wall clock or on other sources is here."""

import asyncio
import itertools
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

import numpy as np

from beatstream.sources.base import Chunk, Connection, Departure, Item, Listener, Source, Stream
from beatstream.sources.replay import Replay

from .alarms.limits import Limits
from .bed import Bed, NewMonitor
from .feed import AWAITED_S, WATCH_S, Feed
from .outputs.base import Output
from .recordings.items import Arrival, NewLimits, Recorded
from .track import LONGEST_GAP_S, Track

log = logging.getLogger(__name__)

_POLL_S = 0.002
_SAME_START_S = 0.05
_MOST_AHEAD_S = 30.0  # of the bed's other sources, at full speed


class Pipeline:
    def __init__(
        self,
        sources: Sequence[Source],
        new_monitor: NewMonitor,
        outputs: Sequence[Output],
        bed: str,
        speed: float,
        breathing: bool = False,
        limits: Limits | None = None,
        on_limits: Callable[[Limits], None] = lambda _: None,
        duration_s: float | None = None,
    ) -> None:
        """`duration_s` is for sources without their own. It counts the first one's time."""
        self._feeds = [Feed(s, s.speed if isinstance(s, Replay) else speed) for s in sources]
        self._new_monitor, self._outputs = new_monitor, outputs
        self._name, self._breathing = bed, breathing
        self._limits, self._on_limits = limits or Limits(), on_limits
        self._beds: dict[str, Bed] = {}
        self._duration_s = duration_s
        self._tasks: list[asyncio.Task[None]] = []

    def set_limits(self, limits: Limits) -> None:
        self._limits = limits
        for bed in self._beds.values():
            bed.patient.limits = limits
        self._on_limits(limits)

    async def run(self) -> None:
        """Run until every source has ended. One that fails leaves the others running."""
        # Known streams join first, so that none runs ahead before the others are there.
        for feed in self._feeds:
            for stream in feed.foreseen():
                self._join(feed, stream)
        watching = asyncio.create_task(self._watch_silence())
        try:
            self._tasks = [asyncio.create_task(self._follow(feed)) for feed in self._feeds]
            results = await asyncio.gather(*self._tasks, return_exceptions=True)
        finally:
            watching.cancel()
        for result in results:
            if isinstance(result, Exception):
                raise result

    def _end(self) -> None:
        for task in self._tasks:
            if not task.cancelling():
                task.cancel()

    async def _follow(self, feed: Feed) -> None:
        items: AsyncIterator[Any] = aiter(feed.source)
        cut_short, rest_at = True, 0.0
        try:
            async for item in items:
                arrived = time.monotonic()  # before a new monitor is made, which takes a while
                self._take(feed, item, arrived)
                if arrived > rest_at or feed.speed == math.inf:
                    await asyncio.sleep(0)  # a source need not ever wait
                    rest_at = time.monotonic() + _POLL_S
                while feed.speed == math.inf and self._must_wait(feed):  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
            # A recording ends each stream that had ended. The others were there when it stopped.
            cut_short = isinstance(feed.source, Recorded) and self._is_last(feed)
        except Exception as error:
            cut_short = False
            if not self._is_last(feed):
                log.error("%s; the other sources go on", error)
            for stream, (bed, track) in feed.tracks.items():
                bed.tell(track, Connection(stream, False, str(error)))
            raise
        finally:
            feed.ended = True
            for bed, track in feed.tracks.values():
                if cut_short:
                    bed.stop_judging()
                bed.end(track)
            feed.tracks.clear()
            if close := getattr(items, "aclose", None):
                await close()

    def _is_last(self, feed: Feed) -> bool:
        return all(other.ended for other in self._feeds if other is not feed)

    def _take(self, feed: Feed, item: Item | Arrival | NewLimits, arrived: float) -> None:
        if isinstance(item, NewLimits):
            self.set_limits(item.limits)
            return
        bed, track = feed.tracks.get(item.stream) or self._join(feed, item.stream)
        if isinstance(item, Chunk):
            self._take_chunk(feed, bed, track, item, arrived)
        elif isinstance(item, Arrival):
            bed.recorded_at = item.origin
        elif isinstance(item, Departure):
            del feed.tracks[item.stream]
            bed.end(track)
            if not bed.tracks:
                del self._beds[bed.name]
        else:
            bed.tell(track, item)

    def _join(self, feed: Feed, stream: Stream) -> tuple[Bed, Track]:
        name = stream.bed or self._name
        if stream.bed is None and getattr(feed.source, "guessing", False):
            for guess, (bed, track) in list(feed.tracks.items()):
                if not track.chunks:  # it stood in for this one
                    del feed.tracks[guess]
                    bed.end(track)
        if name not in self._beds:
            shared = self._new_monitor, self._outputs, self._limits, self._breathing
            self._beds[name] = Bed(name, *shared)
        bed = self._beds[name]
        listener = feed.source if isinstance(feed.source, Listener) else None
        feed.tracks[stream] = bed, bed.add(stream, listener)
        return feed.tracks[stream]

    def _take_chunk(self, feed: Feed, bed: Bed, track: Track, chunk: Chunk, arrived: float) -> None:
        samples = np.atleast_1d(np.asarray(chunk.samples, dtype=np.float64))
        if isinstance(feed.source, Recorded):  # its gaps are filled in, and its stamps on the axis
            if feed.speed == 1 and bed.began is None:
                bed.began = arrived - len(samples) / track.stream.fs
            bed.push(track, samples, chunk.missing, chunk.t)
            return
        if not track.chunks and feed.speed == 1:
            self._place(feed, bed, track, chunk, arrived - len(samples) / track.stream.fs)
        track.chunks += 1
        missing, t = track.missing_before(chunk, len(samples)), chunk.t
        if track.too_early:
            missing, early = track.leave_out(missing, len(samples))
            samples, t = samples[early:], None
        if missing:
            bed.skip(track, missing)
        if self._duration_s is not None and (feed is self._feeds[0] or self._feeds[0].ended):
            left = math.ceil(self._duration_s * track.stream.fs - 1e-6) - track.count
            samples = samples[: max(left, 0)]
            if len(samples) >= left:
                asyncio.get_running_loop().call_soon(self._end)
        bed.push(track, samples, chunk.missing, track.drift.stamp(track.counted, t))

    def _place(self, feed: Feed, bed: Bed, track: Track, first: Chunk, taken: float) -> None:
        """Put a stream's first sample on its bed's axis, which the first stream of all began.

        The wait for a later one is a gap. What a sensor took before the axis began is left out.
        """
        began = taken - first.age - track.counted
        if bed.began is None:
            bed.began, bed.begun_by_replay = began, not feed.is_sensor
        # Replays start together, and so do streams whose first chunks come straight after one
        # another: making a monitor takes longer than that.
        at_once = not first.age and all(other.chunks <= 1 for other in bed.tracks.values())
        late = began - bed.began
        if not any(other.chunks for other in bed.tracks.values()):  # nothing to keep in step with
            late = max(late, bed.patient.now - track.counted)
        if at_once or (bed.begun_by_replay and not feed.is_sensor) or abs(late) < _SAME_START_S:
            return
        rows = round(min(late, LONGEST_GAP_S) * track.stream.fs)
        track.too_early = max(-rows, 0)
        bed.skip(track, rows)

    def _must_wait(self, feed: Feed) -> bool:
        """Whether a source at full speed is too far ahead of an output, or of another source."""
        if any(output.behind for output in self._outputs):
            return True
        if len(self._feeds) == 1:
            return False
        reach = [min((t.now for _, t in f.tracks.values()), default=None) for f in self._feeds]
        own = reach[self._feeds.index(feed)]
        return own is not None and own > min(r for r in reach if r is not None) + _MOST_AHEAD_S

    async def _watch_silence(self) -> None:
        began, sensors = time.monotonic(), [feed for feed in self._feeds if feed.is_sensor]
        for rounds in itertools.count(1) if sensors else ():
            await asyncio.sleep(WATCH_S)
            for feed in sensors:
                if rounds == round(AWAITED_S / WATCH_S) and not feed.tracks and not feed.ended:
                    for stream in feed.foreseen(guesses=True):
                        self._join(feed, stream)
                feed.watch(began, rounds * WATCH_S)
            if self._duration_s is not None and rounds * WATCH_S > self._duration_s + AWAITED_S:
                self._end()  # the first source is a ward that nobody has joined

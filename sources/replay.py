"""Plays a recording as if it were live."""

import asyncio
import itertools
import math
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

import numpy as np

from .base import Chunk, Stream
from .channels import Selection
from .errors import InputError
from .recording import JOIN_S, Block, Recording, blanks

_TICK_S = 0.01  # wall time between chunks
_LONGEST_S = 1e9
_IN_STEP_S = 1.0  # signal time by which streams of different rates may part, at any speed


@dataclass(frozen=True)
class Playback:
    """The flags that say what part to play, and how fast. `speed` is infinite for "max"."""

    speed: float = 1.0
    start: float = 0.0
    duration: float | None = None
    loop: bool = False

    def __post_init__(self) -> None:
        if not self.speed > 0:
            raise InputError(f"--speed must be above 0, or max, not {self.speed:g}")
        if not 0 <= self.start <= _LONGEST_S:
            raise InputError(f"--start must be from 0 to {_LONGEST_S:g} s, not {self.start:g}")
        if self.duration is not None and not 0 < self.duration <= _LONGEST_S:
            raise InputError(
                f"--duration must be above 0 and at most {_LONGEST_S:g} s, not {self.duration:g}"
            )


class _Lane:
    """The streams of one sampling rate, which are read together.

    `period_s` is how long each round of a loop lasts, where other lanes must keep in step.
    """

    def __init__(
        self, recording: Recording, selection: Selection, playback: Playback, period_s: float | None
    ) -> None:
        self._recording, self._loop, self._period_s = recording, playback.loop, period_s
        self._columns = list(dict.fromkeys(c for group in selection.values() for c in group))
        self.places = {s: [self._columns.index(c) for c in group] for s, group in selection.items()}
        self.fs = next(iter(selection)).fs
        self._start = round(playback.start * self.fs)
        self._total = (
            None if playback.duration is None else math.ceil(playback.duration * self.fs - 1e-6)
        )
        # Read now, so that an unreadable file is refused before any output opens.
        self._first_pass = self._pass(0, self._end_of(1))
        self.first = next(self._first_pass, None)

    def _end_of(self, rounds: int) -> int | None:
        """How many samples are played by the end of so many rounds; None for all there are."""
        if self._period_s is None:
            return self._total
        end = round(rounds * self._period_s * self.fs)
        return end if self._total is None else min(end, self._total)

    def _pass(self, played: int, end: int | None) -> Iterator[Block]:
        stop = None if end is None else self._start + end - played
        return self._recording.read(self._columns, self._start, stop)

    def blocks(self) -> Iterator[Block]:
        if self.first is None:
            return
        blocks: Iterator[Block] = itertools.chain([self.first], self._first_pass)
        played = blank = 0
        for rounds in itertools.count(1):
            before, end = played, self._end_of(rounds)
            for samples, missing in blocks:
                if blank:
                    samples[:blank] = np.nan
                    blank = max(blank - len(samples), 0)
                played += len(samples)
                yield Block(samples, missing)
            if self._period_s is not None and end is not None:
                yield from map(Block, blanks(end - played, len(self._columns)))
                played = end
            elif played == before:
                return
            if not self._loop or played == self._total:
                return
            blocks = self._pass(played, self._end_of(rounds + 1))
            blank = math.ceil(JOIN_S * self.fs)


class _Cursor:
    """Cuts a lane's blocks into chunks of `step_s` of signal."""

    def __init__(self, lane: _Lane, step_s: float) -> None:
        self.lane, self._blocks, self._step = lane, lane.blocks(), step_s * lane.fs
        self._block, self._taken, self._played = Block(np.empty((0, 0))), 0, 0
        self._size = 0

    async def advance(self) -> bool:
        """Move on to the next chunk, if there is one."""
        self._taken += self._size
        self._played += self._size
        while self._taken >= len(self._block.samples):
            if (block := await asyncio.to_thread(next, self._blocks, None)) is None:
                return False
            self._block, self._taken = block, 0
        self._size = max(1, int(min(self._step, len(self._block.samples) - self._taken)))
        return True

    def ends_at(self) -> float:
        return (self._played + self._size) / self.lane.fs

    def chunks(self, late: float) -> Iterator[Chunk]:
        samples = self._block.samples[self._taken : self._taken + self._size]
        t = self._played / self.lane.fs
        for stream, places in self.lane.places.items():
            yield Chunk(stream, samples[:, places], t, self._block.missing, age=late)


class Replay:
    def __init__(self, recording: Recording, selection: Selection, playback: Playback) -> None:
        self.label = recording.label
        self.streams: list[Stream] = list(selection)
        self.recording, self.selection = recording, selection
        self.speed = playback.speed
        by_rate: dict[tuple[float, float | None], Selection] = {}
        for stream, columns in selection.items():
            by_rate.setdefault((stream.fs, recording.fs_of(columns[0])), {})[stream] = columns
        period_s = None
        own_rates = all(given == own for given, own in by_rate)
        if playback.loop and len(by_rate) > 1 and own_rates and recording.duration_s:
            period_s = max(recording.duration_s - playback.start, 0)
        self._lanes = [_Lane(recording, part, playback, period_s) for part in by_rate.values()]
        if all(lane.first is None for lane in self._lanes):
            raise InputError(
                f"{self.label} ends before --start {playback.start:g}; give an earlier time"
                if playback.start
                else f"{self.label} holds no samples"
            )

    def close(self) -> None:
        """A recording is open only while it is read."""

    def blocks(self) -> Iterator[Block]:
        """All that is to be played, unpaced, if it has one rate. It can be iterated once."""
        if len(self._lanes) > 1:
            raise InputError(f"these channels of {self.label} differ in rate; take one at a time")
        return self._lanes[0].blocks()

    async def __aiter__(self) -> AsyncIterator[Chunk]:
        step_s = min(_TICK_S * self.speed, _IN_STEP_S if len(self._lanes) > 1 else math.inf)
        began = time.monotonic()
        cursors = [_Cursor(lane, step_s) for lane in self._lanes]
        cursors = [cursor for cursor in cursors if await cursor.advance()]
        while cursors:
            cursor = min(cursors, key=_Cursor.ends_at)
            # Each deadline counts from the start, so lateness never adds up.
            due = began + cursor.ends_at() / self.speed
            await asyncio.sleep(due - time.monotonic())
            for chunk in cursor.chunks(late=time.monotonic() - due):
                yield chunk
            if not await cursor.advance():
                cursors.remove(cursor)

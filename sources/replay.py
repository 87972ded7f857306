"""Plays a recording as if it were live."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

import numpy as np

from .base import Chunk
from .channels import Selection
from .errors import InputError
from .recording import JOIN_S, Block, Recording

_TICK_S = 0.01  # wall time between chunks
_LONGEST_S = 1e9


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


class Replay:
    def __init__(self, recording: Recording, selection: Selection, playback: Playback) -> None:
        self.label = recording.label
        self.streams = list(selection)
        self.speed = playback.speed
        self._recording, self._playback = recording, playback
        self._columns = list(dict.fromkeys(c for group in selection.values() for c in group))
        self._places = [[self._columns.index(c) for c in group] for group in selection.values()]
        self._fs = self.streams[0].fs
        self._start = round(playback.start * self._fs)
        self._total = (
            None if playback.duration is None else math.ceil(playback.duration * self._fs - 1e-6)
        )
        # Read now, so that an unreadable file is refused before any output opens.
        self._first_pass = self._pass(self._total)
        self._first = next(self._first_pass, None)
        if self._first is None:
            raise InputError(
                f"{self.label} ends before --start {playback.start:g}; give an earlier time"
                if playback.start
                else f"{self.label} holds no samples"
            )

    def close(self) -> None:
        """A recording is open only while it is read."""

    def _pass(self, most: int | None) -> Iterator[Block]:
        stop = None if most is None else self._start + most
        return self._recording.read(self._columns, self._start, stop)

    def blocks(self) -> Iterator[Block]:
        """All that is to be played, unpaced. It can be iterated once."""
        assert self._first is not None
        yield self._first
        played = len(self._first.samples)
        blocks = self._first_pass
        blank = 0
        while True:
            before = played
            for samples, missing in blocks:
                samples[:blank] = np.nan
                blank = max(blank - len(samples), 0)
                played += len(samples)
                yield Block(samples, missing)
            emptied = played == before and blocks is not self._first_pass
            if not self._playback.loop or played == self._total or emptied:
                return
            blocks = self._pass(None if self._total is None else self._total - played)
            blank = math.ceil(JOIN_S * self._fs)

    async def __aiter__(self) -> AsyncIterator[Chunk]:
        per_second = self._fs * self._playback.speed
        blocks, played = self.blocks(), 0
        began = time.monotonic()
        while (block := await asyncio.to_thread(next, blocks, None)) is not None:
            step = max(1, int(min(_TICK_S * per_second, len(block.samples))))
            for first in range(0, len(block.samples), step):
                samples = block.samples[first : first + step]
                t = played / self._fs
                played += len(samples)
                # Each deadline counts from the start, so lateness never adds up.
                due = began + played / per_second
                await asyncio.sleep(due - time.monotonic())
                late = time.monotonic() - due
                for stream, places in zip(self.streams, self._places, strict=True):
                    yield Chunk(stream, samples[:, places], t, block.missing, age=late)

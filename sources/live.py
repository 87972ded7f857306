"""Makes a source of a device. What every live source shares is here; a device only reports."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from beatstream.dsp.jit import Floats

from .base import Chunk, Connection, Listener
from .channels import Choice, choose
from .errors import InputError
from .recording import Block
from .replay import Playback
from .resample import to_blocks, with_contact
from .timeline import Timeline

log = logging.getLogger(__name__)

_TICK_S = 0.05  # between chunks of NaN from a silent device


class Device(Protocol):
    """A sensor and its transport. It may also be a `Listener`.

    Making one refuses what can be known to be wrong, before any output opens.
    """

    label: str
    names: list[str]
    fs: float
    """The rate of the steady clock that its rows are put on."""
    longest_hole_s: float
    """Rows further apart than this have a gap between them."""

    @property
    def invitation(self) -> str | None:
        """A link that the user must open for the device to connect."""

    async def serve(self, feed: "Feed") -> None:
        """Report to `feed` until cancelled, reconnecting as often as it takes."""

    def close(self) -> None:
        """Let go of the device, whether or not it was served."""


class Feed:
    """What a device reports to, on the loop that serves it."""

    def __init__(self, device: Device, fs: float) -> None:
        self._label = device.label
        self._timeline = Timeline(
            fs, len(device.names) + 1, device.longest_hole_s, time.monotonic()
        )
        self._waiting: deque[Block | tuple[bool, str | None]] = deque()
        self._news = asyncio.Event()
        self.connected = False

    def connect(self) -> None:
        self._timeline.forget_clock()
        self._link(True, None)

    def drop(self, reason: str) -> None:
        self._link(False, reason)

    def put(self, times: Floats, rows: Floats, touching: ArrayLike = True) -> None:
        """Take rows stamped in seconds on the device's clock, and whether each was on the skin."""
        if len(times):
            steady = self._timeline.take(times, with_contact(rows, touching), time.monotonic())
            self._waiting.extend(to_blocks(steady))
            self._news.set()

    def _link(self, connected: bool, reason: str | None) -> None:
        if connected != self.connected:
            self.connected = connected
            log.info("%s: %s", self._label, "connected" if connected else reason)
            self._waiting.append((connected, reason))
            self._news.set()

    async def collect(self) -> list[Block | tuple[bool, str | None]]:
        """What the device has reported, after a short wait; for its silence, blocks of NaN."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TICK_S):
                await self._news.wait()
        self._news.clear()
        news = [*self._waiting, *to_blocks(self._timeline.wait(time.monotonic()))]
        self._waiting.clear()
        return news


@dataclass
class _Columns:
    """A device as a recording without samples, so that its channels are chosen like a file's."""

    label: str
    names: list[str]
    fs: float | None

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        return iter(())


def check_playback(label: str, playback: Playback) -> None:
    flags = {"--speed": playback.speed != 1, "--start": playback.start, "--loop": playback.loop}
    if given := [flag for flag, used in flags.items() if used]:
        raise InputError(f"{label} is live, not a recording; leave out {' and '.join(given)}")


class Live:
    """Time runs from the start of iteration, with or without the device, for `duration` s."""

    def __init__(self, device: Device, choice: Choice, duration: float | None = None) -> None:
        self.label = device.label
        self._device = device
        fs = device.fs if choice.fs is None else choice.fs
        self._selection = choose(_Columns(device.label, device.names, fs), choice)
        self.streams = list(self._selection)
        self._fs = fs
        self._total = None if duration is None else math.ceil(duration * fs - 1e-6)
        self._feed: Feed | None = None

    @property
    def invitation(self) -> str | None:
        """The device's link, for as long as it is not connected."""
        return None if self._feed and self._feed.connected else self._device.invitation

    def hear(self, events: Sequence[Any]) -> None:
        if isinstance(self._device, Listener):
            self._device.hear(events)

    def close(self) -> None:
        self._device.close()

    async def __aiter__(self) -> AsyncIterator[Chunk | Connection]:
        self._feed = feed = Feed(self._device, self._fs)
        serving = asyncio.create_task(self._device.serve(feed))
        count = 0
        try:
            # The pipeline dates a stream by its first chunk, and the first samples come late.
            for stream, columns in self._selection.items():
                yield Chunk(stream, np.empty((0, len(columns))), 0.0)
            while not serving.done():
                for item in await feed.collect():
                    if not isinstance(item, Block):
                        for stream in self.streams:
                            yield Connection(stream, *item)
                        continue
                    samples = item.samples[: None if self._total is None else self._total - count]
                    for stream, columns in self._selection.items():
                        yield Chunk(stream, samples[:, columns], count / self._fs, item.missing)
                    count += len(samples)
                    if count == self._total:
                        return
            serving.result()
        finally:
            serving.cancel()
            await asyncio.wait([serving])

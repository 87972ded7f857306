"""Makes a source of a device. What every live source shares is here; a device only reports."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Collection, Coroutine, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .base import Chunk, Connection, Listener
from .channels import Choice, choose
from .counted import Start
from .errors import InputError
from .feed import BaseFeed, CountedFeed, Feed, LinkChange
from .recording import Block, Recording
from .replay import Playback


class _Sensor(Protocol):
    """A sensor and its transport. It may also be a `Listener`.

    Making one refuses what can be known to be wrong, before any output opens.
    """

    label: str
    names: list[str]
    fs: float

    @property
    def signal(self) -> str | None:
        """What it senses, if it knows."""

    @property
    def invitation(self) -> str | None:
        """A link that the user must open for the device to connect."""

    def close(self) -> None:
        """Let go of the device, whether or not it was served."""


class StampingDevice(_Sensor, Protocol):
    """Its rows come unevenly, and are put on a steady clock of `fs`."""

    longest_hole_s: float
    """Rows further apart than this have a gap between them."""

    async def serve(self, feed: Feed) -> None:
        """Report to `feed` until cancelled, reconnecting as often as it takes."""


@runtime_checkable
class CountingDevice(_Sensor, Protocol):
    """It samples at about `fs` on a steady clock of its own."""

    @property
    def start(self) -> Start | None:
        """Set if it has rows from before it is served."""

    async def serve(self, feed: CountedFeed) -> None:
        """Report to `feed` until cancelled or at an end, reconnecting as often as it takes."""


Device = StampingDevice | CountingDevice


@dataclass
class Columns(Recording):
    """A device as a recording without samples, so that its channels are chosen like a file's."""

    label: str
    names: list[str]
    fs: float | None
    constant: Collection[int]

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        return iter(())


def check_playback(label: str, playback: Playback) -> None:
    flags = {"--speed": playback.speed != 1, "--start": playback.start, "--loop": playback.loop}
    if given := [flag for flag, used in flags.items() if used]:
        raise InputError(f"{label} is live, not a recording; leave out {' and '.join(given)}")


class Live:
    """Time runs from the start of iteration, or from a device's earlier rows, for `duration` s."""

    def __init__(self, device: Device, choice: Choice, duration: float | None = None) -> None:
        self.label = device.label
        self._device = device
        fs = device.fs if choice.fs is None else choice.fs
        columns = Columns(device.label, device.names, fs, getattr(device, "constant", ()))
        self._selection = choose(columns, replace(choice, signal=choice.signal or device.signal))
        self.streams = list(self._selection)
        self._fs = fs
        self._total = None if duration is None else math.ceil(duration * fs - 1e-6)
        self._feed: BaseFeed | None = None

    @property
    def invitation(self) -> str | None:
        """The device's link, for as long as it is not connected."""
        return None if self._feed and self._feed.connected else self._device.invitation

    def hear(self, events: Sequence[Any]) -> None:
        if isinstance(self._device, Listener):
            self._device.hear(events)

    def close(self) -> None:
        self._device.close()

    def _serve(self) -> tuple[BaseFeed, Coroutine[Any, Any, None]]:
        device, columns = self._device, len(self._device.names)
        if isinstance(device, CountingDevice):
            signals = [stream.signal for stream in self.streams]
            counted = CountedFeed(self.label, columns, self._fs, device.start, signals)
            return counted, device.serve(counted)
        feed = Feed(self.label, columns, self._fs, device.longest_hole_s)
        return feed, device.serve(feed)

    async def __aiter__(self) -> AsyncIterator[Chunk | Connection]:
        feed, serve = self._serve()
        self._feed, serving = feed, asyncio.create_task(serve)
        count, ended = 0, False
        try:
            # The pipeline dates a stream by its first chunk, and the first samples come late.
            for stream, columns in self._selection.items():
                age = time.monotonic() - feed.began
                yield Chunk(stream, np.empty((0, len(columns))), 0.0, age=age)
            while not ended:
                ended = serving.done()
                for item in await feed.collect():
                    if isinstance(item, LinkChange):
                        for stream in self.streams:
                            yield Connection(stream, *item)
                        continue
                    samples, missing = item.block
                    samples = samples[: None if self._total is None else self._total - count]
                    for stream, columns in self._selection.items():
                        yield Chunk(stream, samples[:, columns], item.t, missing)
                    count += len(samples)
                    if count == self._total:
                        return
            serving.result()
        finally:
            serving.cancel()
            await asyncio.wait([serving])

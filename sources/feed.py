"""What a device reports to, on the loop that serves it."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from numpy.typing import ArrayLike

from beatstream.dsp.jit import Floats
from beatstream.dsp.signals import signal_named

from .counted import CountedTimeline, Stamped, Start
from .recording import Block
from .resample import to_blocks, with_contact
from .timeline import Timeline

log = logging.getLogger(__name__)

_TICK_S = 0.05  # between chunks of NaN from a silent device


class LinkChange(NamedTuple):
    connected: bool
    reason: str | None


class BaseFeed(ABC):
    def __init__(self, label: str, began: float) -> None:
        self._label = label
        self.began = began
        """When the first row stands, by `time.monotonic()`."""
        self._waiting: list[Stamped | LinkChange] = []
        self._news = asyncio.Event()
        self.connected = False

    @abstractmethod
    def _forget_clock(self) -> None: ...

    @abstractmethod
    def _silence(self) -> list[Stamped]:
        """Rows of NaN for the time in which the device should have been heard by now."""

    def connect(self) -> None:
        self._forget_clock()
        self._link(True, None)

    def drop(self, reason: str) -> None:
        self._link(False, reason)

    def _link(self, connected: bool, reason: str | None) -> None:
        if connected != self.connected:
            self.connected = connected
            log.info("%s: %s", self._label, "connected" if connected else reason)
            self._add([LinkChange(connected, reason)])

    def _add(self, news: Iterable[Stamped | LinkChange]) -> None:
        self._waiting.extend(news)
        if self._waiting:
            self._news.set()

    async def collect(self) -> list[Stamped | LinkChange]:
        """What the device has reported, after a short wait; for its silence, blocks of NaN."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TICK_S):
                await self._news.wait()
        self._news.clear()
        news, self._waiting = [*self._waiting, *self._silence()], []
        return news


class Feed(BaseFeed):
    """For rows that come unevenly, with stamps. They are resampled to `fs`."""

    def __init__(self, label: str, columns: int, fs: float, longest_hole_s: float) -> None:
        super().__init__(label, time.monotonic())
        self._timeline = Timeline(fs, columns + 1, longest_hole_s, self.began)
        self._fs, self._count = fs, 0

    def put(self, times: Floats, rows: Floats, touching: ArrayLike = True) -> None:
        """Take rows stamped in seconds on the device's clock, and whether each was on the skin."""
        if len(times):
            steady = self._timeline.take(times, with_contact(rows, touching), time.monotonic())
            self._add(self._stamped(steady))

    def _forget_clock(self) -> None:
        self._timeline.forget_clock()

    def _silence(self) -> list[Stamped]:
        return self._stamped(self._timeline.wait(time.monotonic()))

    def _stamped(self, steady: Floats) -> list[Stamped]:
        stamped = []
        for block in to_blocks(steady):
            stamped.append(Stamped(self._count / self._fs, block))
            self._count += len(block.samples)
        return stamped


class CountedFeed(BaseFeed):
    """For rows that a device took on a steady clock. They pass untouched."""

    def __init__(
        self, label: str, columns: int, fs: float, start: Start | None, signals: Sequence[str] = ()
    ) -> None:
        first = start or Start(time.monotonic(), fs)
        super().__init__(label, first.at)
        self._timeline = CountedTimeline(label, columns, first, flowing=start is not None)
        self._self_timed, self._signals = False, signals

    def check_fs(self, fs: float) -> None:
        """Raise ValueError if what is monitored cannot be sampled at this rate."""
        for signal in self._signals:
            signal_named(signal).check_fs(fs)

    def put(self, blocks: Iterable[Block], at: float | None = None) -> None:
        """Take the rows that have just arrived, with NaN for any that are known to be lost.

        A device that reads ahead of this loop gives `at`, by `time.monotonic()`, and also
        reports each time that it found nothing. Then only its word counts as silence, and rows
        that pile up while it is not reading leave no gap.
        """
        self._self_timed = at is not None
        self._add(self._timeline.take(blocks, time.monotonic() if at is None else at))

    def skip_to(self, at: float) -> None:
        """Give up the time until `at` as missing, so that what is reported next is dated then."""
        self._add(self._timeline.skip_to(at))

    def finish(self) -> None:
        """The device has sent its last row."""
        self._add(self._timeline.finish())

    def _forget_clock(self) -> None:
        self._timeline.forget_clock()

    def _silence(self) -> list[Stamped]:
        return [] if self._self_timed else self._timeline.wait(time.monotonic())

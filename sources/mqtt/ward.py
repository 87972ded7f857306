"""The source behind `mqtt://`: a subscription's messages, as the streams of its beds."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from dataclasses import replace

import numpy as np

from ..base import Chunk, Departure, Item, Stream
from .beds import Beds
from .subscription import Subscription

log = logging.getLogger(__name__)

_TURN_S = 0.005
_GRACE_S = 5.0  # past the duration, for a first bed whose rate is still being worked out


class _Ending:
    """Counts the first stream's signal time, and the clock's while there is no such stream."""

    def __init__(self, duration_s: float) -> None:
        self._duration_s, self._deadline = duration_s, time.monotonic() + duration_s
        self._first: Stream | None = None
        self._rows_left, self._counting = 0, False

    def cut(self, item: Item) -> Item:
        if self._first is None:
            self._first, self._counting = item.stream, True
            self._rows_left = math.ceil(self._duration_s * item.stream.fs - 1e-6)
        if self._counting and item.stream is self._first:
            if isinstance(item, Chunk):
                samples = np.asarray(item.samples)[: self._rows_left]
                self._rows_left -= len(samples)
                return replace(item, samples=samples)
            if isinstance(item, Departure):
                self._deadline = time.monotonic() + self._rows_left / item.stream.fs
                self._counting = False
        return item

    def reached(self, anyone: bool) -> bool:
        if self._counting:
            return not self._rows_left
        return time.monotonic() > self._deadline + (_GRACE_S if anyone and not self._first else 0)


class Ward:
    def __init__(
        self,
        label: str,
        streams: list[Stream],
        subscription: Subscription,
        beds: Beds,
        duration_s: float | None,
    ) -> None:
        self.label, self.streams, self._subscription = label, streams, subscription
        self._beds, self._duration_s = beds, duration_s

    def close(self) -> None:
        self._subscription.close()

    async def __aiter__(self) -> AsyncIterator[Item]:
        log.info("%s: subscribed, waiting for samples", self.label)
        ending = None if self._duration_s is None else _Ending(self._duration_s)
        while not (ending and ending.reached(bool(self._beds.senders))):
            for item in self._beds.turn(self._subscription.take(), time.monotonic()):
                yield ending.cut(item) if ending else item
            await asyncio.sleep(_TURN_S)

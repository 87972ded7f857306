"""The source behind `mqtt://`: a subscription's messages, as the streams of its beds."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator

from ..base import Item, Stream
from ..packets.ending import Ending
from .beds import Beds
from .subscription import Subscription

log = logging.getLogger(__name__)

_TURN_S = 0.01


class Ward:
    guessing = True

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
        ending = Ending(self._duration_s)
        while not ending.reached(anyone=bool(self._beds.senders)):
            for item in self._beds.turn(self._subscription.take(), time.monotonic()):
                yield ending.cut(item)
            await asyncio.sleep(_TURN_S)

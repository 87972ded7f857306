"""`--duration`, for a source whose streams start when their first samples come."""

import math
import time
from dataclasses import replace

import numpy as np

from ..base import Chunk, Departure, Item, Stream

_GRACE_S = 5.0  # past the duration, for a first bed whose rate is still being worked out


class Ending:
    """Counts the first stream's signal time, and the clock's while there is no such stream."""

    def __init__(self, duration_s: float | None) -> None:
        self._duration_s = duration_s
        self._deadline = math.inf if duration_s is None else time.monotonic() + duration_s
        self._first: Stream | None = None
        self._rows_left, self._counting = 0, False

    def cut(self, item: Item) -> Item:
        """The item, less any samples of the first stream that lie past the end."""
        if self._first is None and self._duration_s is not None:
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

    def reached(self, anyone: bool = False) -> bool:
        if self._counting:
            return not self._rows_left
        return time.monotonic() > self._deadline + (_GRACE_S if anyone and not self._first else 0)

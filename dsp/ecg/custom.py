"""Runs a user's own `Method` in the place of a built-in detector."""

import math
from collections import deque

import numpy as np

from ..chain import MethodFactory
from ..jit import Floats, Records
from .front import ENVELOPE_DELAY, FS, Front
from .judge import REACH


class Custom:
    def __init__(self, front: Front, factory: MethodFactory) -> None:
        self._front = front
        self._fs = front.fs
        self._method = factory(self._fs)
        self._waiting: deque[tuple[float, int]] = deque()
        self._seen = 0
        self._last = (-math.inf, 0)
        self.feature, self.feature_delay = front.envelope, ENVELOPE_DELAY
        self.threshold = np.full_like(front.envelope, np.nan)

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        before, self._seen = self._seen, self._seen + len(raw)
        for t, known_at in self._method.finish() if ending else self._method.push(raw):
            if not max(self._last[0], -1 / self._fs) < t <= self._seen / self._fs:
                raise ValueError(f"a method's beats must be in order and in the past; got t={t}")
            decided = min(max(round(known_at * self._fs), before + 1), self._seen)
            # The judge needs the samples that follow a beat.
            judged = self._front.inputs_needed(int(t * FS) + REACH)
            self._last = (t, max(decided, judged, self._last[1]))
            self._waiting.append(self._last)
        found = 0
        while (
            self._waiting and found < len(peaks) and (ending or self._waiting[0][1] <= self._seen)
        ):
            peaks["t"][found], peaks["at"][found] = self._waiting.popleft()
            found += 1
        return found

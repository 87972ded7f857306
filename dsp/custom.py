"""Runs a user's own `Method` in the place of a built-in detector."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from .chain import MethodFactory
from .jit import Floats, Records


class FrontEnd(Protocol):
    fs: float

    def overview(self) -> tuple[Floats, int]:
        """A ring to show in place of a detector's own signal, and its delay."""

    def judged_at(self, t: float) -> int | None:
        """How many input samples it takes to judge a beat at `t`; None if not yet known."""


class Custom:
    def __init__(self, front: FrontEnd, factory: MethodFactory) -> None:
        self._front = front
        self._fs = front.fs
        self._method = factory(self._fs)
        self._waiting: deque[tuple[float, int]] = deque()
        self._seen = 0
        self._last_t, self._last_at = -math.inf, 0
        self.feature, self.feature_delay = front.overview()
        self.threshold = np.full_like(self.feature, np.nan)

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        before, self._seen = self._seen, self._seen + len(raw)
        for t, known_at in self._method.finish() if ending else self._method.push(raw):
            if not max(self._last_t, -1 / self._fs) < t <= self._seen / self._fs:
                raise ValueError(f"a method's beats must be in order and in the past; got t={t}")
            decided = min(max(round(known_at * self._fs), before + 1), self._seen)
            self._waiting.append((t, decided))
            self._last_t = t
        found = 0
        while self._waiting and found < len(peaks):
            t, decided = self._waiting[0]
            at = max(decided, self._front.judged_at(t) or self._seen + 1, self._last_at)
            if at > self._seen and not ending:
                break
            self._waiting.popleft()
            peaks["t"][found] = t
            peaks["at"][found] = self._last_at = at
            peaks["rising"][found] = True
            found += 1
        return found

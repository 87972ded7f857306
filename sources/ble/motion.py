"""Puts an accelerometer beside a pulse wave, which comes at another rate and in other frames."""

from collections import deque

import numpy as np

from ..counted import Stamped
from ..recording import Block
from .frames import FrameTimeline
from .pmd import Frame

AXES = ("acc_x", "acc_y", "acc_z")

_LONGEST_WAIT_S = 3.0  # of the pulse wave for its movement
_KEPT_S = 20.0


class WithMotion:
    """The pulse wave passes untouched. Where the axes are missing, they keep their last value."""

    def __init__(self, pulse: FrameTimeline, fs: float) -> None:
        self.began, self._pulse, self._fs = pulse.began, pulse, fs
        self._waiting: deque[Stamped] = deque()
        self._times, self._axes = np.array([-_KEPT_S]), np.zeros((1, len(AXES)))

    def connect(self) -> None:
        self._pulse.connect()

    def drop(self) -> None:
        self._pulse.drop()

    def take(self, frame: Frame, at: float) -> list[Stamped]:
        self._waiting += self._pulse.take(frame, at)
        return self._release(at)

    def wait(self, now: float) -> list[Stamped]:
        self._waiting += self._pulse.wait(now)
        return self._release(now)

    def move(self, pieces: list[Stamped], began: float, fs: float) -> None:
        """Take rows of the accelerometer, whose own timeline has this `began` and `fs`."""
        for t, (samples, _) in pieces:
            if np.isfinite(samples).all():
                times = began - self.began + t + np.arange(len(samples)) / fs
                kept = (self._times > self._times[-1] - _KEPT_S) & (self._times < times[0])
                self._times = np.concatenate([self._times[kept], times])
                self._axes = np.concatenate([self._axes[kept], samples])

    def _release(self, now: float) -> list[Stamped]:
        ready = []
        known_until = max(self._times[-1], now - self.began - _LONGEST_WAIT_S)
        while self._waiting:
            t, (samples, missing) = self._waiting[0]
            times = t + np.arange(len(samples)) / self._fs
            if np.isnan(samples).all():
                axes = [np.full(len(samples), np.nan)] * len(AXES)
            elif times[-1] <= known_until or np.isnan(self._waiting[-1].block.samples).all():
                axes = [np.interp(times, self._times, axis) for axis in self._axes.T]
            else:
                break
            self._waiting.popleft()
            ready.append(Stamped(t, Block(np.column_stack([samples, *axes]), missing)))
        return ready

"""One stream on its way through: its monitor, its clock, and the samples that it has lost."""

import math

from beatstream.sources.base import Chunk, Listener, Stream

from .breathing import DerivedBreathing
from .drift import Drift
from .monitor import Monitor

JITTER_S = 0.25  # chunk times that run less than this ahead of the sample count are no gap
LONGEST_GAP_S = 24 * 3600.0


class Track:
    def __init__(self, stream: Stream, monitor: Monitor, listener: Listener | None) -> None:
        self.stream, self.monitor, self.listener = stream, monitor, listener
        self.name = monitor.stream
        self.count = 0
        self.chunks = 0
        self.derived = False
        self.drift = Drift()
        self.child: tuple[Track, DerivedBreathing] | None = None
        self.longest_chunk_s = 0.0
        self.silent_s = 0.0
        self.given_up = 0
        """Samples since the last chunk that were declared missing by the wall clock."""
        self.too_early = 0
        """Samples still to come that lie before the start of the bed's time axis."""
        self._next_t: float | None = None

    @property
    def counted(self) -> float:
        return self.count / self.stream.fs

    @property
    def now(self) -> float:
        """How far it has come, on its bed's time axis."""
        return self.drift.at(self.counted)

    def leave_out(self, missing: int, length: int) -> tuple[int, int]:
        """The missing samples that are not too early, and how many after them are."""
        early = min(self.too_early, missing + length)
        self.too_early -= early
        return max(missing - early, 0), max(early - missing, 0)

    def missing_before(self, chunk: Chunk, length: int) -> int:
        """How many more samples the chunk's time shows to have been lost before it."""
        expected, fs = self._next_t, self.stream.fs / self.drift.scale
        given_up, self.given_up, self.silent_s = self.given_up, 0, 0.0
        self.longest_chunk_s = max(self.longest_chunk_s, length / fs)
        self._next_t = None if chunk.t is None or not math.isfinite(chunk.t) else chunk.t
        if self._next_t is None:
            return 0
        jump = 0.0 if expected is None else self._next_t - expected - given_up / fs
        self._next_t += length / fs
        if jump < -JITTER_S or jump > LONGEST_GAP_S:
            self.drift.forget_clock()
        return round(min(jump, LONGEST_GAP_S) * fs) if jump > JITTER_S else 0

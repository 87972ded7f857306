"""What `Monitor` needs of a signal, and what a user's own method must offer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .jit import Floats
from .parameters import Parameters
from .peaks import Detector
from .ring import span

_LEAN_PIECE_S = 3.0


@dataclass(frozen=True)
class Detail:
    """The detector's inner signals over one stretch, on one time axis."""

    start: float
    fs: float
    filtered: Floats
    feature: Floats
    threshold: Floats

    @classmethod
    def of(
        cls, detector: Detector, fs: float, stop: int, filtered: Floats, unsettled: int = 0
    ) -> "Detail":
        """`filtered` ends before sample `stop`; the detector lacks its last `unsettled` samples."""
        start, length = stop - len(filtered), len(filtered)
        blank = np.arange(length) >= length - unsettled
        feature, threshold = (
            np.where(blank, np.nan, span(ring, start + detector.feature_delay, length))
            for ring in (detector.feature, detector.threshold)
        )
        return cls(start / fs, fs, filtered, feature, threshold)


@dataclass(frozen=True)
class Setup:
    """What a chain is made for."""

    fs: float
    window_s: float
    channels: tuple[str, ...]
    parameters: Parameters
    lean: bool = False

    def piece(self, samples: int, seconds: float) -> int:
        """How many samples to take at a time. Long pieces are quicker, and need longer rings."""
        return min(samples, int((_LEAN_PIECE_S if self.lean else seconds) * self.fs))


class Chain(Protocol):
    """Every stage of one signal, from raw samples to the tracker's reports."""

    piece: int
    """The most samples that one `push` may take."""

    def push(self, samples: Floats) -> list[list[float]]:
        """Take samples of shape (n,) or (n, channels)."""

    def finish(self) -> list[list[float]]: ...

    def detail(self, seconds: float) -> Detail: ...


class Method(Protocol):
    """A beat detector of your own. `Monitor` adds quality, rate and HRV to what it finds.

    Both calls return the beats decided since the last call, in order, as `(t, known_at)`: the
    time of the beat and the time by which it was certain, in seconds from the first sample.
    """

    def push(self, samples: Floats) -> Iterable[tuple[float, float]]:
        """Take the next raw samples, with NaN for those that are missing."""

    def finish(self) -> Iterable[tuple[float, float]]: ...


MethodFactory = Callable[[float], Method]
"""Makes a `Method` for a sampling rate; usually its class."""

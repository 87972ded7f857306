"""Where a stream's trace comes from. A trace exists only while its stream is on show."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.dsp.fir import Decimator
from beatstream.dsp.iir import Iir, butterworth, mains_notch
from beatstream.dsp.jit import Floats
from beatstream.dsp.ring import RingBuffer
from beatstream.dsp.signals import SIGNALS
from beatstream.sources.base import Stream

_FAST_SPAN_S, _SLOW_SPAN_S = 8.0, 32.0
_DISPLAY_FS = 500.0


class Trace(Protocol):
    fs: float

    def take(self, samples: Floats, detail: Callable[[float], Detail]) -> None: ...

    def latest(self) -> tuple[int, Floats]:
        """How many samples there have been, and the last of them."""


class _Filtered:
    """A trace made from the raw samples, as a bedside monitor filters them."""

    def __init__(self, fs: float, band_hz: tuple[float, float], start_s: float) -> None:
        self.fs = min(fs, _DISPLAY_FS)
        self._skipped = round(start_s * self.fs)
        self._decimate = Decimator(fs, self.fs) if fs > self.fs else None
        self._filter = Iir(
            butterworth(self.fs, band_hz[0], None, order=1),
            butterworth(self.fs, None, min(band_hz[1], 0.45 * self.fs)),
            mains_notch(self.fs),
        )
        self._ring = RingBuffer(_FAST_SPAN_S * self.fs + 1)

    def take(self, samples: Floats, detail: object = None) -> None:
        samples = samples.reshape(len(samples), -1)[:, 0]
        self._ring.extend(self._filter(self._decimate(samples) if self._decimate else samples))

    def latest(self) -> tuple[int, Floats]:
        return self._skipped + self._ring.count, self._ring.latest(round(_FAST_SPAN_S * self.fs))


class _FromChain:
    """The chain's own trace, for a signal whose best channel and polarity it has to find."""

    def __init__(self, span_s: float) -> None:
        self.fs, self._span_s = 1.0, span_s
        self._latest: tuple[int, Floats] = 0, np.empty(0)

    def take(self, samples: Floats, detail: Callable[[float], Detail]) -> None:
        seen = detail(self._span_s)
        self.fs = seen.fs
        self._latest = round(seen.start * seen.fs) + len(seen.filtered), seen.filtered

    def latest(self) -> tuple[int, Floats]:
        return self._latest


def span_of(signal: str) -> float:
    """Seconds that one sweep takes."""
    return _SLOW_SPAN_S if signal in ("resp", "rr") else _FAST_SPAN_S


def new_trace(stream: Stream, start_s: float) -> Trace:
    band = SIGNALS[stream.signal].display_band_hz if stream.signal in SIGNALS else None
    return _Filtered(stream.fs, band, start_s) if band else _FromChain(span_of(stream.signal))


def warm_up() -> None:
    """Load the filters now, or the first samples would wait for them."""
    _Filtered(2 * _DISPLAY_FS, (1, 2), 0).take(np.zeros(1))

"""`Monitor`: samples in, events out. It does no I/O and knows no clock but its sample count."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from beatstream.dsp import reported, tracker
from beatstream.dsp.chain import Chain, Detail, MethodFactory
from beatstream.dsp.jit import Floats
from beatstream.dsp.quality import STATUSES
from beatstream.dsp.signals import signal_named

from .events import Beat, Breath, Event, Gap, Hrv, Rate

DEFAULT_WINDOW_S = 5.0
_REASONS = ("no_data", "no_contact")


class Monitor:
    """Finds beats or breaths, their rate and HRV in one signal as it arrives.

    >>> monitor = Monitor("ecg", fs=360)
    >>> [event.status for event in monitor.push(np.zeros(720))]
    ['flat', 'flat']

    The events are the same however the samples are split into chunks, and in whatever units,
    offset and polarity they come.

    Args:
        signal: "ecg", "ppg", "bcg" or "resp".
        fs: The sampling rate in Hz.
        method: A name from `beatstream methods`, or the class of a `Method` of your own.
        params: The method's parameters, such as `{"refractory_s": 0.3}`.
        window: Seconds in the sliding block.
        channels: Names of the columns, for chunks of shape (n, channels). A PPG monitor takes
            up to four optical ones, and an accelerometer's as acc_x, acc_y and acc_z. An ECG
            monitor follows the first; give each further lead a monitor of its own.
        stream: The name that events carry; by default that of the signal.
        lean: Use a quarter of the memory, and take long chunks more slowly. The events are the
            same.
    """

    def __init__(
        self,
        signal: str,
        fs: float,
        method: str | MethodFactory | None = None,
        *,
        params: Mapping[str, object] | None = None,
        window: float = DEFAULT_WINDOW_S,
        channels: Sequence[str] | None = None,
        stream: str | None = None,
        lean: bool = False,
    ) -> None:
        self.signal, self.fs, self.stream = signal, float(fs), stream or signal
        self._chain: Chain
        if signal == reported.SIGNAL:
            self._kind, self._chain = "heart", reported.Reported(self.fs)
            channels = reported.COLUMNS
        else:
            spec = signal_named(signal)
            self._kind = spec.kind
            self._chain = spec.chain(self.fs, channels or (), method, window, params or {}, lean)
        self._columns = len(channels) if channels else 1
        self._finished = False

    def push(self, chunk: ArrayLike, *, missing: str = "no_data") -> list[Event]:
        """Take the next samples, and return the events that they decide.

        Missing samples are NaN. `missing` is the status to give while they last: "no_contact"
        if the sensor says that it is off the skin.
        """
        samples = np.array(chunk, dtype=np.float64)
        if samples.ndim != 1 or self._columns > 1:
            samples = self._shaped(samples)
        if missing not in _REASONS:
            raise ValueError(f"missing must be one of {', '.join(_REASONS)}, not {missing!r}")
        if self._finished:
            raise ValueError("this monitor has finished; make a new one for more samples")
        chain = self._chain
        if len(samples) <= chain.piece:
            reports = chain.push(samples)
            return self._events(reports, missing) if reports else []
        events: list[Event] = []
        for start in range(0, len(samples), chain.piece):
            events += self._events(chain.push(samples[start : start + chain.piece]), missing)
        return events

    def finish(self) -> list[Event]:
        """End the signal, and return the events that were still pending."""
        if self._finished:
            return []
        self._finished = True
        return self._events(self._chain.finish(), "no_data")

    def _detail(self, seconds: float) -> Detail:
        """The detector's inner signals over the last few seconds, for Beatstream's own views."""
        return self._chain.detail(seconds)

    def _shaped(self, samples: Floats) -> Floats:
        if samples.size == 0 or (samples.ndim == 0 and self._columns == 1):
            samples = samples.reshape(-1, self._columns)
        if samples.ndim != 2 or samples.shape[1] != self._columns:
            wanted = f"(n, {self._columns})" if self._columns > 1 else "(n,), or name its channels="
            raise ValueError(f"a chunk of shape {samples.shape} does not fit; give {wanted}")
        return samples if self._columns > 1 else samples.reshape(-1)

    def _events(self, reports: list[list[float]], missing: str) -> list[Event]:
        stream = self.stream
        events: list[Event] = []
        for kind, t, a, b, c in reports:
            if kind == tracker.BEAT:
                events.append(Beat(stream, t, a, None if math.isnan(b) else b, c == 1))
            elif kind == tracker.RATE:
                status = STATUSES[int(c)]
                status = missing if status == "no_data" else status
                events.append(Rate(stream, t, self._kind, None if math.isnan(a) else a, b, status))
            elif kind == tracker.HRV:
                events.append(Hrv(stream, t, a, b, c))
            elif kind == tracker.GAP:
                events.append(Gap(stream, t, a))
            else:
                phase = "inhale" if kind == tracker.INHALE else "exhale"
                events.append(Breath(stream, t, phase, a, None if math.isnan(b) else b, c == 1))
        return events

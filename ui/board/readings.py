"""What a view is given to show, and the words for it."""

import time
from dataclasses import dataclass

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.dsp.jit import Floats
from beatstream.events import Beat, Breath, Hrv

DISCLAIMER = "Not a medical device"
DASHES = "---"
UNITS = {"heart": "bpm", "breath": "/min"}
_REASONS = {
    "ok": "",
    "learning": "Not enough signal yet",
    "noisy": "Poor signal",
    "flat": "Flat signal",
    "clipped": "Signal is clipped",
    "no_contact": "No contact",
    "no_data": "No data",
    "no_beats": "No beats",
    "no_breaths": "No breaths",
    "ended": "Ended",
}


def kind_of(signal: str) -> str:
    return "breath" if signal == "resp" else "heart"


def figure(value: float | None) -> str:
    return DASHES if value is None else f"{value:.0f}"


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def moment(t: float, origin: float | None) -> str:
    """The time of day on a live run; otherwise the time since the first sample."""
    return clock(t) if origin is None else time.strftime("%H:%M:%S", time.localtime(origin + t))


def is_inhale(mark: Beat | Breath) -> bool:
    """Breathing in is marked by a triangle that points up; all else, by one that points down."""
    return isinstance(mark, Breath) and mark.phase == "inhale"


@dataclass(frozen=True)
class Number:
    """A rate, or the reason why there is none, and the stream that it comes from."""

    signal: str
    title: str
    rate: float | None
    status: str
    quality: float = 0.0
    hrv: Hrv | None = None

    @property
    def digits(self) -> str:
        return figure(self.rate)

    @property
    def unit(self) -> str:
        return UNITS[kind_of(self.signal)]

    @property
    def reason(self) -> str:
        # Only an ECG can tell a stopped heart from a pulse that does not reach the sensor.
        if self.status == "no_beats" and self.signal != "ecg":
            return "No pulse"
        return _REASONS[self.status]

    @property
    def variability(self) -> str:
        hrv = self.hrv
        return f"RMSSD {hrv.rmssd_ms:.0f} ms   SDNN {hrv.sdnn_ms:.0f} ms" if hrv else ""


@dataclass(frozen=True)
class Reading:
    """One stream at one instant."""

    number: Number
    span_s: float
    fs: float
    count: int
    trace: Floats
    """The last samples before `count`, filtered for the eye; none if there is no waveform."""
    usual_swing: float
    """From bottom to top of the trace, when it last had a rate."""
    beats: list[Beat | Breath]
    detail: Detail | None
    link: str
    """Its state in words, if the source has told of it."""
    linked: bool
    battery: str

    @property
    def now(self) -> float:
        return self.count / self.fs

    @property
    def extent(self) -> Floats:
        """The bottom and top to draw the trace between; empty if there is nothing to draw.

        A standstill keeps the scale that it had, or its noise would look like fibrillation.
        """
        known = self.trace[np.isfinite(self.trace)]
        if not len(known):
            return known
        low, high = known.min(), known.max()
        still = self.number.status in ("no_beats", "no_breaths")
        spare = max(self.usual_swing - (high - low), 0) / 2 if still else 0
        return np.array([low - spare, high + spare])

"""What the views show. The pipeline writes it from its thread; a view reads it from another."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.dsp.fir import Decimator
from beatstream.dsp.iir import Iir, butterworth, mains_notch
from beatstream.dsp.jit import Floats
from beatstream.dsp.ring import RingBuffer
from beatstream.dsp.signals import SIGNALS
from beatstream.events import Beat, Breath, Hrv, Link, Rate
from beatstream.outputs.base import Health, Update
from beatstream.sources.base import Stream

from .messages import plain

TRACE_S = 8.0
BREATH_TRACE_S = 32.0
TREND_S = 1800
DISCLAIMER = "Not a medical device"
REASONS = {
    "ok": "",
    "learning": "Not enough signal yet",
    "noisy": "Poor signal",
    "flat": "Flat signal",
    "clipped": "Signal is clipped",
    "no_contact": "No contact",
    "no_data": "No data",
    "no_beats": "No beats",
    "no_breaths": "No breaths",
}

_DISPLAY_FS = 500.0
_STALE_S = 1.5  # without samples, by the wall clock, after which numbers are blanked
_HRV_STALE_S = 15.0
_DETAIL_EVERY_S = 0.03


@dataclass(frozen=True)
class Reading:
    """One stream at one instant."""

    signal: str
    title: str
    span_s: float
    fs: float
    count: int
    trace: Floats
    """The last samples before `count`, filtered for the eye."""
    beats: list[Beat | Breath]
    rate: float | None
    status: str
    quality: float
    hrv: Hrv | None
    second: int
    detail: Detail | None

    @property
    def now(self) -> float:
        return self.count / self.fs

    @property
    def unit(self) -> str:
        return "/min" if self.signal == "resp" else "bpm"

    @property
    def number(self) -> str:
        return "---" if self.rate is None else f"{self.rate:.0f}"

    @property
    def reason(self) -> str:
        # Only an ECG can tell a stopped heart from a pulse that does not reach the sensor.
        return (
            "No pulse"
            if self.status == "no_beats" and self.signal != "ecg"
            else REASONS[self.status]
        )

    @property
    def variability(self) -> str:
        hrv = self.hrv
        return f"RMSSD {hrv.rmssd_ms:.0f} ms   SDNN {hrv.sdnn_ms:.0f} ms" if hrv else ""


def is_inhale(mark: Beat | Breath) -> bool:
    """Breathing in is marked by a triangle that points up; all else, by one that points down."""
    return isinstance(mark, Breath) and mark.phase == "inhale"


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


class _Filtered:
    """A trace made from the raw samples, as a bedside monitor filters them."""

    def __init__(self, fs: float, band_hz: tuple[float, float]) -> None:
        self.fs = min(fs, _DISPLAY_FS)
        self._decimate = Decimator(fs, self.fs) if fs > self.fs else None
        self._filter = Iir(
            butterworth(self.fs, band_hz[0], None, order=1),
            butterworth(self.fs, None, min(band_hz[1], 0.45 * self.fs)),
            mains_notch(self.fs),
        )
        self._ring = RingBuffer(TRACE_S * self.fs + 1)

    def take(self, samples: Floats, detail: object = None) -> None:
        samples = samples.reshape(len(samples), -1)[:, 0]
        self._ring.extend(self._filter(self._decimate(samples) if self._decimate else samples))

    def latest(self) -> tuple[int, Floats]:
        return self._ring.count, self._ring.latest(round(TRACE_S * self.fs))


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


class _Lane:
    def __init__(self, name: str, stream: Stream) -> None:
        channel = stream.channels[0] if len(stream.channels) == 1 else ""
        signal, _, suffix = name.partition("-")
        channel = suffix or ("" if channel.lower() == signal else channel)
        self.title = plain(f"{signal.upper()} {channel}".strip())[:40]
        self.signal = stream.signal
        self.span_s = BREATH_TRACE_S if stream.signal == "resp" else TRACE_S
        band = SIGNALS[stream.signal].display_band_hz if stream.signal in SIGNALS else None
        self._trace = _Filtered(stream.fs, band) if band else _FromChain(self.span_s)
        self._beats: deque[Beat | Breath] = deque(maxlen=256)
        self._rate: Rate | None = None
        self._hrv: Hrv | None = None
        self._linked = True
        self._fed_at = time.monotonic()
        self.trend: deque[float] = deque(maxlen=TREND_S)
        self.detail: Detail | None = None

    def take(self, update: Update) -> None:
        if len(update.samples) or self._rate is None:
            self._fed_at = time.monotonic()
        if len(update.samples):
            assert update.detail
            self._trace.take(update.samples, update.detail)
        # Marks lie on the trace, which is counted in samples and not corrected for drift.
        marks = update.counted or update.events
        self._beats.extend(mark for mark in marks if isinstance(mark, Beat | Breath))
        for event in update.events:
            if isinstance(event, Rate):
                self._rate = event
                self.trend.append(event.per_minute or np.nan)
            elif isinstance(event, Hrv):
                self._hrv = event
            elif isinstance(event, Link):
                self._linked = event.connected

    def read(self, ended: bool) -> Reading:
        rate, hrv, fs = self._rate, self._hrv, self._trace.fs
        count, trace = self._trace.latest()
        status = rate.status if rate else "learning"
        if not self._linked or (not ended and time.monotonic() - self._fed_at > _STALE_S):
            rate, status = None, "no_data"
        fresh = rate and hrv and status == "ok" and rate.t - hrv.t < _HRV_STALE_S
        return Reading(
            signal=self.signal,
            title=self.title,
            span_s=self.span_s,
            fs=fs,
            count=count,
            trace=trace,
            beats=[beat for beat in self._beats if beat.t > count / fs - self.span_s],
            rate=rate.per_minute if rate else None,
            status=status,
            quality=rate.quality if rate else 0.0,
            hrv=hrv if fresh else None,
            second=int(self._rate.t) if self._rate else 0,
            detail=self.detail,
        )


class Board:
    """An output that keeps the recent past of every stream."""

    behind = False
    health = None

    def __init__(
        self, bed: str, sources: Sequence[str], outputs: Callable[[], list[Health]]
    ) -> None:
        self.bed, self.outputs = bed, outputs
        names = ("simulator" if s.startswith("sim:") else PurePath(s).name for s in sources)
        self.source = plain(", ".join(dict.fromkeys(names)))
        self.wants_detail = False
        self._lanes: dict[str, _Lane] = {}
        self._detail_at: dict[str, float] = {}
        self._lock = threading.Lock()
        # Load the filters now, or the first samples would wait for them.
        _Filtered(2 * _DISPLAY_FS, (1, 2)).take(np.zeros(1))

    def send(self, update: Update) -> None:
        if update.detail is None:
            return
        with self._lock:
            if update.name not in self._lanes:
                self._lanes[update.name] = _Lane(update.name, update.stream)
            lane = self._lanes[update.name]
            lane.take(update)
            now = time.monotonic()
            if self.wants_detail and now - self._detail_at.get(update.name, 0) > _DETAIL_EVERY_S:
                lane.detail, self._detail_at[update.name] = update.detail(lane.span_s), now

    def read(self, ended: bool = False) -> dict[str, Reading]:
        with self._lock:
            return {name: lane.read(ended) for name, lane in self._lanes.items()}

    def trend(self, name: str) -> Floats:
        """A stream's rate for each of its last seconds; NaN where there was none."""
        with self._lock:
            return np.array(self._lanes[name].trend)

    def close(self) -> None:
        """There is nothing to flush."""

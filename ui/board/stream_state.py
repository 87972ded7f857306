"""What the board keeps of one stream."""

from collections import deque

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.events import Beat, Breath, Hrv, Level, Link, Rate
from beatstream.outputs.base import NO_SAMPLES, Update
from beatstream.sources.base import Stream
from beatstream.sources.text import plain

from .readings import Number, Reading, figure, kind_of
from .series import Series
from .traces import Trace, new_trace, span_of

_STALE_S = 1.5  # that samples may be overdue, by the wall clock, before numbers are blanked
_LONGEST_CHUNK_S = 5.0
_HRV_STALE_S = 15.0
_SPO2_STALE_S = 10.0
_DETAIL_EVERY_S = 0.03
_MOST_MARKS = 256
_LONGEST_TITLE = 40


def _title(name: str, stream: Stream) -> str:
    stem, _, suffix = name.partition("-")
    channel = stream.channels[0] if len(stream.channels) == 1 else ""
    channel = suffix or ("" if channel.lower() == stem else channel)
    return plain(f"{stem.upper()} {channel}".strip())[:_LONGEST_TITLE]


class StreamState:
    """`wall` is the wall clock's time, in seconds."""

    def __init__(self, name: str, stream: Stream, wall: float) -> None:
        self.title, self.signal = _title(name, stream), stream.signal
        self.kind, self._span_s = kind_of(stream.signal), span_of(stream.signal)
        self.ended = False
        self.trend = Series()
        self._stream, self._count = stream, 0
        self._due_at = wall
        self._trace: Trace | None = None
        self._detail: Detail | None = None
        self._detail_at = self._swing = 0.0
        self._marks: deque[Beat | Breath] = deque(maxlen=_MOST_MARKS)
        self._rate: Rate | None = None
        self._hrv: Hrv | None = None
        self._link: Link | None = None
        self._levels: dict[str, tuple[Level, float]] = {}

    @property
    def linked(self) -> bool:
        return self._link is None or self._link.connected

    def take(self, update: Update, wall: float) -> None:
        if rows := len(update.samples):
            self._count += rows
            self._due_at = wall + min(rows / self._stream.fs, _LONGEST_CHUNK_S)
        self.ended = update.ended
        for event in update.events:
            if isinstance(event, Rate):
                self._rate = event
                self.trend.put(event.t, event.per_minute)
            elif isinstance(event, Hrv):
                self._hrv = event
            elif isinstance(event, Link):
                self._link = event
            elif isinstance(event, Level):
                self._levels[event.type] = event, wall

    def trace(self, update: Update, wall: float, with_detail: bool) -> None:
        """Draw on the update that was just taken."""
        # Marks lie on the trace, which is counted in samples and not corrected for drift.
        marks = update.counted or update.events
        self._marks.extend(mark for mark in marks if isinstance(mark, Beat | Breath))
        if not len(update.samples) or update.detail is None:
            return
        if self._trace is None:
            start_s = (self._count - len(update.samples)) / self._stream.fs
            self._trace = new_trace(self._stream, start_s)
        self._trace.take(update.samples, update.detail)
        if any(isinstance(event, Rate) and event.per_minute for event in update.events):
            trace = self._trace.latest()[1]
            self._swing = float(np.ptp(known)) if len(known := trace[np.isfinite(trace)]) else 0.0
        if with_detail and wall - self._detail_at > _DETAIL_EVERY_S:
            self._detail, self._detail_at = update.detail(self._span_s), wall

    def drop_trace(self) -> None:
        if self._trace or self._marks:
            self._trace = self._detail = None
            self._marks.clear()

    def absence(self, wall: float | None) -> str | None:
        """Why its last numbers no longer hold. Without `wall`, all is over and they stand."""
        if not self.linked:
            return "no_data"
        if wall is None:
            return None
        if self.ended:
            return "ended"
        return "no_data" if self._rate and wall - self._due_at > _STALE_S else None

    def number(self, wall: float | None, rate: Rate | None = None) -> Number:
        """Its own rate, or the bed's `rate` that was taken from it."""
        rate, hrv = rate or self._rate, self._hrv
        if (absence := self.absence(wall)) or rate is None:
            return Number(self.signal, self.title, None, absence or "learning")
        fresh = hrv and rate.status == "ok" and rate.t - hrv.t < _HRV_STALE_S
        facts = rate.per_minute, rate.status, rate.quality, hrv if fresh else None
        return Number(self.signal, self.title, *facts)

    def level(self, kind: str, wall: float | None) -> str | None:
        """Digits or dashes; None if the device has never told of this."""
        if kind not in self._levels:
            return None
        level, heard_at = self._levels[kind]
        age = max(self._count / self._stream.fs - level.t, 0 if wall is None else wall - heard_at)
        gone = not self.linked or (self.ended and wall is not None)
        return figure(None if gone or (kind == "spo2" and age > _SPO2_STALE_S) else level.percent)

    def _link_words(self) -> str:
        if self._link is None or self._link.connected:
            return "connected" if self._link else ""
        return plain(": ".join(filter(None, ("link down", self._link.reason))))

    def read(self, wall: float | None) -> Reading:
        count, trace = self._trace.latest() if self._trace else (self._count, NO_SAMPLES)
        fs = (self._trace or self._stream).fs
        battery = self.level("battery", wall)
        return Reading(
            number=self.number(wall),
            span_s=self._span_s,
            fs=fs,
            count=count,
            trace=trace,
            usual_swing=self._swing,
            beats=[mark for mark in self._marks if mark.t > count / fs - self._span_s],
            detail=self._detail,
            link=self._link_words(),
            linked=self.linked,
            battery=f"battery {battery} %" if battery else "",
        )

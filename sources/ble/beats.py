"""The time axis of a device that reports beats, as rows of the signal `rr`.

A packet tells the intervals between its beats, but not when they fell. So each beat is put one
interval after the last, and the whole chain is kept just behind the arrivals. Every `at` and `now`
is a reading of the host's steady clock.
"""

import math
from collections import deque
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from beatstream.dsp import reported

from ..counted import Stamped
from ..recording import Block
from .gatt import Interval, Report

_SLEW_S = 0.005  # the most by which a beat is moved from where its interval puts it
_REMEMBERED = 30  # packets
_USUAL_SPACING_S = 1.0
_HOLE, _CATCH_UP = 1.5, 0.6  # of the usual spacing of packets
_UNEXPLAINED_S = 0.15  # of a hole, that the intervals after it do not fill
_ADRIFT_S = 1.75  # a chain this far from two arrivals running has lost or gained beats
_HURRIED, _MOST_LEAD_S = 2.5, 0.6  # times real time, and how far a chain can be wrong by itself
_MOST_WAITING = 256

_NO_NEWS, _MISSING = (0.0,) * len(reported.COLUMNS), (math.nan,) * len(reported.COLUMNS)


class _Beat(NamedTuple):
    at: float
    interval: Interval


class _Chain:
    def __init__(self) -> None:
        self._last: float | None = None
        self._lags: deque[float] = deque(maxlen=_REMEMBERED)

    def cut(self) -> None:
        self._last = None

    def falls_behind(self, intervals: tuple[Interval, ...], at: float) -> bool:
        """Whether these beats would lie further behind their packet than the last did."""
        if self._last is None:
            return False
        return self._lag(self._last, intervals, at) > self._lags[-1] + _UNEXPLAINED_S

    def lead(self, intervals: tuple[Interval, ...], at: float) -> float:
        """How far past their packet's arrival these beats would reach."""
        return 0.0 if self._last is None else -self._lag(self._last, intervals, at)

    @staticmethod
    def _lag(last: float, intervals: tuple[Interval, ...], at: float) -> float:
        return at - last - sum(interval.seconds for interval in intervals)

    def _adrift(self, lag: float) -> bool:
        return min(abs(lag), abs(self._lags[-1])) > _ADRIFT_S

    def place(self, intervals: tuple[Interval, ...], at: float) -> list[_Beat]:
        last = self._last
        if last is None or self._adrift(self._lag(last, intervals, at)):
            # On average, a packet leaves half an interval after its newest beat.
            last = self._lag(0.0, intervals, at) - min(intervals[-1].seconds, _USUAL_SPACING_S) / 2
            self._lags.clear()
        self._lags.append(self._lag(last, intervals, at))
        slew = min(max(min(self._lags) / len(intervals), -_SLEW_S), _SLEW_S)
        self._lags = deque((lag - slew * len(intervals) for lag in self._lags), _REMEMBERED)
        beats = []
        for interval in intervals:
            last += interval.seconds + slew
            beats.append(_Beat(last, interval))
        self._last = last
        return beats


class BeatTimeline:
    """Rows from `began` on, in step with the host's clock.

    The device counts as silent `patience_s` after a packet, and `first_s` after `began`.
    """

    def __init__(self, began: float, patience_s: float, first_s: float) -> None:
        self.began, self._patience_s = began, patience_s
        self._count, self._ahead_s = 0, 0.0
        self._chain = _Chain()
        self._beats: deque[_Beat] = deque(maxlen=_MOST_WAITING)
        self._spacings: deque[float] = deque(maxlen=_REMEMBERED)
        self._heard_at: float | None = None
        self._held: tuple[tuple[Interval, ...], float] | None = None
        self._silent_at, self._off_skin = began + first_s, False
        self._per_minute, self._spoke = 0.0, False

    def connect(self) -> None:
        """Rows stay missing until the device speaks."""

    def drop(self) -> None:
        self._interrupt()
        self._silent_at = -math.inf

    def take(self, report: Report, at: float) -> list[Stamped]:
        self._hurry(report.intervals, at + self._ahead_s)
        ready, at = self.wait(at), at + self._ahead_s
        if report.off_skin or at > self._silent_at:
            self._interrupt()
        self._release(lost=False)
        if report.intervals and not report.off_skin:
            self._held = report.intervals, at
            if not self._follows_hole(report.intervals, at):
                self._release(lost=False)
        if self._heard_at is not None:
            self._spacings.append(at - self._heard_at)
        self._heard_at, self._silent_at = at, at + self._patience_s
        self._per_minute, self._off_skin, self._spoke = report.per_minute, report.off_skin, True
        return ready

    def wait(self, now: float) -> list[Stamped]:
        now += self._ahead_s
        # A packet that was only late has the next one close behind it.
        if self._held and now - self._held[1] > _CATCH_UP * self._spacing:
            self._release(lost=True)
        due = range(self._count, int((now - self.began) * reported.FS))
        rows, ready = (self._row(self.began + (i + 1) / reported.FS) for i in due), []
        for missing, run in groupby(rows, key=lambda row: row[1]):
            samples = np.array([values for values, _ in run])
            ready.append(Stamped(self._count / reported.FS, Block(samples, missing)))
            self._count += len(samples)
        return ready

    def _hurry(self, intervals: tuple[Interval, ...], at: float) -> None:
        """Let time run ahead of the host's for a test rig, whose beats would otherwise pile up."""
        seconds = sum(interval.seconds for interval in intervals)
        if self._heard_at is not None and seconds > _HURRIED * (at - self._heard_at):
            self._release(lost=False)
            if (lead := self._chain.lead(intervals, at)) > _MOST_LEAD_S:
                self._ahead_s += lead
                self._silent_at += lead

    @property
    def _spacing(self) -> float:
        return median(self._spacings) if self._spacings else _USUAL_SPACING_S

    def _follows_hole(self, intervals: tuple[Interval, ...], at: float) -> bool:
        hole = self._heard_at is not None and at - self._heard_at > _HOLE * self._spacing
        return hole and self._chain.falls_behind(intervals, at)

    def _release(self, lost: bool) -> None:
        if self._held:
            if lost:
                self._chain.cut()
            self._beats += (beat for beat in self._chain.place(*self._held) if beat.at > self.began)
            self._held = None

    def _interrupt(self) -> None:
        self._release(lost=True)
        self._chain.cut()
        self._heard_at = None

    def _row(self, end: float) -> tuple[tuple[float, ...], str]:
        """The row that ends then, and why it is missing if it is."""
        silent = end > self._silent_at
        ending = silent or self._off_skin
        if self._beats and (self._beats[0].at <= end or ending):
            at, (seconds, doubtful) = self._beats.popleft()
            report = reported.DOUBTFUL if doubtful else reported.REPORT
            self._spoke = False
            return (report, self._per_minute, seconds, max(end - at, 0.0)), "no_data"
        if ending:
            return _MISSING, "no_data" if silent else "no_contact"
        spoke, self._spoke = self._spoke, False
        return (reported.REPORT, self._per_minute, 0.0, 0.0) if spoke else _NO_NEWS, "no_data"

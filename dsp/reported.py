"""The signal `rr`: beats and rates that a device has found itself, such as a chest strap.

They travel as rows on a steady clock, like any other signal, so that gaps, silence, recording and
replay need nothing of their own. A row of zeros holds no news, and a row of NaN is missing.

    report      1 in a row that the device spoke in; 2 if it doubts this beat
    per_minute  the device's own rate, or 0
    interval    seconds from the beat before to a new one, or 0 for no new beat
    age         seconds from that beat to the end of this row

A row holds one beat, so the beats of one packet take a row each, oldest first.
"""

import math

import numpy as np

from . import hrv, quality, rate, tracker
from .chain import Detail
from .jit import Floats, new_state

SIGNAL = "rr"
FS = 20.0
COLUMNS = ("report", "per_minute", "interval", "age")
REPORT, DOUBTFUL = 1.0, 2.0

_INTERVALS_S = (0.2, 7.0)
_RATES = (15.0, 300.0)
_FOLLOWS_ON_S = 0.1  # a beat this near to where its interval puts it has none missing before it
_NO_DATA_S = 0.5
_LEARNING_S = 5.0
_SILENT_S = 12.0  # some devices report in batches, 5 s apart
_LIVELY_CHANGES = 3  # of a device's own rate: one that has lost the heart repeats its last
_HRV_EVERY_S = 10
_TICK_SLACK = 1e-6


def example() -> Floats:
    """Rows that take every stage to work."""
    rows = np.zeros((round(20 * FS), len(COLUMNS)))
    rows[:: round(FS)] = REPORT, 60.0, 1.0, 0.0
    rows[5] = np.nan
    return rows


class Reported:
    """The chain of `rr`. There is nothing to detect; rate and HRV are those of any other heart."""

    piece = 1 << 14

    def __init__(self, fs: float) -> None:
        if fs != FS:
            raise ValueError(f"rr comes as rows at {FS:g} Hz, not {fs:g}")
        self._intervals = new_state(rate.INTERVALS)[0]
        self._normals = new_state(hrv.NORMALS)[0]
        self._count = self._missing = self._rate_changes = 0
        self._live_since = self._device_rate = 0.0
        self._heard_at = self._last = self._trusted_at = -math.inf

    def push(self, samples: Floats) -> list[list[float]]:
        reports: list[list[float]] = []
        for report, per_minute, interval, age in samples.tolist():
            self._count += 1
            now = self._count / FS
            if not math.isfinite(report + per_minute + interval + age):
                self._missing += 1
            else:
                self._end_gap(self._count - 1, reports)
                if report:
                    self._hear(now, per_minute)
                if report and interval > 0:
                    reports.append(self._beat(now, now - max(age, 0), interval, report == REPORT))
            if self._count % FS == 0:
                self._second(now, reports)
        return reports

    def finish(self) -> list[list[float]]:
        reports: list[list[float]] = []
        self._end_gap(self._count, reports)
        return reports

    def detail(self, seconds: float) -> Detail:
        return Detail(self._count / FS, FS, np.empty(0), np.empty(0), np.empty(0))

    def _end_gap(self, end: int, reports: list[list[float]]) -> None:
        if self._missing:
            reports.append([tracker.GAP, (end - self._missing) / FS, self._missing / FS, 0, 0])
            self._live_since, self._device_rate, self._missing = end / FS, 0.0, 0
            self._intervals["count"] = 0

    def _hear(self, now: float, per_minute: float) -> None:
        per_minute = per_minute if _RATES[0] <= per_minute <= _RATES[1] else 0.0
        self._rate_changes += per_minute not in (0.0, self._device_rate)
        self._heard_at, self._device_rate = now, per_minute

    def _beat(self, now: float, t: float, interval: float, believed: bool) -> list[float]:
        t = max(t, self._last + _TICK_SLACK, 0.0)
        trusted = believed and _INTERVALS_S[0] <= interval < _INTERVALS_S[1]
        whole = self._live_since == 0 or t - interval >= self._live_since
        if self._trusted_at < self._last or abs(t - self._last - interval) > _FOLLOWS_ON_S:
            hrv.interrupt(self._normals)
        if trusted and whole:
            rate.add_interval(self._intervals, t, interval)
            hrv.consider(self._normals, t, interval, 1.0)
        if trusted:
            self._trusted_at, self._rate_changes = t, 0
        self._last = t
        return [tracker.BEAT, t, now, interval if whole else math.nan, 1.0 * trusted]

    def _status(self, now: float) -> tuple[int, float]:
        if self._missing >= _NO_DATA_S * FS:
            return quality.NO_DATA, math.nan
        unsure = quality.LEARNING if now - self._live_since < _LEARNING_S else quality.NOISY
        if self._heard_at < self._live_since:
            return quality.LEARNING, math.nan
        if now - self._heard_at > _SILENT_S:
            return quality.NO_DATA, math.nan
        # Beats are known only as far as the last report.
        beating = self._heard_at - self._trusted_at < quality.STANDSTILL_S
        if self._last < self._live_since or (self._rate_changes >= _LIVELY_CHANGES and not beating):
            return (quality.OK, self._device_rate) if self._device_rate else (unsure, math.nan)
        if beating:
            per_minute = rate.per_minute(self._intervals, 0.0)
            return quality.LEARNING if math.isnan(per_minute) else quality.OK, per_minute
        stopped = self._trusted_at == self._last
        return quality.NO_BEATS if stopped else unsure, math.nan

    def _second(self, now: float, reports: list[list[float]]) -> None:
        status, per_minute = self._status(now)
        reports.append([tracker.RATE, now, per_minute, 1.0 * (status == quality.OK), status])
        if status == quality.OK and now % _HRV_EVERY_S == 0 and now - self._trusted_at < _SILENT_S:
            rmssd, sdnn, pnn50 = hrv.variability(self._normals, now)
            if not math.isnan(rmssd):
                reports.append([tracker.HRV, now, rmssd, sdnn, pnn50])

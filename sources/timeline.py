"""The time axis of a live source: where a device's clock meets the run's."""

import numpy as np

from beatstream.dsp.jit import Floats

from .resample import Resampler

PATIENCE_S = 0.75  # samples that come later than this have been given up as missing
SILENT_LAG_S = 0.25  # once a device is silent, its absence is told more promptly
_MOST_AHEAD_S = 1.0
_LATE_FOR_S = 2.0  # lateness that lasts this long is a clock that stopped, not a slow network
_SLEW = 1e-3  # well above a crystal's error, yet no more than 0.1 bpm in 100


class Timeline:
    """Steady rows from `began` on, whether or not the device sends any.

    `began` and each `now` are readings of `time.monotonic()`. The device's stamps give the
    spacing of its rows, and their arrival only the offset between the two clocks.
    """

    def __init__(self, fs: float, columns: int, longest_hole_s: float, began: float) -> None:
        self._resampler = Resampler(fs, columns, longest_hole_s, origin=began)
        self._blank = np.full((1, columns), np.nan)
        self._longest_hole_s = longest_hole_s
        self._offset: float | None = None
        self._heard_at = began
        self._late_since: float | None = None

    def forget_clock(self) -> None:
        """The next rows may be stamped by another clock, as after a new connection."""
        self._offset = None

    def take(self, times: Floats, rows: Floats, now: float) -> Floats:
        """The steady rows that are decided by these, which have just arrived."""
        newest = float(times.max())
        elapsed, self._heard_at = now - self._heard_at, now
        if self._offset is None:
            return self._anchor(newest, now)
        lag = now - (newest + self._offset)
        if lag <= PATIENCE_S:
            self._late_since = None
        elif self._late_since is None:
            self._late_since = now
        stopped = self._late_since is not None and now - self._late_since > _LATE_FOR_S
        if stopped or lag < -_MOST_AHEAD_S:
            return self._anchor(newest, now)
        self._offset += min(max(lag, -_SLEW * elapsed), _SLEW * elapsed)
        return self._resampler.push(times + self._offset, rows)

    def wait(self, now: float) -> Floats:
        """Rows of NaN for the time in which the device should have been heard, and was not."""
        silent = now - self._heard_at > PATIENCE_S
        return self._resampler.push([now - (SILENT_LAG_S if silent else PATIENCE_S)], self._blank)

    def _anchor(self, stamp: float, now: float) -> Floats:
        """Call `stamp` now, and leave a gap: no interval may span two clocks."""
        self._offset, self._late_since = now - stamp, None
        gap_end = min(self._resampler.latest + self._longest_hole_s, now + _MOST_AHEAD_S)
        return self._resampler.push([max(now, gap_end)], self._blank)

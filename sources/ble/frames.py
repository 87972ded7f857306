"""The time axis of a waveform that comes in stamped frames. Its samples pass untouched.

The stamps tell the true rate, and which frames were lost or came twice. Every `at` and `now` is a
reading of the host's steady clock.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from beatstream.dsp.jit import Floats

from ..counted import Stamped
from ..recording import JOIN_S, Block
from ..timeline import SILENT_LAG_S
from .clock import NS, DeviceClock
from .pmd import Frame

_PATIENCE_S = 1.25  # for a frame that is due
_RESUME_S = 0.5  # a silent stream is blanked this far short of where its next frame could begin
_REPEAT_S = 10.0  # a stamp further back than this is of a clock that was set
_EARLY_S = 0.25  # after a new connection, a frame earlier than this is of another clock
_LATE_FOR_S = 3.0  # lateness that lasts this long is a clock that stopped, not a slow radio
_HURRIED = 0.2  # of a frame
_RIG_S, _LEAP_S = (
    2.5,
    600.0,
)  # ahead of the host: a rig that plays a recording, and its longest hole
_STAMP_JITTER = 0.1  # of a frame
_PERIOD_MEMORY_S = 5.0
_PIECE_S = 1.0  # so that no step between stamps looks like a gap
_SMOOTHING_S = 60.0  # in which a small offset is worked off, so that it hardly shows in intervals
_SMALL_S, _HURRY_S, _MOST_SLEW = 0.04, 2.0, 0.1


def stamped_fs(frames: Sequence[Frame]) -> float | None:
    """The rate that the stamps tell. A lost frame can only lower it."""
    steps = ((len(b.samples), b.stamp_ns - a.stamp_ns) for a, b in pairwise(frames))
    return max((rows / (ns * NS) for rows, ns in steps if ns > 0), default=None)


class FrameTimeline:
    """Rows from `began` on, whether or not the device sends any, with smooth stamps.

    `fs` is the rate on the device's clock, and `began` the time of the first frame's first sample.
    """

    def __init__(self, columns: int, fs: float, began: float) -> None:
        self.began, self._columns = began, columns
        self._period = 1 / fs
        self._t = self._slew = 0.0
        self._clock: DeviceClock | None = None
        self._stamp_ns = 0
        self._given_up = 0  # rows since that stamp
        self._heard_at, self._frame_s = began, 0.0
        self._late_since = math.inf
        self._hurried, self._ahead_s = False, 0.0
        self._linked, self._follows_on = True, True

    def connect(self) -> None:
        self._linked = True

    def drop(self) -> None:
        self._linked = self._follows_on = False

    def take(self, frame: Frame, at: float) -> list[Stamped]:
        stamp_ns, samples = frame
        step_s, rows = (stamp_ns - self._stamp_ns) * NS, len(samples)
        if self._clock is None:
            self._clock, lost = DeviceClock(stamp_ns, self.began + (rows - 1) * self._period), 0
        elif step_s == 0 or (self._follows_on and -_REPEAT_S < step_s < 0):
            return []
        else:
            lost = self._lost_before(frame, at, self._clock)
        unsent = lost - self._given_up
        ready = self._blank(unsent) + self._emit(samples[max(-unsent, 0) :])
        self._given_up = max(-unsent - rows, 0)
        self._stamp_ns, self._heard_at, self._follows_on = stamp_ns, at, True
        self._frame_s = max(rows * self._period, (self._frame_s + rows * self._period) / 2)
        next_at = self._clock.time_of(stamp_ns) + (1 + self._given_up) * self._step_s
        if self._hurried:
            self._ahead_s, self._slew = self.began + self._t - next_at, 0.0
        else:
            self._ahead_s *= self._ahead_s > _RIG_S  # less was only a late start
            self._steer(next_at + self._ahead_s - self.began - self._t)
        return ready

    def wait(self, now: float) -> list[Stamped]:
        """Rows of NaN for the time in which the device should have been heard, and was not."""
        overdue = now - self._heard_at > self._frame_s + _PATIENCE_S
        if self._clock is None or (self._follows_on and not overdue):
            return []
        lag = self._frame_s + _RESUME_S if self._linked else SILENT_LAG_S
        rows, self._slew = max(self._rows_until(now - lag), 0), 0.0
        self._given_up += rows
        return self._blank(rows)

    @property
    def _step_s(self) -> float:
        """Between samples, on the host's clock."""
        return self._period * (self._clock.scale if self._clock else 1.0)

    def _rows_until(self, at: float) -> int:
        return round((at + self._ahead_s - self.began - self._t) / self._step_s)

    def _lost_before(self, frame: Frame, at: float, clock: DeviceClock) -> int:
        """How many rows lie between the last frame and this. It learns from the stamp, too."""
        stamp_ns, rows = frame.stamp_ns, len(frame.samples)
        step_s = (stamp_ns - self._stamp_ns) * NS
        lost, jitter = round(step_s / self._period) - rows, 1 + _STAMP_JITTER * rows
        lateness = at - clock.time_of(stamp_ns)
        self._late_since = min(self._late_since, at) if lateness > _PATIENCE_S else math.inf
        self._hurried = self._follows_on and abs(lost) <= jitter and lateness < -_HURRIED * step_s
        self._hurried |= (
            self._follows_on and self._ahead_s > _RIG_S and 0 < step_s < -lateness * 2 < _LEAP_S
        )
        if self._hurried:  # sooner than any clock could be off: a test rig, or a burst at the start
            self._clock = DeviceClock(stamp_ns, at, clock.scale)
            return lost if lost > jitter else 0
        if self._follows_on and lost >= -jitter and at - self._late_since < _LATE_FOR_S:
            if lost <= jitter:
                self._period += (step_s / rows - self._period) * min(step_s / _PERIOD_MEMORY_S, 1)
                clock.see(stamp_ns, at)
                return 0
            if abs(lateness) < _PATIENCE_S:
                clock.see(stamp_ns, at)
                self._slew = 0.0
                return lost
        if step_s > 0 and -_EARLY_S < lateness < _PATIENCE_S:
            clock.see(stamp_ns, at)
        else:
            self._clock = clock = DeviceClock(stamp_ns, at, clock.scale)
        self._late_since, self._slew = math.inf, 0.0
        by_arrival = self._rows_until(clock.time_of(stamp_ns)) - (rows - 1) + self._given_up
        return max(by_arrival, math.ceil(JOIN_S / self._period))

    def _steer(self, error_s: float) -> None:
        beyond = math.copysign(max(abs(error_s) - _SMALL_S, 0), error_s)
        self._slew = min(max(error_s / _SMOOTHING_S + beyond / _HURRY_S, -_MOST_SLEW), _MOST_SLEW)

    def _blank(self, rows: int) -> list[Stamped]:
        return self._emit(np.broadcast_to(np.nan, (max(rows, 0), self._columns)))

    def _emit(self, samples: Floats) -> list[Stamped]:
        ready, most = [], math.ceil(_PIECE_S / self._period)
        for first in range(0, len(samples), most):
            piece = samples[first : first + most]
            ready.append(Stamped(self._t, Block(piece)))
            self._t += len(piece) * self._step_s * (1 + self._slew)
        return ready

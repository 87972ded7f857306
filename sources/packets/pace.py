"""Smooth stamps for a bed's samples, at the pace that its "t" or its arrivals show."""

from ..arrivals import ArrivalClock

_SETTLE_S = 4.0  # before a clock is believed
_SETTLE_GRAINS = 30  # and coarse stamps take longer
MOST_OFF = 0.05  # arrivals further from the stated rate are a recording, pushed at its own speed
_SMOOTHING_S = 5.0
_MOST_SLEW = 0.01
_CRYSTAL = 2e-4  # the most by which a sender's clock is steered towards ours
_NEGLIGIBLE_S = 0.1
_SEEN_EVERY_S, _AS_DUE_S = 2.0, 0.002


class Pace:
    def __init__(self, fs: float) -> None:
        self.period = self._stated = 1 / fs
        self.t = 0.0
        """The stamp of the next sample."""
        self._clock: ArrivalClock | None = None
        self._count = 0
        self._since = self._offset = self._slew = self._steered = 0.0

    def advance(self, rows: int) -> float:
        """The stamp of the first of these rows."""
        t = self.t
        self.t += rows * self.period * (1 + self._slew)
        self._count += rows
        return t

    def restart(self) -> None:
        """The next readings do not follow on from the last."""
        self._clock, self._slew = None, 0.0

    def see_arrival(self, at: float) -> None:
        """Learn that the rows so far had come by `at`."""
        clock = self._see(at)
        plausible = abs(clock.period / self._stated - 1) < MOST_OFF
        self._follow(clock, plausible and at - self._since > _SETTLE_S)
        if not plausible:
            self.period = self._stated

    def see_stamp(self, t: float, grain: float, lag_s: float) -> None:
        """Learn that the next row was taken at `t`, and that our stamps are `lag_s` behind."""
        seen_lately = self.t - self._steered < _SEEN_EVERY_S
        if seen_lately and self._clock and abs(t - self._clock.time_of(self._count)) < _AS_DUE_S:
            return  # it tells nothing new, and fitting every stamp is a tenth of a ward's work
        clock = self._see(t)
        self._follow(clock, t - self._since > _SETTLE_S + _SETTLE_GRAINS * grain)
        if abs(lag_s) > _NEGLIGIBLE_S:
            step = _CRYSTAL * (self.t - self._steered)
            self._offset -= step if lag_s > 0 else -step
        self._steered = self.t

    def _see(self, reading: float) -> ArrivalClock:
        if self._clock is None:
            self._clock, self._count = ArrivalClock(self.period, reading), 0
            self._since = reading
        else:
            self._clock.see(self._count, reading)
        return self._clock

    def _follow(self, clock: ArrivalClock, believed: bool) -> None:
        offset = clock.time_of(self._count) - self.t
        if believed:
            self.period = clock.period
            self._slew = min(max((offset - self._offset) / _SMOOTHING_S, -_MOST_SLEW), _MOST_SLEW)
        else:
            self._offset, self._slew = offset, 0.0

"""Maps the clock that stamps a device's frames onto the host's.

The radio only ever delays a frame, so the map is the line that runs just under all arrivals. A
radio can be slow for many seconds on end, so this looks further back than a wire's `ArrivalClock`.
"""

import math
from collections import deque

from ..arrivals import Arrival, envelope_period

NS = 1e-9

_BUCKET_S = 0.5  # of the arrivals in each, only the promptest is kept
_SLOPE_S, _OFFSET_S = 240.0, 30.0  # of arrivals, to fit each to
_LEAST_BUCKETS = 4
_FITS_PER_SPAN = 16
_DOUBT_S2 = 0.1  # over the square of its span: the share by which a fit may be off by chance
_SCALES = (0.9, 1.1)


class DeviceClock:
    def __init__(self, stamp_ns: int, at: float, scale: float = 1.0) -> None:
        self.scale = self._expected = scale
        """The host's seconds in one of the device's."""
        self._arrivals: deque[Arrival] = deque([(stamp_ns, at)])
        self._promptest: Arrival = stamp_ns, at
        self._bucket_end, self._fitted_at = at + _BUCKET_S, at

    def time_of(self, stamp_ns: int) -> float:
        """When a frame of this stamp would have come, at the soonest."""
        return self._promptest[1] + (stamp_ns - self._promptest[0]) * NS * self.scale

    def see(self, stamp_ns: int, at: float) -> None:
        """Stamps must rise."""
        arrivals, arrival = self._arrivals, (stamp_ns, at)
        if at >= self._bucket_end:
            self._fit()
            self._bucket_end = at + _BUCKET_S
            arrivals.append(arrival)
            while arrivals[0][1] < at - _SLOPE_S:
                arrivals.popleft()
            recent = (each for each in arrivals if each[1] >= at - _OFFSET_S)
            self._promptest = min(recent, key=self._lateness)
        else:
            arrivals[-1] = min(arrivals[-1], arrival, key=self._lateness)
            self._promptest = min(self._promptest, arrival, key=self._lateness)

    def _lateness(self, arrival: Arrival) -> float:
        return arrival[1] - self.time_of(arrival[0])

    def _fit(self) -> None:
        latest = self._arrivals[-1][1]
        span = latest - self._arrivals[0][1]
        if len(self._arrivals) < _LEAST_BUCKETS:
            self._expected = self.scale
        elif latest - self._fitted_at > span / _FITS_PER_SPAN:
            self._fitted_at = latest
            change = envelope_period(self._arrivals) / NS / self._expected - 1
            believed = math.copysign(max(abs(change) - _DOUBT_S2 / span**2, 0), change)
            self.scale = min(max(self._expected * (1 + believed), _SCALES[0]), _SCALES[1])

"""A device's sampling clock, as told by when its samples arrive.

Transport only ever delays a sample, so the clock is the line that runs just under all arrivals.
"""

import math
from collections import deque
from collections.abc import Sequence

Arrival = tuple[int, float]
"""How many samples had come, and when."""

_BUCKET_S = 0.25  # of the arrivals in each, only the promptest is kept
_LEAST_BUCKETS, _BUCKETS = 4, 240
_RECENT_BUCKETS = 5
_FITS_PER_SPAN = 16
_DOUBT_S2 = 0.1  # over the square of its span: the share by which a fit may be off by chance
_MOST_OFF = 4.0  # times the first guess


def envelope_period(arrivals: Sequence[Arrival]) -> float:
    """Seconds per sample: the slope of the lower convex hull, half way along.

    It takes two arrivals or more, with rising counts.
    """
    hull: list[Arrival] = []
    for count, at in arrivals:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (count - x0) < (at - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((count, at))
    middle = (hull[0][0] + hull[-1][0]) / 2
    i = next(i for i, (count, _) in enumerate(hull) if count > middle)
    return (hull[i][1] - hull[i - 1][1]) / (hull[i][0] - hull[i - 1][0])


class ArrivalClock:
    """The slope comes from the last minute, and the offset from the last second or so."""

    def __init__(self, period: float, began: float) -> None:
        self.period = self._expected = period
        self._limits = period / _MOST_OFF, period * _MOST_OFF
        self._arrivals: deque[Arrival] = deque([(0, began)], maxlen=_BUCKETS)
        self._bucket_end = self._fitted_at = self._offset = began

    def time_of(self, count: int) -> float:
        """When the first `count` samples would have come, at the soonest."""
        return self._offset + count * self.period

    def see(self, count: int, at: float) -> None:
        arrivals = self._arrivals
        if at >= self._bucket_end:
            # Only full buckets are fitted: the first arrival in a new one may be very late.
            self._fit()
            self._bucket_end = at + _BUCKET_S
            arrivals.append((count, at))
        elif at - arrivals[-1][1] < (count - arrivals[-1][0]) * self.period:
            arrivals[-1] = count, at
        recent = (arrivals[-1 - i] for i in range(min(len(arrivals), _RECENT_BUCKETS)))
        self._offset = min(when - seen * self.period for seen, when in recent)

    def restart(self) -> None:
        """Samples were lost uncounted, so earlier arrivals tell nothing but the period."""
        self._arrivals.clear()
        self._expected, self._bucket_end = self.period, -math.inf

    def _fit(self) -> None:
        if len(self._arrivals) < _LEAST_BUCKETS:
            return
        latest = self._arrivals[-1][1]
        span = latest - self._arrivals[0][1]
        if latest - self._fitted_at <= span / _FITS_PER_SPAN:
            return
        self._fitted_at = latest
        change = envelope_period(self._arrivals) / self._expected - 1
        believed = math.copysign(max(abs(change) - _DOUBT_S2 / span**2, 0), change)
        self.period = min(max(self._expected * (1 + believed), self._limits[0]), self._limits[1])

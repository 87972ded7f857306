"""How regular a run of intervals is. A heart repeats itself; knocks and spikes do not."""

import math

import numpy as np

from .jit import Record, kernel, layout

RANDOM = (0.45, 0.65)
"""The irregularity from which peaks may come by chance, and at which they surely do."""

_LAGS = 4  # the longest repeating group of intervals: quadrigeminy
_GAIN = 0.12
_LARGEST_CHANGE = 1.2

RHYTHM = layout(
    count=int,
    intervals=(float, _LAGS),  # newest first
    irregularity=(float, _LAGS),  # against each of them
)


@kernel
def keep_time(r: Record, interval: float) -> tuple[float, float]:
    """How far this interval is from the last two, and how far intervals have been lately.

    Both are relative changes. The first call's interval, which has no start, is not used.
    """
    off_beat = irregularity = np.inf
    for lag in range(min(r.count - 1, _LAGS)):
        change = 2 * abs(interval - r.intervals[lag]) / (interval + r.intervals[lag])
        r.irregularity[lag] += _GAIN * (min(change, _LARGEST_CHANGE) - r.irregularity[lag])
        irregularity = min(irregularity, r.irregularity[lag])
        if lag < 2:
            off_beat = min(off_beat, change)
    for lag in range(_LAGS - 1, 0, -1):
        r.intervals[lag] = r.intervals[lag - 1]
    r.intervals[0] = interval
    r.count += 1
    return off_beat, irregularity if math.isfinite(irregularity) else 0.0

"""Heart-rate variability over the normal intervals of the last five minutes.

An interval is normal if the beats at its ends look alike, and if it is near both the interval
before it and the median of the last few. That leaves out the intervals each side of an ectopic
beat, and those that hide a missed one.
"""

import math

import numpy as np

from .jit import Record, kernel, layout

_WINDOW_S = 300.0
_ENOUGH_S = 30.0
_KEPT = 1280  # five minutes at 250 bpm
_RECENT = 7
_ALIKE = 0.75
_FROM_MEDIAN = 1.25
_FROM_PREVIOUS = 1.33
_NN50_S = 0.05

NORMALS = layout(
    seen=int,
    recent=(float, _RECENT),
    previous_normal=bool,
    count=int,
    ends=(float, _KEPT),
    lengths=(float, _KEPT),
    changes=(float, _KEPT),  # from the interval before, or NaN if that one was not normal
)


@kernel
def _near_median(log: Record, length: float) -> bool:
    known = min(log.seen, _RECENT)
    shorter = longer = 0
    for i in range(known):
        shorter += log.recent[i] * _FROM_MEDIAN < length
        longer += log.recent[i] > length * _FROM_MEDIAN
    return bool(known > 0 and 2 * max(shorter, longer) <= known)


@kernel
def interrupt(log: Record) -> None:
    """Say that the next interval does not follow on from the last."""
    log.previous_normal = False


@kernel
def consider(log: Record, end: float, length: float, likeness: float) -> None:
    """Take a trusted interval; `likeness` is that of the beats at its ends."""
    previous = log.recent[(log.seen - 1) % _RECENT]
    steady = previous / _FROM_PREVIOUS < length < previous * _FROM_PREVIOUS
    normal = likeness > _ALIKE and steady and _near_median(log, length)
    if normal:
        slot = log.count % _KEPT
        log.ends[slot], log.lengths[slot] = end, length
        log.changes[slot] = length - previous if log.previous_normal else np.nan
        log.count += 1
    log.previous_normal = normal
    log.recent[log.seen % _RECENT] = length
    log.seen += 1


@kernel
def variability(log: Record, now: float) -> tuple[float, float, float]:
    """RMSSD and SDNN in ms, and pNN50 in per cent; NaN until there is enough."""
    count = changes = large = 0
    total = squares = change_squares = 0.0
    for i in range(min(log.count, _KEPT)):
        if log.ends[i] > now - _WINDOW_S:
            count += 1
            total += log.lengths[i]
            squares += log.lengths[i] ** 2
            if not math.isnan(log.changes[i]):
                changes += 1
                large += abs(log.changes[i]) > _NN50_S
                change_squares += log.changes[i] ** 2
    if count == 0 or changes * total / count < _ENOUGH_S:
        return np.nan, np.nan, np.nan
    variance = max(squares - total * total / count, 0.0) / (count - 1)
    return (
        1e3 * math.sqrt(change_squares / changes),
        1e3 * math.sqrt(variance),
        100 * large / changes,
    )

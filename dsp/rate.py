"""The rate of a heart, from its trusted intervals.

It is the mean of about the last 9 s, so that bigeminy reads as its mean. When the newest
intervals agree with each other and not with those before, it is their mean alone: a real change
of rate then shows in about 4 s.
"""

import numpy as np

from .jit import Record, kernel, layout

_KEPT = 64
_SPAN_S = 11.0
# Weights fade over this share of the span at its old end: a hard edge would cut a repeating group
# of long and short intervals at a different place each second. A span that is still short fades at
# its new end too.
_OLD_FADE, _NEW_FADE = 0.3, 0.25
_FEWEST, _SHORTEST_S = 3, 2.5  # a rate needs this many intervals, or two that last this long
_RUN_COUNT, _RUN_S = 3, 3.5
_RUN_SPREAD = 1.25  # longest over shortest interval within a run
_JITTER_S = 0.05  # and what the marks on wide, fast complexes add to that
# A run's mean against the mean before it. An irregular rhythm has such runs by chance.
_CHANGE, _CHANGE_IF_IRREGULAR = 1.2, 1.6

INTERVALS = layout(count=int, ends=(float, _KEPT), lengths=(float, _KEPT))


@kernel
def add_interval(log: Record, end: float, length: float) -> None:
    log.ends[log.count % _KEPT], log.lengths[log.count % _KEPT] = end, length
    log.count += 1


@kernel
def newest_end(log: Record) -> float:
    return float(log.ends[(log.count - 1) % _KEPT]) if log.count else -np.inf


@kernel
def per_minute(log: Record, lag_s: float) -> float:
    """The rate as of the newest interval, or NaN if there are too few.

    A method that decides `lag_s` late gets a span that much shorter.
    """
    span, full = 0.0, _SPAN_S - lag_s
    for back in range(min(log.count, _KEPT)):
        slot = (log.count - 1 - back) % _KEPT
        if newest_end(log) - log.ends[slot] < full:
            span = min(newest_end(log) - log.ends[slot] + log.lengths[slot], full)
    count, beats, seconds = 0, 0.0, 0.0
    run_count, run_seconds, shortest, longest = 0, 0.0, np.inf, 0.0
    before_beats = before_seconds = 0.0
    before_shortest, before_longest = np.inf, 0.0
    for back in range(min(log.count, _KEPT)):
        slot = (log.count - 1 - back) % _KEPT
        length = log.lengths[slot]
        age = newest_end(log) - log.ends[slot] + length / 2
        if age >= span:
            break
        weight = min(1.0, (span - age) / (_OLD_FADE * span))
        if span < full:
            weight = min(weight, age / (_NEW_FADE * span))
        count, beats, seconds = count + 1, beats + weight, seconds + weight * length
        shortest, longest = min(shortest, length), max(longest, length)
        if longest < _RUN_SPREAD * shortest + _JITTER_S:
            run_count, run_seconds = run_count + 1, run_seconds + length
        else:
            if before_beats > 0:  # the first may be half of each rate
                before_shortest, before_longest = (
                    min(before_shortest, length),
                    max(before_longest, length),
                )
            before_beats, before_seconds = before_beats + weight, before_seconds + weight * length
    if count < _FEWEST and (count < 2 or span < _SHORTEST_S):
        return np.nan
    if run_count >= _RUN_COUNT and run_seconds >= _RUN_S and before_beats > 0:
        change = (run_seconds / run_count) / (before_seconds / before_beats)
        steady = before_longest < _RUN_SPREAD * before_shortest
        if max(change, 1 / change) > (_CHANGE if steady else _CHANGE_IF_IRREGULAR):
            return 60 * run_count / run_seconds
    return 60 * beats / seconds


@kernel
def median_per_minute(log: Record) -> float:
    """The rate of the median interval: the one that is nearest to all the others."""
    count = 0
    while count < min(log.count, _KEPT):
        slot = (log.count - 1 - count) % _KEPT
        if newest_end(log) - log.ends[slot] + log.lengths[slot] > _SPAN_S and count:
            break
        count += 1
    median, least = np.nan, np.inf
    for i in range(log.count - count, log.count):
        distance = 0.0
        for j in range(log.count - count, log.count):
            distance += abs(log.lengths[i % _KEPT] - log.lengths[j % _KEPT])
        if distance < least - 1e-9:
            median, least = log.lengths[i % _KEPT], distance
    return 60 / median

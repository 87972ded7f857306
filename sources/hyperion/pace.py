"""How fast scans come, from their counters and their time stamps."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median, mode
from typing import NamedTuple

from .scans import NANOSECONDS, Scan

_LEAP_NS = NANOSECONDS // 20  # a step this far from the usual one is a clock being set


class Pace(NamedTuple):
    divider: int
    """The counter's step from one scan of the stream to the next."""
    fs: float | None
    """None if the stamps do not tell."""


def pace_of(scans: Sequence[Scan]) -> Pace:
    steps = [
        (after.counter - before.counter, after.time_ns - before.time_ns)
        for before, after in pairwise(scans)
        if after.counter > before.counter
    ]
    if not steps:
        return Pace(1, None)
    divider = mode(count for count, _ in steps)
    periods = [ns for count, ns in steps if count == divider]
    usual = median(periods)
    steady = [ns for ns in periods if abs(ns - usual) < _LEAP_NS]
    if sum(steady) <= 0:
        return Pace(divider, None)
    return Pace(divider, float(f"{NANOSECONDS * len(steady) / sum(steady):.5g}"))

"""When a simulated heart beats."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .scenario import Scenario

_FIRST_S = 0.5
BREATH_HZ = 0.25
_MAYER_HZ = 0.1
_COUPLING = 0.62  # of an interval, at which an ectopic beat comes
_SHORTEST_COUPLING_S = 0.3


class Heartbeat(NamedTuple):
    t: float
    interval: float  # the one that the rhythm was keeping
    ectopic: bool


def heartbeats(scenario: Scenario) -> Iterator[Heartbeat]:
    """Every beat, in order. An ectopic one comes early, in place of a normal one."""
    levels = scenario.levels
    rng = np.random.default_rng([levels.seed, 0])
    t, ectopic = _FIRST_S, False
    interval = 60 / scenario.rate_at(t)
    while math.isfinite(t):
        early = max(_COUPLING * interval, min(_SHORTEST_COUPLING_S, interval)) - interval
        at = t + early * ectopic
        if ends := [end for start, end in scenario.pauses if start <= at < end]:
            t, ectopic = max(ends), False
            continue
        yield Heartbeat(at, interval, ectopic)
        # Breathing, the Mayer wave and chance, together of unit variance.
        sway = math.sin(2 * math.pi * BREATH_HZ * t) + 0.8 * math.sin(2 * math.pi * _MAYER_HZ * t)
        sway += 0.42 * rng.standard_normal()
        interval = 60 / scenario.rate_at(t) * max(1 + levels.hrv / 1000 * sway, 0.5)
        t += interval
        ectopic = not ectopic and rng.random() < levels.ectopic / (1 - levels.ectopic)

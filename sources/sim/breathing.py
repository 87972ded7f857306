"""A simulated fibre Bragg grating in a face mask: a few picometres on a drifting 1,550 nm."""

import math
from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

from .scenario import Scenario

NAME = "fbg_nm"
TRIAL = {"rate": "15,30@60,120@75,15@95", "pause": "40-60"}
"""The thesis's trial, played unless a rate is given: normal, held, fast, panting, normal."""

_CENTRE_NM, _SWING_NM = 1550.0, 0.02
_DRIFT_NM, _DRIFT_S = 1.0, 900.0  # for each unit of `wander`, and the period
_HEART_HZ = 1.2
_IN_SHARE = 0.42
_PACE_SCATTER, _DEPTH_SCATTER = 0.05, 0.08
_FULL_DEPTH_S = 2.0  # a quicker breath is shallower
_FIRST_S = 1.0


class Turn(NamedTuple):
    t: float
    inhale: bool
    ends: float  # when this half of the breath is over
    depth: float


def turns(scenario: Scenario) -> Iterator[Turn]:
    """Where breathing in and breathing out begin. A pause follows a whole breath."""
    rng = np.random.default_rng([scenario.levels.seed, 0])
    t = _FIRST_S
    while math.isfinite(t):
        length = 60 / scenario.rate_at(t) * rng.lognormal(0, _PACE_SCATTER)
        if ends := [end for start, end in scenario.pauses if start < t + length and t < end]:
            t = max(ends)
            continue
        depth = min(length / _FULL_DEPTH_S, 1) ** 0.5 * rng.lognormal(0, _DEPTH_SCATTER)
        yield Turn(t, True, t + _IN_SHARE * length, depth)
        yield Turn(t + _IN_SHARE * length, False, t + length, depth)
        t += length


def pieces(scenario: Scenario, length: int) -> Iterator[tuple[Floats, Floats]]:
    """Times and wavelengths, `length` samples at a time. Breathing in cools the grating."""
    levels = scenario.levels
    rng = np.random.default_rng([levels.seed, 1])
    coming = turns(scenario)
    near: list[Turn] = []
    for first, last in pairwise(count(0, length)):
        t = np.arange(first, last) / levels.fs
        near = [turn for turn in near if turn.ends > t[0]]
        while (not near or near[-1].t < t[-1]) and (turn := next(coming, None)):
            near.append(turn)
        filled = np.zeros(length)
        for turn in near:
            during = slice(*np.searchsorted(t, (turn.t, turn.ends)))
            swing = np.cos(np.pi * (t[during] - turn.t) / (turn.ends - turn.t))
            filled[during] = turn.depth * (1 - swing if turn.inhale else 1 + swing) / 2
        x = levels.ripple / 2 * np.sin(2 * np.pi * _HEART_HZ * t) - filled
        x += levels.hum * np.sin(2 * np.pi * levels.mains * t)
        x += 10 ** (-levels.snr / 20) / math.sqrt(8) * rng.standard_normal(length)
        drift = _DRIFT_NM * levels.wander * np.sin(2 * np.pi * t / _DRIFT_S)
        yield t, _CENTRE_NM + drift + _SWING_NM * x

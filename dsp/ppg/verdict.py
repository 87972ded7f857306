"""The last word on each second of a PPG: which rate to give, if any.

The tracker offers the rate of the beats, and the spectrum another. A small network gives the
probability that a rate is within 5 per minute of the truth, from how the spectrum, the waveform
and the beats bear it out. The likelier rate is given, and its probability is the quality.
Changing the features here means training again.
"""

import functools
import math
from importlib import resources

import numpy as np

from .. import quality, tracker
from ..fir import dot
from ..jit import Floats, Record, Records, Singles, kernel, layout, new_state
from ..network import network_layout, new_network, probability
from ..ring import largest, span
from ..waves import TINY, repetition, versus
from . import spectrum
from .front import SECOND, VIEWS, Front
from .spectrum import FS, near

COUNT, LAYERS = 32, (48, 24)
NETWORK = network_layout(COUNT, *LAYERS)
BEATS, SPECTRUM, GIVEN = 1, 2, 4
"""Where a method's rate may come from. GIVEN is a rate that the method works out itself."""

_SURE, _STILL_SURE = 0.7, 0.35  # a rate is harder to win than to keep, so noise rarely wins one
# A rate that has long been sure rides out an artefact, as a runner's does crossing the stride.
_SURE_IF_PROVEN, _PROOF_S = 0.12, 10
_CERTAIN = 0.97
_FULL_S = 10.0
_RECENT = 3 * SECOND
_FASTEST = 260.0
_BEAT_BIAS = 0.05  # when both rates are likely, that of the beats is the more exact
_SAME, _AGREE = 0.04, 0.1
_LEARNING_S = 6.0
# A pulse at a runner's cadence is smooth. A rough wave that hardly repeats is the footsteps.
_RUNNING, _ROUGH, _HARDLY = 130.0, 0.56, 0.5
_REPETITION, _ROUGHNESS = 17, 22  # their places among the features

NOTE = layout(t=float, per_minute=float, features=(np.float32, COUNT))
"""A rate as the network saw it. Training keeps them all; a monitor, only the last."""

_STATE = layout(
    sources=int,
    lag=int,
    status=int,
    disowned=bool,  # the beats are not what the rate is, as when they follow the stride
    proof=int,  # sure seconds since the rate was won
    noted=int,
    first=(np.float32, LAYERS[0]),
    second=(np.float32, LAYERS[1]),
)


@kernel
def _describe_spectrum(view: Record, per_minute: float, out: Singles) -> None:
    total = 0.0
    for k in range(spectrum.BINS):
        total += view.power[k]
    for i, multiple in enumerate((1.0, 2.0, 3.0, 0.5, 1.5)):
        out[i] = math.sqrt(near(view.power, multiple * per_minute) / (total + TINY))
    out[5] = spectrum.at(view.power, per_minute)
    out[6] = near(view.belief, per_minute)
    out[7] = view.moving
    out[8] = view.moving * math.sqrt(spectrum.at(view.motion, per_minute))
    out[9] = view.evidence / 2
    out[10] = view.wobble
    out[11] = view.burst
    out[12] = view.lean
    out[13] = min(view.live_s / _FULL_S, 1.0)
    out[14] = min(view.live_s / (3 * _FULL_S), 1.0)
    out[15] = min(5 * abs(view.per_minute / per_minute - 1), 1.0)
    out[16] = versus(per_minute, 80.0)


@kernel
def _describe_wave(slope: Floats, stop: int, live: int, per_minute: float, out: Singles) -> None:
    period = round(60 * FS / per_minute)
    length = min(live, int(_FULL_S * FS))
    for i, (cycles, seconds) in enumerate(
        ((1.0, length), (2.0, length), (0.5, length), (1.0, _RECENT))
    ):
        lag = round(cycles * period)
        out[i] = repetition(slope, stop, max(min(seconds, live - lag), 1), lag - 1, lag + 1)[1]
    whole, recent = span(slope, stop - length, length), span(slope, stop - SECOND, SECOND)
    energy = dot(whole, whole) + TINY
    roughness = 2 - 2 * dot(whole[1:], whole[:-1]) / energy
    out[4] = versus(math.sqrt(max(roughness, 0.0)), 4 * math.pi / period)
    out[5] = math.sqrt(max(roughness, 0.0))
    out[6] = versus(math.sqrt(dot(recent, recent) / SECOND), math.sqrt(energy / length))
    out[7] = versus(largest(slope, stop - length, length), 3 * math.sqrt(energy / length))
    still = 0
    for i in range(whole.size):
        still += whole[i] * whole[i] * length < 0.003 * energy
    out[8] = still / length


@kernel
def _likelihood(
    s: Record,
    net: Record,
    view: Record,
    slope: Floats,
    row: Floats,
    per_minute: float,
    notes: Records,
) -> float:
    if not 15 < per_minute < _FASTEST:
        return 0.0
    note = notes[s.noted % notes.size]
    s.noted += 1
    note.t, note.per_minute, out = row[1], per_minute, note.features
    _describe_spectrum(view, per_minute, out)
    _describe_wave(slope, int(row[1]) * SECOND - s.lag, int(view.live_s * FS), per_minute, out[17:])
    counted = not math.isnan(row[2])
    out[26] = counted
    out[27] = row[3]
    out[28] = row[3] ** 6
    out[29] = min(5 * abs(row[2] / per_minute - 1), 1.0) if counted else 1.0
    out[30] = min(25 * abs(row[2] / per_minute - 1), 1.0) if counted else 1.0
    out[31] = row[2] == per_minute
    if per_minute > _RUNNING and out[_ROUGHNESS] > _ROUGH and out[_REPETITION] < _HARDLY:
        return 0.0
    return probability(net, out, s.first, s.second)


@kernel
def _decide_second(
    s: Record, net: Record, view: Record, slope: Floats, row: Floats, given: Floats, notes: Records
) -> None:
    """Rewrite a RATE report. `given` holds the method's own rate and another gate's verdict."""
    if row[4] in (quality.NO_DATA, quality.FLAT, quality.NO_BEATS):
        s.disowned |= row[4] == quality.FLAT
        return
    best, chance = np.nan, 0.0
    if not math.isnan(view.per_minute):
        for source, rate in ((BEATS, row[2]), (SPECTRUM, view.per_minute), (GIVEN, given[0])):
            if s.sources & source and not math.isnan(rate) and chance < _CERTAIN:
                value = _likelihood(s, net, view, slope, row, rate, notes)
                if abs(rate / best - 1) < _SAME:  # two noisy readings of one rate
                    best, chance = (best + rate) / 2, max(chance, value)
                elif value > chance + _BEAT_BIAS * (chance >= _SURE):
                    best, chance = rate, value
    s.proof = s.proof + (chance >= _SURE) if s.status == quality.OK else 0
    proven = max(view.moving, 1.0 * (s.proof >= _PROOF_S))
    keep = _STILL_SURE + proven * (_SURE_IF_PROVEN - _STILL_SURE)
    sure = chance >= (keep if s.status == quality.OK else _SURE)
    if not math.isnan(given[1]):
        chance, sure = given[1], given[1] >= 0.5
    sure &= not math.isnan(best)
    counted = abs(row[2] / best - 1) < _AGREE
    s.disowned = (s.disowned or view.live_s >= _LEARNING_S) and not (sure and counted)
    row[2], row[3] = best if sure else np.nan, chance
    if sure:
        row[4] = quality.OK
    elif view.live_s < _LEARNING_S:
        row[4] = quality.LEARNING
    elif row[4] != quality.CLIPPED:
        row[4] = quality.NOISY


@kernel
def _decide(
    state: Records,
    network: Records,
    views: Records,
    slope: Floats,
    given: Floats,
    notes: Records,
    reports: Floats,
) -> int:
    s = state[0]
    kept = 0
    for i in range(reports.shape[0]):
        row = reports[i]
        if row[0] == tracker.RATE:
            second = int(row[1]) % VIEWS
            _decide_second(s, network[0], views[second], slope, row, given[second], notes)
            s.status = int(row[4])
        elif row[0] == tracker.BEAT and s.disowned:
            row[4] = 0.0
        if row[0] != tracker.HRV or not s.disowned:
            for column in range(row.size):
                reports[kept, column] = row[column]
            kept += 1
    return kept


@functools.cache
def shipped_network() -> Records:
    with resources.files(__package__).joinpath("verdict.npz").open("rb") as file:
        return new_network(NETWORK, np.load(file, allow_pickle=False))


class Verdict:
    def __init__(self, front: Front, sources: int) -> None:
        self._front = front
        self._state = new_state(_STATE, sources=sources, lag=front.lag, status=quality.LEARNING)
        self.network = shipped_network()
        self.notes = np.zeros(1, NOTE)
        self.given = np.full((VIEWS, 2), np.nan)
        """For each second: the method's own rate, and the probability that another gate gives."""

    def __call__(self, reports: Floats) -> Floats:
        front = self._front
        kept = _decide(
            self._state, self.network, front.views, front.slope, self.given, self.notes, reports
        )
        return reports[:kept]

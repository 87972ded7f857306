"""The `learned` method: an adaptive threshold proposes, and a small network decides.

    envelope ─▶ threshold from the sliding block ─▶ candidate ─▶ features ─▶ network ─▶ beat

The threshold is low, so that a small ventricular beat beside tall normal ones still passes.
Telling such a beat from a P wave, a T wave or a twitch takes its waveform, its likeness to
this wearer's recent beats and its timing together, which is what the network weighs.
`training/` makes the network and checks it on people that it has not seen.
"""

import functools
from dataclasses import dataclass
from importlib import resources

import numpy as np

from ..fir import inputs_needed
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..network import network_layout, new_network, probability
from ..parameters import Parameters, parameter
from ..ring import get, largest, new_ring, put
from . import features, shape
from .block import BLOCK, CELL, cells, ranked_top, slide
from .front import ENVELOPE_DELAY, FS, Front, samples

LAYERS = (96, 48)
NETWORK = network_layout(features.COUNT, *LAYERS)

_ISOLATION = samples(0.064)  # a candidate is the envelope's highest point this far each side
_RANK = 3  # the block's third highest cell: one artefact does not move it
# Once a long artefact has ended, the block is still full of it, but the last moments are not.
_RECENT, _ABOVE_RECENT = samples(0.8), 8.0


@dataclass(frozen=True)
class LearnedParameters(Parameters):
    threshold: float = parameter(0.07, 0.01, 1, "share of the beats' height that makes a candidate")
    confidence: float = parameter(0.5, 0.01, 0.99, "probability from which a candidate is a beat")
    refractory_s: float = parameter(0.2, 0.1, 2, "shortest interval")
    learning_s: float = parameter(2.0, 0.5, 5, "signal seen before the first decision")


_STATE = layout(
    share=float,
    confidence=float,
    refractory=float,
    learning=int,
    ratio=float,
    reach=int,
    count=int,  # working samples taken
    examined=int,  # the next one to try as a candidate
    awake_since=int,
    threshold=float,
    doubt=float,
    block=BLOCK,
    memory=features.MEMORY,
    candidate=features.CANDIDATE,
    first=(np.float32, LAYERS[0]),
    second=(np.float32, LAYERS[1]),
    noted=int,
)

NOTE = layout(t=float, chance=float, features=(np.float32, features.COUNT))
"""A candidate as the network saw it. Training keeps them all; a monitor, only the last."""


@kernel
def _slide(s: Record, envelope: Floats) -> None:
    if s.block.count == 0:
        s.awake_since = s.count - CELL
        features.forget(s.memory)
    slide(s.block, envelope, s.count)
    level = ranked_top(s.block, _RANK)
    if s.memory.count:
        level = min(level, s.memory.level)
    if s.count - s.awake_since > s.learning + CELL:
        level = min(level, _ABOVE_RECENT * largest(envelope, s.count - _RECENT, _RECENT))
    s.threshold = s.share * level


@kernel
def _is_candidate(envelope: Floats, top: int, threshold: float) -> bool:
    height = get(envelope, top)
    return (
        height > threshold
        and height > get(envelope, top - 1)
        and height >= get(envelope, top + 1)
        and height >= largest(envelope, top - _ISOLATION, 2 * _ISOLATION + 1)
    )


@kernel
def _is_beat(s: Record, net: Record, slope: Floats, envelope: Floats, notes: Records) -> bool:
    c, m = s.candidate, s.memory
    c.peak, c.height = s.examined, get(envelope, s.examined + ENVELOPE_DELAY)
    if features.is_misleading(c, m):
        features.forget(m)
    c.position, c.lean = shape.place(slope, c.peak, m.polarity, c.scratch)
    if c.position < 0 or (m.count and c.position - m.last < s.refractory):
        return False
    note = notes[s.noted % notes.size]
    s.noted += 1
    features.describe(c, m, s.block, slope, envelope, note.features)
    chance = probability(net, note.features, s.first, s.second)
    note.t, note.chance = c.position / FS, chance
    s.doubt += min(chance, 1 - chance)
    if chance < s.confidence:
        return False
    features.remember(c, m, slope, chance, s.doubt)
    return True


@kernel
def _detect(
    state: Records,
    network: Records,
    slope: Floats,
    envelope: Floats,
    stop: int,
    ending: bool,
    threshold: Floats,
    notes: Records,
    peaks: Records,
) -> int:
    s = state[0]
    found = 0
    while s.count < stop:
        s.count += 1
        if s.count % CELL == 0:
            _slide(s, envelope)
        put(threshold, s.count - 1, s.threshold)
        if s.block.count == 0:
            s.examined = max(s.examined, s.count - 2 * CELL - features.LOOK_AHEAD)
            continue
        if s.count - s.awake_since < s.learning and not ending:
            continue
        while s.examined + features.LOOK_AHEAD < s.count:
            if _is_candidate(envelope, s.examined + ENVELOPE_DELAY, s.threshold) and _is_beat(
                s, network[0], slope, envelope, notes
            ):
                peak = peaks[found]
                peak.t, peak.doubt = s.memory.last / FS, s.doubt
                peak.at = inputs_needed(s.ratio, s.reach, s.count - 1)
                s.doubt = 0.0
                found += 1
            s.examined += 1
    return found


@functools.cache
def shipped_network() -> Records:
    with resources.files(__package__).joinpath("learned.npz").open("rb") as file:
        return new_network(NETWORK, np.load(file, allow_pickle=False))


class Learned:
    def __init__(self, front: Front, window_s: float, parameters: LearnedParameters) -> None:
        self._front = front
        self.network = shipped_network()
        self.notes = np.zeros(1, NOTE)
        self.feature, self.feature_delay = front.envelope, ENVELOPE_DELAY
        self.threshold = new_ring(front.envelope.size // 2)
        self._state = new_state(
            _STATE,
            share=parameters.threshold,
            confidence=parameters.confidence,
            refractory=parameters.refractory_s * FS,
            learning=samples(parameters.learning_s),
            ratio=front.ratio,
            reach=front.reach,
        )
        self._state["block"]["size"] = cells(window_s)

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front = self._front
        return _detect(
            self._state,
            self.network,
            front.slope,
            front.envelope,
            front.count,
            ending,
            self.threshold,
            self.notes,
            peaks,
        )

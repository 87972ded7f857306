"""The stage that every breathing method shares: decimation to 16 Hz, before anything else.

Only steps from sample to sample pass through it, so picometres on 1,550 nm lose nothing.
"""

from dataclasses import dataclass

import numpy as np

from ..fir import DECIMATION, decimate, decimation_taps, inputs_needed
from ..jit import Floats, Records, kernel, new_state
from ..parameters import Parameters, option
from ..ring import get, new_ring, put, span

FS = 16.0

_CUTOFF_HZ, _REACH_S, _USABLE_BAND = 3.2, 0.3, 0.42


@dataclass(frozen=True)
class BreathParameters(Parameters):
    inhale: str = option(("auto", "rises", "falls"), "what the signal does on breathing in")


@kernel
def _advance(
    state: Records, steps: Floats, seen: int, taps: Floats, gain: float, slope: Floats
) -> int:
    start = state[0].count
    stop = decimate(state, steps, seen, taps, slope)
    for i in range(start, stop):
        put(slope, i, gain * get(slope, i))
    return stop


class Front:
    """`slope` is that of a wave that rises on breathing in; its sample k lies at time k / FS."""

    def __init__(self, fs: float, falls: bool, history_s: float) -> None:
        self.fs, self.ratio = fs, fs / FS
        self.slope = new_ring(history_s * FS)
        self.count = 0
        self._gain = -self.ratio if falls else self.ratio
        # A step lies half a sample before the sample that ends it.
        self._taps = decimation_taps(fs, min(_CUTOFF_HZ, _USABLE_BAND * fs), _REACH_S, lead=0.5)
        self.reach = self._taps.shape[1] // 2
        self._state = new_state(DECIMATION, ratio=self.ratio)

    def advance(self, steps: Floats, seen: int) -> None:
        self.count = _advance(self._state, steps, seen, self._taps, self._gain, self.slope)

    def wave(self, start: int, stop: int) -> Floats:
        """The signal over these samples, up to a constant."""
        slope = span(self.slope, start, stop - start)
        return np.asarray(np.cumsum(slope) - slope / 2)

    def written_at(self, index: int) -> int:
        return inputs_needed(self.ratio, self.reach, index)

    def overview(self) -> tuple[Floats, int]:
        return self.slope, 0

    def judged_at(self, t: float) -> int:
        return self.written_at(int(t * FS) + 2)

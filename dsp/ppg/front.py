"""The stages that every PPG method shares.

    steps of each channel ─▶ decimate to 50 Hz ─▶ each second: spectrum, best channel, polarity
                                                                ─▶ `slope`, of an upright pulse

A pulse rises faster than it falls, so the skew of its slope tells which way up it is. That takes
a few seconds, which is why `slope` stands still while learning and then catches up.
"""

import math

import numpy as np

from ..fir import DECIMATION, decimate, decimation_taps, inputs_needed
from ..jit import Floats, Record, Records, Singles, kernel, layout, new_state
from ..ring import get, new_ring, put, span
from ..waves import TINY, repetition
from . import spectrum
from .channels import MOST_OPTICAL
from .spectrum import FS

SECOND = int(FS)
JUDGE_REACH = round(0.16 * FS)
"""Samples after a beat that its shape takes in."""
VIEWS = 64
"""Seconds whose view of the spectrum is kept."""

_CUTOFF_HZ, _REACH_S, _USABLE_BAND = 8.0, 0.12, 0.42
_LEARNING = round(2.5 * FS)
_SILENCE = round(1.0 * FS)  # without any change, after which all is learnt again
_LEAN_SPAN = 3 * SECOND
_LEAN_GAIN = 0.15
_FLIP = 0.1  # the lean must pass zero by this much to turn the pulse over
_WAVE_WEIGHT = 0.35  # of the waveform's own skew, which decides for a symmetric pulse
_WAVE_LEAK = 0.93
_BETTER = 1.25  # how much clearer another channel must be to take over
_PAIRED_FROM, _PAIRED = 130.0, (0.75, 0.12)  # how well two cycles repeat, and how much better
_CLARITY_GAIN = 0.3

_STATE = layout(
    optical=int,
    lag=int,  # a second is looked at this many samples before it ends, which is what exists then
    count=int,
    written=int,  # of `slope`
    silent=int,
    live_since=int,
    looks=int,
    lead=int,
    gain=float,  # sign and scale of the lead
    lean=(float, MOST_OPTICAL),
    clarity=(float, MOST_OPTICAL),
    size=(float, MOST_OPTICAL),
    tracker=spectrum.TRACKER,
)


@kernel
def _skew(total: float, squares: float, cubes: float, count: int) -> float:
    mean = total / count
    variance = squares / count - mean * mean
    if not variance > 1e-9 * squares / count:
        return 0.0
    return (cubes / count - 3 * mean * variance - mean**3) / variance / math.sqrt(variance)


@kernel
def _follow_lean(s: Record, channel: int, slopes: Floats) -> None:
    """Update which way a channel's pulse points, and how large it is."""
    recent = span(slopes[channel], s.count - _LEAN_SPAN, _LEAN_SPAN)
    recent = recent[_LEAN_SPAN - min(_LEAN_SPAN, s.count - s.live_since) :]
    d1 = d2 = d3 = w1 = w2 = w3 = wave = 0.0
    for i in range(recent.size):
        d = recent[i]
        wave = _WAVE_LEAK * wave + d
        d1, d2, d3 = d1 + d, d2 + d * d, d3 + d * d * d
        w1, w2, w3 = w1 + wave, w2 + wave * wave, w3 + wave * wave * wave
    lean = _skew(d1, d2, d3, recent.size) + _WAVE_WEIGHT * _skew(w1, w2, w3, recent.size)
    # An artefact has any skew at all, so it counts for little and no second counts for much.
    size = math.sqrt(d2 / recent.size)
    gain = max(_LEAN_GAIN, 1 / (s.looks + 1))
    if s.looks and size > 2 * s.size[channel]:
        gain *= 2 * s.size[channel] / size
    s.lean[channel] += gain * (max(-1.0, min(1.0, lean)) - s.lean[channel])
    if s.looks and s.size[channel] > 0:
        size = min(size, 4 * s.size[channel])
    s.size[channel] += max(_LEAN_GAIN, 1 / (s.looks + 1)) * (size - s.size[channel])


@kernel
def _choose_lead(s: Record) -> None:
    best = s.lead
    for channel in range(s.optical):
        clarity = spectrum.clarity(s.tracker, channel) * (
            spectrum.PLAIN_LEAN + abs(s.lean[channel])
        )
        s.clarity[channel] += max(_CLARITY_GAIN, 1 / (s.looks + 1)) * (clarity - s.clarity[channel])
    for channel in range(s.optical):
        if s.clarity[channel] > s.clarity[best]:
            best = channel
    if s.looks == 0:
        s.lead, s.gain = best, math.copysign(1.0, s.lean[best])
    elif s.clarity[best] > _BETTER * s.clarity[s.lead] and s.size[best] > 0:
        scale = abs(s.gain) * s.size[s.lead] / s.size[best]
        s.lead, s.gain = best, math.copysign(scale if 0 < scale < np.inf else 1.0, s.lean[best])
    elif s.lean[s.lead] * math.copysign(1.0, s.gain) < -_FLIP:
        s.gain = -s.gain
    s.looks += 1


@kernel
def _is_paired(slope: Floats, stop: int, live: int, per_minute: float) -> bool:
    """Whether a fast rate's cycles repeat only in pairs."""
    if per_minute < _PAIRED_FROM:
        return False
    one, two = round(60 * FS / per_minute), round(120 * FS / per_minute)
    length = max(min(live - two - 2, _LEAN_SPAN), 1)
    single = repetition(slope, stop, length, one - 1, one + 1)[1]
    double = repetition(slope, stop, length, two - 2, two + 2)[1]
    return double > _PAIRED[0] and double - single > _PAIRED[1]


@kernel
def _look(s: Record, slopes: Floats, waves: Singles, view: Record, ending: bool) -> None:
    """Once a second: follow the rate in the spectrum, and choose the channel to find beats in."""
    live = s.count - s.live_since
    view.live_s, view.per_minute = live / FS, np.nan
    if live >= _LEARNING or (ending and live > JUDGE_REACH and s.looks == 0):
        for channel in range(s.optical):
            _follow_lean(s, channel, slopes)
        leans = s.lean[: s.optical]
        spectrum.follow(s.tracker, slopes, leans, s.lead, s.count, live, s.looks, waves, view)
        _choose_lead(s)
        view.paired = _is_paired(slopes[s.lead], s.count, live, view.per_minute)
        view.lean = abs(s.lean[s.lead])


@kernel
def _advance(
    state: Records,
    decimation: Records,
    steps: Floats,
    seen: int,
    taps: Floats,
    waves: Singles,
    ending: bool,
    slopes: Floats,
    slope: Floats,
    known: Floats,
    views: Records,
) -> int:
    s = state[0]
    stop = s.count
    for channel in range(slopes.shape[0]):
        stop = decimate(decimation[channel:], steps[channel], seen, taps, slopes[channel])
    while s.count < stop:
        change = 0.0
        for channel in range(s.optical):
            change += abs(get(slopes[channel], s.count))
        s.count += 1
        s.silent = s.silent + 1 if change < TINY else 0
        if s.silent >= (_SILENCE if s.count - s.live_since > s.silent else 1):
            s.live_since, s.looks = s.count, 0
        if (s.count + s.lag) % SECOND == 0:
            _look(s, slopes, waves, views[(s.count + s.lag) // SECOND % VIEWS], False)
        if ending and s.count == stop and s.looks == 0:
            _look(s, slopes, waves, views[((s.count + s.lag) // SECOND + 1) % VIEWS], True)
        while s.written < (s.count if s.looks else s.live_since):
            put(slope, s.written, s.gain * get(slopes[s.lead], s.written))
            put(known, s.written, float(s.count))
            s.written += 1
    return int(s.written)


class Front:
    """Rings of `history_s` at the working rate; sample k of `slope` lies at time k / FS."""

    def __init__(self, fs: float, optical: int, axes: int, history_s: float) -> None:
        self.fs, self.ratio = fs, fs / FS
        self.slope, self.known = new_ring(history_s * FS), new_ring(history_s * FS)
        """`known` holds, for each sample of `slope`, the count at which it was written."""
        self.count = 0
        self.views = np.zeros(VIEWS, spectrum.VIEW)
        self._slopes = np.zeros((optical + axes, self.slope.size))
        # A step lies half a sample before the sample that ends it.
        self._taps = decimation_taps(fs, min(_CUTOFF_HZ, _USABLE_BAND * fs), _REACH_S, lead=0.5)
        self.reach = self._taps.shape[1] // 2
        self.lag = math.ceil((self.reach + 1) / self.ratio)
        self._decimation = np.repeat(new_state(DECIMATION, ratio=self.ratio), optical + axes)
        self._state = new_state(_STATE, optical=optical, lag=self.lag)

    def advance(self, steps: Floats, seen: int, ending: bool) -> None:
        """`steps` has one ring for each channel, the optical ones first."""
        self.count = _advance(
            self._state,
            self._decimation,
            steps,
            seen,
            self._taps,
            spectrum.WAVES,
            ending,
            self._slopes,
            self.slope,
            self.known,
            self.views,
        )

    def written_at(self, index: int) -> int:
        """How many input samples it took until sample `index` of `slope` was written."""
        return inputs_needed(self.ratio, self.reach, int(get(self.known, index)) - 1)

    def overview(self) -> tuple[Floats, int]:
        return self.slope, 0

    def judged_at(self, t: float) -> int | None:
        index = int(t * FS) + JUDGE_REACH + 1
        return self.written_at(index) if index < self.count else None

"""The `upstroke` method: a beat is the steepest rise of its cycle.

    upright slope ─▶ smooth ─▶ local maximum ─▶ threshold that falls through the cycle ─▶ beat

The diastolic wave rises early in the cycle and gently, so early on the threshold is high. The
length of the cycle comes from the spectrum, which a wrong beat cannot mislead.

A pulse's top is broad, and noise moves it. Each beat is therefore timed by its steepest point,
between samples, and moved on by this wearer's usual time from there to the top.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..fir import convolve, inputs_needed, smoothing_taps
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..parameters import parameter
from ..ring import get, largest, new_ring, put
from ..waves import ramp, vertex
from .front import JUDGE_REACH, SECOND, VIEWS, Front
from .gates import GateParameters
from .spectrum import FS

_DELAY = 3
_BASELINE = round(1.6 * FS)
# A short mean less most of a long one: a pulse on a falling baseline still rises.
_SMOOTHING = np.pad(smoothing_taps(2 * _DELAY + 1), (_BASELINE - 2 * _DELAY - 1, 0))
_SMOOTHING -= 0.7 * smoothing_taps(2 * _BASELINE)[:_BASELINE] * 2
_AHEAD = round(0.36 * FS)
_LONGEST_RISE = _AHEAD + _DELAY - JUDGE_REACH - 2
_SAME_RISE = 0.3  # of the cycle: a taller peak this close ahead is the same upstroke
_RIVAL = (0.55, 0.6)  # of the cycle, and of the taller peak's height
_EARLY, _LATE = (0.42, 0.62), (1.0, 1.4)  # shares of the cycle over which the threshold falls
_EARLY_SHARE, _LATE_SHARE = 0.72, 0.6  # of the last beat, and of the usual threshold
_PAIRED_SHARE = 0.95
_FORGET = 12 * FS  # by then the spectrum holds nothing from before the last beat
_LEVEL_STEP, _LEVEL_GAIN = 1.3, 0.3
_FADE = 0.25  # the level sinks to this share at once if nothing reaches it, but no further
_OTHER_SIZE = 10.0
_PULSE_EVIDENCE, _PULSE_LEAN, _STEADY_BEATS = 1.0, 0.3, 4
_RISE_GAIN = 0.02
_LONGEST_CYCLE_S = 0.9  # a slower heart's diastolic wave comes no later than this one's


@dataclass(frozen=True)
class UpstrokeParameters(GateParameters):
    threshold: float = parameter(0.25, 0.01, 1, "share of the usual rise, once a beat is due")
    refractory_s: float = parameter(0.2, 0.1, 2, "shortest interval")


_STATE = layout(
    share=float,
    refractory=float,
    window=int,
    ratio=float,
    reach=int,
    lag=int,
    count=int,
    examined=int,
    live_s=float,
    beats=int,
    steady=int,
    last=float,
    last_height=float,
    level=float,
    rise=float,
)


@kernel
def _threshold(s: Record, wait: float, top: float, paired: bool) -> float:
    """`wait` is in cycles since the last beat, and `top` the steepest rise of late."""
    if s.beats == 0:
        return _EARLY_SHARE * _LATE_SHARE * top
    level = min(s.level, max(top, _FADE * s.level) if s.steady else top)
    due = s.share * level * (1 - (1 - _LATE_SHARE) * ramp(wait, _LATE))
    early = max(_EARLY_SHARE * min(s.last_height, 2 * level), due)
    if paired and wait < _LATE[0] * _EARLY_SHARE:
        return float(_PAIRED_SHARE * s.last_height)
    return float(early + (due - early) * ramp(wait, _EARLY))


@kernel
def _has_rival(smooth: Floats, i: int, cycle: float) -> bool:
    height = get(smooth, i)
    same, near = min(int(_SAME_RISE * cycle), _AHEAD), min(int(_RIVAL[0] * cycle), _AHEAD)
    return (
        largest(smooth, i + 1, same) > height or _RIVAL[1] * largest(smooth, i + 1, near) > height
    )


@kernel
def _rise(smooth: Floats, i: int) -> float:
    """Samples from the steepest point to the top."""
    for k in range(1, _AHEAD + 1):
        before, now = get(smooth, i + k - 1), get(smooth, i + k)
        if now <= 0:
            return k - now / (now - before)
    return float(_AHEAD)


@kernel
def _accept(s: Record, smooth: Floats, position: float) -> float:
    """Learn from a beat, and return the position of its top."""
    height, rise = get(smooth, s.examined), min(_rise(smooth, s.examined), _LONGEST_RISE)
    if s.beats == 0 or not (s.steady or s.level / _OTHER_SIZE < height < s.level * _OTHER_SIZE):
        s.beats, s.level = 0, height
    step = max(1 / _LEVEL_STEP**2, min(_LEVEL_STEP**2, height / s.level))
    if not (s.steady and height > _OTHER_SIZE * s.level):
        s.level *= step ** max(_LEVEL_GAIN, 1 / (s.beats + 1))
    s.rise += max(_RISE_GAIN, 1 / (s.beats + 1) ** 1.5) * (rise - s.rise)
    s.beats, s.last, s.last_height = s.beats + 1, position, height
    return float(position - _DELAY + s.rise)


@kernel
def _detect(
    state: Records,
    slope: Floats,
    known: Floats,
    views: Records,
    stop: int,
    smooth: Floats,
    threshold: Floats,
    peaks: Records,
) -> int:
    s = state[0]
    convolve(slope, _SMOOTHING, smooth, s.count, stop)
    s.count, found, limit = stop, 0, get(threshold, s.examined - 1)
    while s.examined + _AHEAD < stop:
        i = s.examined
        height = get(smooth, i)
        if height > 0 and get(smooth, i - 1) < height >= get(smooth, i + 1):
            now = int(get(known, i + _AHEAD))
            view = views[(now + s.lag) // SECOND % VIEWS]
            if view.live_s < s.live_s or math.isnan(view.per_minute):
                s.beats = s.steady = 0  # the signal was lost, and may be back at another size
            s.live_s = view.live_s
            if view.evidence > _PULSE_EVIDENCE and view.lean > _PULSE_LEAN:
                s.steady = s.beats > _STEADY_BEATS and i - s.last < _FORGET
            cycle = FS * _LONGEST_CYCLE_S
            if view.per_minute > 60 / _LONGEST_CYCLE_S:
                cycle = FS * 60 / view.per_minute * (1 + view.paired)
            position = i + vertex(get(smooth, i - 1), height, get(smooth, i + 1))
            # While learning ends, all that it held back is there to compare with.
            end = now if now <= stop and get(known, now - 1) == now else i + _AHEAD + 1
            limit = _threshold(
                s,
                (position - s.last) / cycle,
                largest(smooth, end - s.window, s.window),
                view.paired,
            )
            rested = s.beats == 0 or position - s.last >= s.refractory
            if height > limit and rested and not _has_rival(smooth, i, cycle):
                peak = peaks[found]
                peak.t, peak.doubt = _accept(s, smooth, position) / FS, 0.0
                peak.at = inputs_needed(s.ratio, s.reach, now - 1)
                found += peak.t >= 0
        put(threshold, i, limit)
        s.examined += 1
    return found


class Upstroke:
    def __init__(self, front: Front, window_s: float, parameters: UpstrokeParameters) -> None:
        self._front = front
        self.feature, self.threshold = (new_ring(front.slope.size // 2) for _ in range(2))
        self.feature_delay = _DELAY
        self._state = new_state(
            _STATE,
            share=parameters.threshold,
            refractory=parameters.refractory_s * FS,
            window=round(window_s * FS),
            ratio=front.ratio,
            reach=front.reach,
            lag=front.lag,
        )

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front = self._front
        rings = self.feature, self.threshold
        return _detect(
            self._state, front.slope, front.known, front.views, front.count, *rings, peaks
        )

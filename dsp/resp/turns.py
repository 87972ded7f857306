"""The `turns` method: a breath turns where the signal has come back far enough from an extreme.

    wave ─▶ running extreme ─▶ retreat by more than the threshold ─▶ turn, placed on the wave

No band is chosen, so it serves 4 breaths a minute and 120 alike. The threshold is a share of the
recent swings. It sinks while a turn is overdue, to find shallow breaths after deep ones, but
never to the heart's ripple or to a small part of the usual breath, so a held breath stays held. A
train of like swings below it is panting: the method then goes back and takes them.
"""

from dataclasses import dataclass

import numpy as np

from ..fir import dot, inputs_needed, smoothing_taps, windowed_sinc
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..parameters import parameter
from ..ring import get, new_ring, put, span
from ..waves import ramp, vertex
from .front import FS, BreathParameters, Front

_KEPT = 6
_SECOND = round(FS)
_SILENCE = round(12 * FS)
_ESTABLISHED, _GIVE_UP = 6, 14 * FS
_FASTEST = FS / 3
_LONGEST_REST = round(30 * FS)
_LARGEST_STEP = 1.8  # in the size or the length of a breath, that is followed at once

# The threshold. Waits are in cycles since the last turn.
_EARLY, _EARLY_EXTRA = (0.55, 0.3), 0.35
_OVERDUE, _SINKS_TO = (1.0, 2.0), 0.52
_LONG_OVERDUE = (2.0, 3.0)  # and then to the floor
_FLOOR, _USUAL_GAIN = 0.11, 0.03  # of the usual swing, and how fast that follows
_CALM, _LONGEST_CALM = 0.05, 5 * FS  # of the cycle: the smoothing before a retreat is measured
_TRAIN, _TRAIN_SHARE, _TRAIN_ALIKE = 6, 0.15, 1.5

# The heart's ripple.
_RIPPLE_HZ, _RIPPLE_REACH = 0.7, round(1.5 * FS)
_RIPPLE_CELLS, _ABOVE_RIPPLE, _RIPPLE_CAP = 8, 1.6, 0.4
_SLOW = 2.2 * FS  # a cycle this long leaves the ripple's band to the ripple

# Placing a turn. A tilt, in swings per half cycle, puts it at the end of a level stretch.
_SMOOTHING = 0.08  # of the cycle, each side
_RIPPLE_SMOOTHING, _MOST_SMOOTHING = 1.5, 0.17  # and more with a ripple
_BASELINE, _BASELINE_SHARE = round(3.7 * FS), 0.5
_TILT, _TILT_AFTER_REST, _RESTED = 0.04, 0.15, (1.2, 1.8)
_BELL = smoothing_taps(257)


def _ripple_taps() -> Floats:
    """A high-pass of the wave, that applies to its slope."""
    t = np.arange(-_RIPPLE_REACH, _RIPPLE_REACH + 1) / FS
    low = windowed_sinc(t, _RIPPLE_HZ, _RIPPLE_REACH / FS)
    taps = (t == 0) - low / low.sum()
    return np.asarray(np.cumsum(taps) - taps / 2)


_RIPPLE_TAPS = _ripple_taps()


@dataclass(frozen=True)
class TurnsParameters(BreathParameters):
    threshold: float = parameter(0.38, 0.05, 0.9, "share of the recent swings that makes a turn")
    learning_s: float = parameter(8.0, 3, 20, "signal seen before the first decision")


_STATE = layout(
    share=float,
    learning=int,
    ratio=float,
    reach=int,
    count=int,
    examined=int,
    live_since=int,
    silent=int,
    direction=int,  # 1 while breathing in, −1 while breathing out, 0 before the first turn
    height=float,  # of the wave above the last turn
    calm=float,  # the same, smoothed to suit the cycle
    high=float,
    low=float,
    turns=int,
    confirmed=int,  # the sample that confirmed the last turn
    confirmed_before=int,
    confirmed_height=float,
    last=float,
    before_last=float,
    cycle=float,
    swing=float,
    usual=float,
    swings=(float, _KEPT),
    train=int,  # like swings in a row that were too small to be turns
    train_since=int,
    train_way=int,
    train_swing=float,
    train_start=float,  # heights, as `height` is
    train_extreme=float,
    ripple=float,
    ripples=(float, _RIPPLE_CELLS),
    ripple_count=int,
    wave=(float, _LONGEST_REST + 2 * _BASELINE),
    heights=(float, _LONGEST_REST),
)


@kernel
def _learn(s: Record, slope: Floats) -> None:
    """Take the first swing from the learning stretch, less its drift."""
    steps = span(slope, s.live_since, s.count - s.live_since)
    drift = level = high = low = 0.0
    for i in range(steps.size):
        drift += steps[i] / steps.size
    for i in range(steps.size):
        level += steps[i] - drift
        high, low = max(high, level), min(low, level)
    s.swing = s.usual = high - low
    s.swings.fill(s.swing)
    s.cycle, s.turns, s.direction, s.ripple, s.ripple_count = s.learning / 2, 0, 0, 0.0, 0
    s.height = s.calm = s.high = s.low = 0.0
    s.examined = s.live_since
    s.last = s.before_last = s.live_since


@kernel
def _measure_ripple(s: Record, slope: Floats) -> None:
    """The fast part of the wave in its quietest recent second: a sharp breath is no ripple."""
    high = low = 0.0
    for i in range(s.count - _SECOND, s.count):
        value = dot(_RIPPLE_TAPS, span(slope, i - 2 * _RIPPLE_REACH, _RIPPLE_TAPS.size))
        high, low = max(high, value), min(low, value)
    s.ripples[s.ripple_count % _RIPPLE_CELLS] = high - low
    s.ripple_count += 1
    least = np.inf
    for i in range(min(s.ripple_count, _RIPPLE_CELLS)):
        least = min(least, s.ripples[i])
    if s.cycle > _SLOW and s.ripple_count >= _RIPPLE_CELLS // 2:
        s.ripple = least


@kernel
def _threshold(s: Record) -> float:
    wait = (s.examined - s.last) / s.cycle
    early = 1 + _EARLY_EXTRA * ramp(wait, _EARLY)
    adaptive = s.share * s.swing * early * (1 - (1 - _SINKS_TO) * ramp(wait, _OVERDUE))
    adaptive *= 1 - ramp(wait, _LONG_OVERDUE)
    ripple = min(_ABOVE_RIPPLE * s.ripple, _RIPPLE_CAP * s.usual)
    return float(max(adaptive, _FLOOR * s.usual, ripple))


@kernel
def _mean_at(wave: Floats, i: int, reach: int) -> float:
    total = weights = 0.0
    for k in range(-reach, reach + 1):
        weight = _BELL[_BELL.size // 2 * (k + reach + 1) // (reach + 1)]
        total, weights = total + weight * wave[i + k], weights + weight
    return total / weights


@kernel
def _place(s: Record, slope: Floats, sign: int) -> float:
    """Where, since the turn before, the wave stood highest (`sign` 1) or lowest (−1).

    It is measured from its baseline. That needs a few seconds which have not come yet, and the
    breath before stands in for them.
    """
    start = max(int(s.last) + 1, s.examined + 1 - _LONGEST_REST)
    count, cycle, level = s.examined + 1 - start, s.examined - s.confirmed_before, 0.0
    rested = ramp(count / s.cycle, _RESTED)
    repeats = s.turns >= 2 and cycle < _LONGEST_REST
    for i in range(start - _BASELINE, start + count + _BASELINE):
        ahead = i - s.examined
        step = get(slope, i if ahead <= 0 else s.examined - cycle + 1 + (ahead - 1) % cycle)
        step *= sign * (ahead <= 0 or repeats)
        s.wave[i - start + _BASELINE] = level + step / 2
        level += step
    tilt = (_TILT + rested * _TILT_AFTER_REST) * s.swing / (s.cycle / 2)
    share = _BASELINE_SHARE * (1 - rested) * repeats
    smoothing = _SMOOTHING + min(_RIPPLE_SMOOTHING * s.ripple / s.swing, _MOST_SMOOTHING)
    reach, best = min(round(smoothing * s.cycle), _RIPPLE_REACH), 0
    for i in range(count):
        height = _mean_at(s.wave, _BASELINE + i, reach)
        s.heights[i] = height - share * _mean_at(s.wave, _BASELINE + i, _BASELINE) + tilt * i
        if s.heights[i] > s.heights[best]:
            best = i
    if not 0 < best < count - 1:
        return float(start + best)
    return start + best + vertex(s.heights[best - 1], s.heights[best], s.heights[best + 1])


@kernel
def _note_turn(s: Record, position: float, swing: float) -> None:
    s.swings[s.turns % _KEPT] = swing
    median, least = 0.0, np.inf
    for i in range(_KEPT):
        distance = 0.0
        for j in range(_KEPT):
            distance += abs(s.swings[i] - s.swings[j])
        if distance < least * (1 - 1e-9):
            median, least = s.swings[i], distance
    s.swing = min(median, _LARGEST_STEP * max(swing, s.swings[(s.turns - 1) % _KEPT]))
    gain = max(_USUAL_GAIN * min(s.cycle / _SLOW, 1.0), 1 / (s.turns + 2) ** 1.5)
    s.usual += gain * (min(median, _LARGEST_STEP * s.usual) - s.usual)
    if s.turns >= 2:
        cycle = min(position - s.before_last, _LARGEST_STEP * s.cycle)
        s.cycle = max(cycle if s.turns == 2 else (s.cycle + cycle) / 2, _FASTEST)
    s.before_last, s.last, s.turns = s.last, position, s.turns + 1


@kernel
def _follow_train(s: Record) -> None:
    """Notice a train of like swings below the threshold, as when panting begins, and go back."""
    if s.train_way * (s.height - s.train_extreme) > 0:
        s.train_extreme = s.height
    least = max(_TRAIN_SHARE * s.usual, _ABOVE_RIPPLE * s.ripple)
    if s.direction == 0 or abs(s.height - s.train_extreme) <= least:
        return
    swing = abs(s.train_extreme - s.train_start)
    if s.train and s.train_swing / _TRAIN_ALIKE < swing < s.train_swing * _TRAIN_ALIKE:
        s.train += 1
    else:
        s.train, s.train_since = 1, s.examined
    s.train_way, s.train_swing, s.train_start = -s.train_way, swing, s.train_extreme
    s.train_extreme = s.height
    if s.train >= _TRAIN and s.examined - s.confirmed < _LONGEST_REST and swing < s.swing:
        s.swing, s.cycle = swing, max(2 * (s.examined - s.train_since) / (s.train - 1), _FASTEST)
        s.swings.fill(swing)
        s.examined, s.height = s.confirmed, s.confirmed_height
        s.high = s.low = s.calm = s.train_extreme = s.height
        s.train, s.train_way, s.train_start = 0, s.direction, 0.0


@kernel
def _examine(s: Record, slope: Floats, limit: float, peak: Record) -> bool:
    """Take one sample; if it confirms a turn, fill in `peak`."""
    s.height += get(slope, s.examined)
    s.calm += (s.height - s.calm) / (1 + _CALM * min(s.cycle, _LONGEST_CALM))
    s.high, s.low = max(s.high, s.calm), min(s.low, s.calm)
    if s.direction >= 0 and s.high - s.calm > limit:
        sign, extreme = 1, s.high
    elif s.direction <= 0 and s.calm - s.low > limit:
        sign, extreme = -1, s.low
    else:
        _follow_train(s)
        return False
    position = _place(s, slope, sign)
    # The signal's first sample is an extreme only because nothing came before it.
    real = s.direction != 0 or abs(extreme) > _FLOOR * s.usual or position - s.last > _SECOND / 2
    if real:
        _note_turn(s, position, abs(extreme) if s.direction else s.swing)
        peak.t, peak.rising = position / FS, sign < 0
        peak.at = inputs_needed(s.ratio, s.reach, s.count - 1)
    s.direction, s.height = -sign, s.height - extreme
    s.high = s.low = s.calm = s.calm - extreme
    s.train_extreme = s.height
    s.train, s.train_way, s.train_start = 0, s.direction, 0.0
    s.confirmed_before = s.confirmed
    s.confirmed, s.confirmed_height = s.examined, s.height
    return bool(real)


@kernel
def _detect(
    state: Records,
    slope: Floats,
    stop: int,
    ending: bool,
    retreat: Floats,
    threshold: Floats,
    peaks: Records,
) -> int:
    s = state[0]
    found = 0
    while s.count < stop:
        s.silent = s.silent + 1 if get(slope, s.count) == 0 else 0
        s.count += 1
        if s.silent >= min(_SILENCE, s.count - s.live_since):
            s.live_since, s.usual = s.count, 0.0
            continue
        if s.usual > 0 and s.turns < _ESTABLISHED and s.count - s.last > _GIVE_UP:
            # What was learnt was an artefact, as while a mask is being put on.
            s.live_since, s.usual = max(s.count - s.learning, int(s.last) + 1), 0.0
        if s.usual == 0:
            if s.count - s.live_since < s.learning and not (ending and s.count == stop):
                continue
            _learn(s, slope)
        if s.count % _SECOND == 0:
            _measure_ripple(s, slope)
        while s.examined < s.count and s.usual > 0:
            limit = _threshold(s)
            found += _examine(s, slope, limit, peaks[found])
            put(retreat, s.examined, s.high - s.height if s.direction > 0 else s.height - s.low)
            put(threshold, s.examined, limit)
            s.examined += 1
    return found


class Turns:
    def __init__(self, front: Front, window_s: float, parameters: TurnsParameters) -> None:
        self._front = front
        self.feature, self.threshold = (new_ring(front.slope.size // 2) for _ in range(2))
        self.feature_delay = 0
        self._state = new_state(
            _STATE,
            share=parameters.threshold,
            learning=round(parameters.learning_s * FS),
            ratio=front.ratio,
            reach=front.reach,
        )

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        front, rings = self._front, (self.feature, self.threshold)
        return _detect(self._state, front.slope, front.count, ending, *rings, peaks)

"""Follows the heart rate in the spectrum of the last 10 s.

A belief over rates is carried from second to second, so a peak that appears from nowhere must
last before it is believed. Peaks that the accelerometer has too are damped: they are the stride.
"""

import math

import numpy as np

from ..fir import dot
from ..jit import Floats, Record, Singles, kernel, layout
from ..ring import span
from ..waves import TINY, ramp, vertex
from .channels import MOST_OPTICAL

FS = 50.0
"""The working rate of every PPG stage."""

LOWEST, STEP, BINS = 30.0, 1.5, 152  # per minute
_POOL = 3  # working samples in one sample of the transform
_LENGTH = 168  # pooled samples: 10 s
_HALF = _LENGTH // 2
_LEAK = 0.75  # sums the slope back into a pulse without its baseline
_TAPER = 0.1  # share of the window at each end
_LOCAL = 8  # pooled samples each side, over which a burst is levelled
_DAMPING = 30.0
_RHYTHMIC = (4.0, 8.0)  # the accelerometer's peak over its mean, from noise to a stride
_HARMONIC = 0.5
_DRIFT_BPM, _JUMP, _FLOOR = 2.5, 1e-3, 0.02
_SLOW = (25.0, 50.0)  # below this, breathing is the likelier cause of a peak
PLAIN_LEAN = 0.3
"""The weight of a channel that leans neither way, as flicker does, before its lean is added."""
_CLEAR, _SELDOM = 0.6, 4
_NEAR = 4  # bins each side that count as one peak
_EVIDENCE_GAIN = 0.15

_DRIFT = np.exp(-((np.arange(-5, 6) * STEP / _DRIFT_BPM) ** 2) / 2)
_DRIFT /= _DRIFT.sum()


def _waves() -> Singles:
    """Cosines and sines about the window's centre; by symmetry, half of each is enough."""
    t = (np.arange(_HALF) + 0.5) * _POOL / FS
    angle = 2 * np.pi * t[:, None] * (LOWEST + STEP * np.arange(BINS)) / 60
    return np.ascontiguousarray([np.cos(angle).T, np.sin(angle).T], np.float32)


WAVES = _waves()

TRACKER = layout(
    powers=(float, (MOST_OPTICAL, BINS)),  # each sums to 1
    burst=(float, MOST_OPTICAL),
    belief=(float, BINS),
    per_minute=float,
    evidence=float,
    wobble=float,
    pulse=(float, _LENGTH),
    local=(float, _LENGTH),
    even=(np.float32, _HALF),
    odd=(np.float32, _HALF),
    scratch=(float, BINS),
)

VIEW = layout(
    live_s=float,
    per_minute=float,  # NaN while learning, and then the rest means nothing
    power=(float, BINS),  # peaks at 1, as does the motion; the belief sums to 1
    belief=(float, BINS),
    motion=(float, BINS),
    moving=float,
    evidence=float,  # how well the belief has foretold the spectrum lately
    wobble=float,  # how much the rate has jumped about lately
    burst=float,  # mean over greatest local power
    lean=float,
    paired=bool,  # the peak is the second harmonic of a pulse with a strong diastolic wave
)
"""What one second's spectrum showed."""


@kernel
def _level(t: Record, count: int) -> float:
    """Scale the pulse so that no burst outweighs the rest, and taper its ends."""
    power = mean = highest = 0.0
    for i in range(min(_LOCAL, count)):
        power += t.pulse[i] ** 2
    for i in range(count):
        if i + _LOCAL < count:
            power += t.pulse[i + _LOCAL] ** 2
        if i > _LOCAL:
            power -= t.pulse[i - _LOCAL - 1] ** 2
        t.local[i] = max(power, 0.0) / (min(i + _LOCAL + 1, count) - max(i - _LOCAL, 0))
        mean, highest = mean + t.local[i], max(highest, t.local[i])
    usual = mean = mean / count
    for _ in range(3):  # sinks to the level of the quiet stretches, as a median would
        total = 0.0
        for i in range(count):
            total += min(t.local[i], 1.5 * usual)
        usual = total / count
    for i in range(count):
        edge = min(1.0, min(i + 0.5, count - i - 0.5) / (_TAPER * count))
        t.pulse[i] *= edge * edge * (3 - 2 * edge) / math.sqrt(max(t.local[i], usual) + TINY)
    return mean / (highest + TINY)


@kernel
def _power(t: Record, slope: Floats, stop: int, live: int, waves: Singles, out: Floats) -> float:
    """One channel's spectrum, summing to 1; returns how even its loudness was."""
    count = min(live // _POOL, _LENGTH)
    steps = span(slope, stop - count * _POOL, count * _POOL)
    drift = pulse = 0.0
    for i in range(steps.size):
        drift += steps[i]
    drift *= _POOL / steps.size
    t.pulse.fill(0.0)
    for i in range(count):
        pulse = _LEAK * pulse - drift
        for k in range(_POOL):
            pulse += steps[_POOL * i + k]
        t.pulse[i] = pulse
    evenness = _level(t, count)
    for i in range(_HALF):
        after, before = t.pulse[_HALF + i], t.pulse[_HALF - 1 - i]
        t.even[i], t.odd[i] = after + before, after - before
    total = 0.0
    for k in range(BINS):
        real = imaginary = np.float32(0)
        for i in range(_HALF):
            real += t.even[i] * waves[0, k, i]
            imaginary += t.odd[i] * waves[1, k, i]
        out[k] = real * real + imaginary * imaginary
        total += out[k]
    _scale(out, 1 / (total + TINY))
    return evenness


@kernel
def _scale(values: Floats, factor: float) -> None:
    for k in range(values.size):
        values[k] *= factor


@kernel
def _top(values: Floats) -> int:
    best = 0
    for k in range(values.size):
        if values[k] > values[best]:
            best = k
    return best


@kernel
def _to_peak_of_one(values: Floats) -> None:
    _scale(values, 1 / (values[_top(values)] + TINY))


@kernel
def near(values: Floats, per_minute: float) -> float:
    """The sum of a spectrum's bins around a rate."""
    centre, total = round((per_minute - LOWEST) / STEP), 0.0
    for k in range(max(centre - _NEAR, 0), min(centre + _NEAR + 1, BINS)):
        total += values[k]
    return total


@kernel
def at(values: Floats, per_minute: float) -> float:
    value: float = values[max(0, min(BINS - 1, round((per_minute - LOWEST) / STEP)))]
    return value


@kernel
def clarity(t: Record, channel: int) -> float:
    """The share of a channel's power that lies at the believed rate and its overtones."""
    power = t.powers[channel]
    return near(power, t.per_minute) + near(power, 2 * t.per_minute) + near(power, 3 * t.per_minute)


@kernel
def _damp_motion(
    t: Record, axes: Floats, stop: int, live: int, waves: Singles, view: Record
) -> None:
    view.motion.fill(0.0)
    view.moving = 0.0
    if axes.shape[0] == 0:
        return
    for axis in range(axes.shape[0]):
        _power(t, axes[axis], stop, live, waves, t.scratch)
        _to_peak_of_one(t.scratch)
        for k in range(BINS):
            view.motion[k] += t.scratch[k]
    _to_peak_of_one(view.motion)
    total = 0.0
    for k in range(BINS):
        total += view.motion[k]
    # A short window has broad peaks.
    blur = _LENGTH / min(live // _POOL, _LENGTH)
    view.moving = ramp(blur * BINS / total, _RHYTHMIC) if total > 0 else 0.0
    for k in range(BINS):
        view.power[k] /= 1 + _DAMPING * view.moving * view.motion[k]


@kernel
def _believe(t: Record, power: Floats, fresh: bool) -> None:
    """Let the belief drift, weigh it by the spectrum, and note how well it foretold that."""
    reach, foretold, chance = _DRIFT.size // 2, 0.0, 0.0
    for k in range(BINS):
        inside = reach <= k < BINS - reach
        t.scratch[k] = dot(_DRIFT, t.belief[k - reach : k + reach + 1]) if inside else t.belief[k]
    for k in range(BINS):
        double = 2 * k + round(LOWEST / STEP)
        overtone = min(power[double], 2 * power[k]) if double < BINS else 0.0
        likelihood = (power[k] + _HARMONIC * overtone + _FLOOR) * ramp(LOWEST + STEP * k, _SLOW)
        t.belief[k] = likelihood * (1 / BINS if fresh else t.scratch[k] + _JUMP / BINS)
        foretold, chance = foretold + t.belief[k], chance + likelihood / BINS
    _scale(t.belief, 1 / foretold)
    t.evidence = 0.0 if fresh else t.evidence
    t.evidence += _EVIDENCE_GAIN * (math.log(foretold / chance) - t.evidence)


@kernel
def _read_rate(t: Record, power: Floats) -> float:
    """The spectrum's own peak if it is close to the belief's, since the belief lags."""
    believed = _top(t.belief)
    first = max(believed - 2, 0)
    k = first + _top(power[first : believed + 3])
    if 0 < k < BINS - 1 and power[k] >= max(power[k - 1], power[k + 1]):
        return LOWEST + STEP * (k + vertex(power[k - 1], power[k], power[k + 1]))
    return LOWEST + STEP * believed


@kernel
def follow(
    t: Record,
    slopes: Floats,
    leans: Floats,
    lead: int,
    stop: int,
    live: int,
    looks: int,
    waves: Singles,
    view: Record,
) -> None:
    """Take in the `live` samples before `stop`. `looks` counts the calls since they began."""
    optical = leans.size
    view.power.fill(0.0)
    # The lead is measured every second. The others take turns, and seldom while it is clear.
    every = _SELDOM if looks and clarity(t, lead) > _CLEAR and slopes.shape[0] == optical else 1
    turn = (
        (lead + 1 + looks // every % max(optical - 1, 1)) % optical if looks % every == 0 else lead
    )
    for channel in range(optical):
        if channel in (lead, turn) or live < _LENGTH * _POOL + FS:
            t.burst[channel] = _power(t, slopes[channel], stop, live, waves, t.powers[channel])
        power = t.powers[channel]
        if every > 1 and channel != lead:
            continue
        weight = (power[_top(power)] * (PLAIN_LEAN + abs(leans[channel]))) ** 2
        for k in range(BINS):
            view.power[k] += weight * power[k]
    _damp_motion(t, slopes[optical:], stop, live, waves, view)
    _to_peak_of_one(view.power)
    _believe(t, view.power, looks == 0)
    per_minute = _read_rate(t, view.power)
    jump = min(abs(per_minute - t.per_minute) / (2 * _DRIFT_BPM), 1.0)
    t.wobble = t.wobble + _EVIDENCE_GAIN * (jump - t.wobble) if looks else 0.5
    t.per_minute = view.per_minute = per_minute
    view.evidence, view.wobble, view.burst = t.evidence, t.wobble, t.burst[lead]
    for k in range(BINS):
        view.belief[k] = t.belief[k]

"""What the `learned` method knows of a candidate peak, as numbers for its network.

Every number is a ratio, a correlation or a time, and the waveform is turned to point upwards,
so that none depends on units, offset or polarity. Changing this file means training again.
"""

import math

import numpy as np

from ..fir import dot
from ..jit import Floats, Record, Singles, kernel, layout
from ..ring import get, largest, span
from ..waves import TINY, best_match, integrate, normalise, repetition, versus
from . import shape
from .block import filled
from .front import ENVELOPE_DELAY, FS, samples
from .shape import HALF, LENGTH

LOOK_AHEAD = samples(0.296)
"""Samples of slope that follow a candidate when it is judged."""
ENVELOPE_AHEAD = LOOK_AHEAD - ENVELOPE_DELAY
_LOOK_BACK = samples(0.4)

_KEPT = 8  # beats that are remembered
_FINE = samples(0.088)  # the waveform is shown sample by sample this far each side,
_COARSE = 4  # and beyond that as means of this many
_WAVE_LIMIT = 3.0
_SLIP = 3  # samples by which a template may be shifted to fit
_RECENT_BEATS = 8.0
_LASTING_BEATS = 30.0
_CALM_DOUBT = 0.03
_ESTABLISHED, _SURE_DOUBT = 4, 0.05
_OTHER_SIZE = 30.0
_LEVEL_STEP = 1.15
_DOUBT_GAIN = 0.15
_USUAL_INTERVAL_S = 0.8
_LONGEST_INTERVAL_S = 3.5

_CYCLE_SPAN = samples(0.768)
_PERIODS = (samples(0.21), samples(0.5))
_BUSY_LEVEL, _BUSY_SHARE = 0.2, 0.7

_ENVELOPE_AT = np.arange(-48, ENVELOPE_AHEAD + 1, 4)
_TOP_RATIOS = np.array([0.15, 0.3, 0.5, 0.75, 1.3, 2.0, 4.0, 8.0])
_MEAN_RATIOS = np.array([0.05, 0.1, 0.2, 0.35, 0.6])
_WAIT_KNOTS_S = np.array([0.2, 0.28, 0.36, 0.48, 0.7, 1.2, 2.5])

_WAVE_COUNT = 2 * _FINE + 1 + (_LOOK_BACK - _FINE) // _COARSE + (LOOK_AHEAD - _FINE) // _COARSE
_BLOCK_COUNT = _ENVELOPE_AT.size + _TOP_RATIOS.size + _MEAN_RATIOS.size + 1
_TEMPLATE_COUNT = 9
_LIKENESS_COUNT = 7 + 2 * _TEMPLATE_COUNT
_RHYTHM_COUNT = _WAIT_KNOTS_S.size - 1 + 15
_CYCLE_COUNT = 3
COUNT = _WAVE_COUNT + _BLOCK_COUNT + _LIKENESS_COUNT + _CYCLE_COUNT + _RHYTHM_COUNT

CANDIDATE = layout(
    peak=int,  # the envelope's maximum, as a sample of slope
    position=float,  # the dominant wave
    lean=float,
    height=float,
    size=float,
    shape=(float, LENGTH),
    wave=(float, _LOOK_BACK + 1 + LOOK_AHEAD),
    scratch=(float, shape.PLACEMENT_SCRATCH),
)

_TEMPLATE = layout(
    shape=(float, LENGTH),
    edges=(float, LENGTH),  # the shape's sharp parts, which slow noise does not imitate
    size=float,
    edge_size=float,
    fit=float,  # how well beats have matched it lately
    weight=float,
    centre=int,  # where it fits the current candidate best
)

MEMORY = layout(
    count=int,
    sure=int,  # beats in a row that left no doubt; it stays once it reaches _ESTABLISHED
    last=float,
    last_chance=float,
    polarity=float,
    level=float,  # of the envelope at beats; moves in bounded steps, so artefacts cannot drag it
    doubt=float,
    usual_interval=float,
    scatter=float,
    intervals=(float, _KEPT),
    heights=(float, _KEPT),
    sizes=(float, _KEPT),
    shapes=(float, (_KEPT, LENGTH)),
    recent=_TEMPLATE,
    lasting=_TEMPLATE,  # like the next field, it all but stands still while there is doubt
    lasting_interval=float,
)


@kernel
def _describe_wave(c: Record, slope: Floats, out: Singles) -> None:
    wave = c.wave
    integrate(slope, c.peak - _LOOK_BACK, wave)
    left, right = wave[_LOOK_BACK - _FINE - 1], wave[_LOOK_BACK + _FINE + 1]
    base = (left + right) / 2
    extreme = 0.0
    for i in range(_LOOK_BACK - _FINE, _LOOK_BACK + _FINE + 1):
        if abs(wave[i] - base) > abs(extreme):
            extreme = wave[i] - base
    scale = 1 / extreme if extreme != 0 else 0.0
    i = (_LOOK_BACK - _FINE) % _COARSE
    for k in range(_WAVE_COUNT):
        if abs(i - _LOOK_BACK) <= _FINE:
            value = wave[i]
            i += 1
        else:
            value = 0.0
            for _ in range(_COARSE):
                value += wave[i] / _COARSE
                i += 1
        out[k] = max(-_WAVE_LIMIT, min(_WAVE_LIMIT, (value - base) * scale))


@kernel
def _share_above(values: Floats, count: int, limit: float) -> float:
    above = 0
    for i in range(count):
        above += values[i] > limit
    return above / max(count, 1)


@kernel
def _describe_block(c: Record, block: Record, envelope: Floats, out: Singles) -> None:
    n = 0
    for offset in _ENVELOPE_AT:
        out[n] = versus(get(envelope, c.peak + ENVELOPE_DELAY + offset), c.height / 2)
        n += 1
    for ratio in _TOP_RATIOS:
        out[n] = _share_above(block.tops, filled(block), ratio * c.height)
        n += 1
    for ratio in _MEAN_RATIOS:
        out[n] = _share_above(block.means, filled(block), ratio * c.height)
        n += 1
    ahead = largest(envelope, c.peak + ENVELOPE_DELAY + HALF, ENVELOPE_AHEAD - HALF + 1)
    out[n] = versus(ahead, c.height)


@kernel
def _best_fit(template: Floats, slope: Floats, first: int, last: int) -> tuple[int, float]:
    best, response = first, -np.inf
    for centre in range(first, last + 1):
        value = dot(template, span(slope, centre - HALF, LENGTH))
        if value > response:
            best, response = centre, value
    return best, max(response, 0.0)


@kernel
def _describe_template(c: Record, template: Record, slope: Floats, out: Singles) -> None:
    first, ahead, last = c.peak - _SLIP, c.peak + 2 * _SLIP, c.peak + LOOK_AHEAD - HALF
    template.centre, response = _best_fit(template.shape, slope, first, c.peak + _SLIP)
    _, edge_response = _best_fit(template.edges, slope, first, c.peak + _SLIP)
    _, later = _best_fit(template.edges, slope, ahead, last)
    around = span(slope, template.centre - HALF, LENGTH)
    roughness = 0.0
    for i in range(1, LENGTH):
        roughness += (around[i] - around[i - 1]) ** 2
    correlation = response / (math.sqrt(dot(around, around)) + TINY)
    out[0] = correlation**2
    out[1] = min(1.0, edge_response / (math.sqrt(roughness) + TINY)) ** 2
    out[2] = versus(response, template.size)
    out[3] = versus(edge_response, template.edge_size)
    out[4] = min(1.0, 4 * abs(out[3]))
    out[5] = versus(later, template.edge_size)
    out[6] = versus(c.size, template.size)
    out[7] = template.fit
    out[8] = correlation**8


@kernel
def _describe_likeness(c: Record, m: Record, slope: Floats, out: Singles) -> None:
    if m.count == 0:
        m.recent.centre = m.lasting.centre = c.peak
        for i in range(_LIKENESS_COUNT):
            out[i] = 0
        return
    twin, likeness = best_match(c.shape, m.shapes, m.count)
    newest = (m.count - 1) % _KEPT
    out[0] = likeness**4
    out[1] = versus(c.size, m.sizes[twin])
    out[2] = dot(c.shape, m.shapes[newest])
    out[3] = versus(c.height, m.heights[newest])
    out[4] = versus(c.height, m.level)
    out[5] = versus(c.height, m.level / 5)
    out[6] = dot(m.recent.shape, m.lasting.shape)
    _describe_template(c, m.recent, slope, out[7:])
    _describe_template(c, m.lasting, slope, out[7 + _TEMPLATE_COUNT :])


@kernel
def _describe_rhythm(c: Record, m: Record, out: Singles) -> None:
    wait = (c.position - m.last) / FS if m.count else _WAIT_KNOTS_S[-1]
    usual = m.usual_interval if m.count > 1 else _USUAL_INTERVAL_S
    known = min(m.count - 1, _KEPT)
    previous = m.intervals[(m.count - 2) % _KEPT] if known > 0 else usual
    closest = 1.0
    for i in range(known):
        closest = min(closest, abs(versus(wait, m.intervals[i])))
    out[0] = min(m.count, _KEPT) / _KEPT
    out[1] = m.count == 0
    out[2] = versus(wait, usual)
    out[3] = min(1.0, 4 * abs(versus(wait, usual)))
    out[4] = min(1.0, 4 * abs(versus(wait, 2 * usual)))
    out[5] = min(1.0, 4 * abs(versus(wait + previous, usual)))
    out[6] = min(1.0, 8 * closest)
    out[7] = versus(previous, usual)
    out[8] = versus(usual, _USUAL_INTERVAL_S)
    out[9] = min(1.0, 4 * m.scatter)
    out[10] = 1 - m.last_chance
    out[11] = math.sqrt(m.doubt)
    lasting = m.lasting_interval if m.count > 1 else usual
    out[12] = versus(wait, lasting)
    out[13] = min(1.0, 4 * abs(out[12]))
    out[14] = min(1.0, 4 * abs(versus(wait + previous, lasting)))
    for i in range(_WAIT_KNOTS_S.size - 1):
        low, high = _WAIT_KNOTS_S[i], _WAIT_KNOTS_S[i + 1]
        out[15 + i] = max(0.0, min(1.0, (wait - low) / (high - low)))


@kernel
def _describe_cycle(c: Record, m: Record, slope: Floats, envelope: Floats, out: Singles) -> None:
    """Whether the signal is an unbroken train of like cycles, as in ventricular tachycardia."""
    out[0] = out[1] = out[2] = 0
    recent = span(envelope, c.peak + LOOK_AHEAD + 1 - _CYCLE_SPAN, _CYCLE_SPAN)
    if _share_above(recent, _CYCLE_SPAN, _BUSY_LEVEL * c.height) < _BUSY_SHARE:
        return
    period, likeness = repetition(slope, c.peak + LOOK_AHEAD + 1, _CYCLE_SPAN, *_PERIODS)
    cycles = (c.position - m.last) / period if m.count else 2.0
    out[0] = likeness**2
    out[1] = out[0] * max(-1.0, min(1.0, 4 * (cycles - 0.75)))
    out[2] = out[0] * period / _PERIODS[1]


@kernel
def describe(
    c: Record, m: Record, block: Record, slope: Floats, envelope: Floats, out: Singles
) -> None:
    """Fill `out` with the `COUNT` features of a candidate that has been placed."""
    c.size = shape.cut(slope, c.position, c.shape)
    _describe_wave(c, slope, out)
    _describe_block(c, block, envelope, out[_WAVE_COUNT:])
    _describe_likeness(c, m, slope, out[_WAVE_COUNT + _BLOCK_COUNT :])
    _describe_cycle(c, m, slope, envelope, out[COUNT - _RHYTHM_COUNT - _CYCLE_COUNT :])
    _describe_rhythm(c, m, out[COUNT - _RHYTHM_COUNT :])


@kernel
def _remember_interval(m: Record, interval: float) -> None:
    m.intervals[(m.count - 1) % _KEPT] = min(interval, _LONGEST_INTERVAL_S)
    known = min(m.count, _KEPT)
    # The interval nearest to all the others is their median.
    m.scatter = np.inf
    for i in range(known):
        distance = 0.0
        for j in range(known):
            distance += abs(m.intervals[i] - m.intervals[j])
        if distance < m.scatter - 1e-9:
            m.usual_interval, m.scatter = m.intervals[i], distance
    m.scatter /= known * m.usual_interval


@kernel
def _remember_template(
    c: Record, template: Record, slope: Floats, weight: float, beats: float
) -> float:
    """Blend the candidate into a mean over about `beats` sure beats; return the share it got."""
    template.weight = min(template.weight + weight, beats)
    gain: float = weight / template.weight
    size = shape.cut(slope, float(template.centre), c.shape)
    template.fit += gain * (dot(c.shape, template.shape) - template.fit)
    for i in range(LENGTH):
        template.shape[i] += gain * (c.shape[i] - template.shape[i])
    normalise(template.shape)
    size *= max(dot(c.shape, template.shape), 0.5)
    template.size += gain * ((min(size, 2 * template.size) if gain < 1 else size) - template.size)
    # Taking differences of both template and signal is the same as taking them twice of one.
    roughness = 0.0
    template.edges.fill(0.0)
    for i in range(1, LENGTH):
        step = template.shape[i] - template.shape[i - 1]
        template.edges[i] += step
        template.edges[i - 1] -= step
        roughness += step * step
    roughness = math.sqrt(roughness)
    for i in range(LENGTH):
        template.edges[i] /= roughness + TINY
    template.edge_size = template.size * roughness
    return gain


@kernel
def remember(c: Record, m: Record, slope: Floats, chance: float, doubt: float) -> None:
    """Learn from a candidate that was taken as a beat with probability `chance`."""
    slot = m.count % _KEPT
    m.heights[slot], m.sizes[slot] = c.height, c.size
    for i in range(LENGTH):
        m.shapes[slot, i] = c.shape[i]
    _remember_template(c, m.recent, slope, chance * chance, _RECENT_BEATS)
    calm = 1 / (1 + (m.doubt / _CALM_DOUBT) ** 2)
    gain = _remember_template(c, m.lasting, slope, chance**4 * calm, _LASTING_BEATS)
    if m.count:
        _remember_interval(m, (c.position - m.last) / FS)
        gain = 1.0 if m.count == 1 else min(1.0, 3 * gain)
        m.lasting_interval += gain * (m.usual_interval - m.lasting_interval)
        step = 1 + (_LEVEL_STEP - 1) * chance + 1 / m.count**2
        m.level *= max(1 / step, min(step, math.sqrt(c.height / m.level)))
    else:
        m.level = c.height
    m.polarity = shape.follow_polarity(m.polarity, c.lean)
    m.doubt += _DOUBT_GAIN * (min(doubt, 1.0) - m.doubt)
    if m.sure < _ESTABLISHED:
        m.sure = m.sure + 1 if doubt < _SURE_DOUBT else 0
    m.last, m.last_chance = c.position, chance
    m.count += 1


@kernel
def is_misleading(c: Record, m: Record) -> bool:
    """Whether the memory was made of noise, as while electrodes are being put on.

    A memory of sure beats is never that: it is what tells a P wave from a beat in a standstill.
    """
    if m.count == 0 or m.sure >= _ESTABLISHED:
        return False
    return bool(c.peak - m.last > _LONGEST_INTERVAL_S * FS or c.height > _OTHER_SIZE * m.level)


@kernel
def forget(m: Record) -> None:
    """Start over, as after a lead that may have been put back elsewhere."""
    m.count = m.sure = 0
    m.polarity = m.doubt = m.scatter = m.last_chance = 0.0
    m.recent.weight = m.lasting.weight = 0.0
    m.recent.shape.fill(0.0)
    m.lasting.shape.fill(0.0)

"""The `stockwell` method (Kašík 2018), made causal.

    Stockwell rows ─▶ sum of magnitudes ─▶ scale ─▶ Shannon energy ─▶ threshold ─▶ search back

Departures from the thesis, which saw the whole record at once:

- Each row is a complex FIR filter whose Gaussian window is cut to ±0.15 s, and ten rows span
  the band. The full transform needs the future, and further rows add nothing to the sum.
- The scale comes from the sliding block, not the record, and is kept near the level of recent
  beats, so that neither an artefact nor a pause resets it.
- A peak is final once nothing has topped it for 0.16 s, even if the search window is still
  open. That keeps the delay under 0.4 s.
- It learns again if what it learnt from looks to have been noise.
- A weak or smooth peak that closely follows a beat is taken for its T wave.
- The beat is placed on the waveform: the energy of a wide complex peaks away from its R wave.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..fir import dot, inputs_needed
from ..jit import Floats, Record, Records, kernel, layout, new_state
from ..parameters import Parameters, parameter
from ..ring import get, largest, new_ring, put, span
from ..waves import TINY, median
from . import shape
from .block import BLOCK, CELL, cells, ranked_top, slide
from .front import ENVELOPE_DELAY, FS, Front, samples

_ROWS = 10
_REACH = samples(0.15)
_TAPER = 0.5  # share of the cut window over which it is brought to zero
_TOP = 0.6  # magnitudes are scaled to this, just under the Shannon energy's maximum
_HEADROOM = 1.5  # a typical beat sits this far below the top, as in a whole record
_SCALE_RANGE = 2.0
_LEVEL_STEP = 1.1
_LEVEL_FADE = 0.97  # per cell without a beat, so that a fainter signal is found in the end
_FADE_AFTER = samples(2.5)
_GIVE_UP = samples(3.5)
_SETTLED = samples(0.16)
_TO_PLACE = samples(0.024)  # must follow a peak, for its whole waveform to be there
_ONSET = _REACH + samples(0.024)  # hum that starts with the signal leaves a peak before this
_RETRY_FACTOR = 0.7
_LEARNING_THRESHOLD = 0.4
_LEARNING_STEP = samples(0.5)
_T_WAVE = samples(0.36)
_T_WAVE_RATIO = 0.6
_LONGEST_SEARCH = samples(4.0)
_OTHER_SIZE = 20.0
_ESTABLISHED, _CLEAR = 4, 3.0  # so many beats in a row, so far above what came before
_SMOOTH_T_WAVE, _SMOOTH_T_WAVE_RATIO = samples(0.42), 0.45
_MOST_KEPT = 16


@dataclass(frozen=True)
class StockwellParameters(Parameters):
    low_hz: float = parameter(6.0, 1, 35, "lowest row of the transform")
    high_hz: float = parameter(24.0, 2, 40, "highest row of the transform")
    learning_s: float = parameter(2.0, 0.5, 5, "first look; grows by 0.5 s until it has 2 peaks")
    search_s: float = parameter(0.3, 0.05, 1, "search for the maximum after a crossing")
    refractory_s: float = parameter(0.25, 0.1, 2, "shortest interval")
    peak_count: int = parameter(3, 1, _MOST_KEPT, "peaks whose median sets the threshold")
    threshold: float = parameter(0.3, 0.01, 1, "share of that median")
    min_threshold: float = parameter(0.01, 0, 1, "lowest threshold, on the energy's 0–1 scale")
    interval_count: int = parameter(3, 1, _MOST_KEPT, "intervals whose mean is the reference")
    retries: int = parameter(3, 0, 10, "searches back, each at 70 % of the threshold before")
    search_back: float = parameter(1.3, 1, 5, "reference intervals without a beat before that")
    retry_shift_s: float = parameter(0.1, 0, 1, "each retry starts this much further on")

    def __post_init__(self) -> None:
        if self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz ({self.low_hz:g}) must be below high_hz ({self.high_hz:g})")


_STATE = layout(
    learning=int,
    search=int,
    refractory=int,
    peak_count=int,
    share=float,
    min_threshold=float,
    interval_count=int,
    retries=int,
    search_back=float,
    retry_shift=int,
    ratio=float,
    reach=int,
    count=int,  # samples of the magnitude taken
    scanned=int,  # the next one to hold against the threshold
    learn_at=int,  # when learning next tries to end; 0 once it has
    learnt_at=int,
    scale=float,
    level=float,
    threshold=float,
    crossing=int,  # −1 while below the threshold
    best=int,
    retried=int,
    beats=int,
    clear=int,
    last=int,
    polarity=float,
    heights=(float, _MOST_KEPT),
    intervals=(float, _MOST_KEPT),
    found=int,
    block=BLOCK,
    scratch=(float, shape.PLACEMENT_SCRATCH),
)


def _rows(low_hz: float, high_hz: float) -> Floats:
    """Real and imaginary taps of each row, summed so that they apply to the slope."""
    t = np.arange(-_REACH, _REACH + 1) / FS
    hz = np.linspace(low_hz, high_hz, _ROWS)[:, None]
    edge = np.clip((1 - np.abs(t) * FS / (_REACH + 1)) / _TAPER, 0, 1)
    window = np.exp(-((t * hz) ** 2) / 2) * np.sin(np.pi / 2 * edge) ** 2
    window /= window.sum(axis=1, keepdims=True)
    taps = window * np.exp(2j * np.pi * hz * t)
    taps -= window * taps.sum(axis=1, keepdims=True)  # the cut would let the baseline in
    taps = np.cumsum(taps, axis=1) - taps / 2
    taps -= window * taps.sum(axis=1, keepdims=True)  # and its drift
    return np.ascontiguousarray(np.stack([taps.real, taps.imag], axis=1))


@kernel
def _transform(slope: Floats, rows: Floats, magnitude: Floats, start: int, stop: int) -> None:
    for i in range(start, stop):
        around = span(slope, i - 2 * _REACH, 2 * _REACH + 1)
        total = 0.0
        for row in range(rows.shape[0]):
            total += math.sqrt(dot(rows[row, 0], around) ** 2 + dot(rows[row, 1], around) ** 2)
        put(magnitude, i, total)


@kernel
def _energy(magnitude: float, scale: float) -> float:
    """Shannon energy, from 0 to 1."""
    if magnitude <= 0 or scale <= 0:
        return 0.0
    x = _TOP * min(magnitude / scale, 1.0)
    return x * x * math.log(x + TINY) / (_TOP * _TOP * math.log(_TOP))


@kernel
def _set_threshold(s: Record) -> None:
    top = ranked_top(s.block, 1)
    s.scale = _HEADROOM * max(s.level / _SCALE_RANGE, min(top, s.level * _SCALE_RANGE))
    usual = median(s.heights[: min(s.beats, s.peak_count)])
    height = min(usual, s.level * _SCALE_RANGE) if s.beats else s.level
    threshold = s.share * _energy(height, s.scale) * _RETRY_FACTOR**s.retried
    s.threshold = max(threshold, s.min_threshold)


@kernel
def _is_top(magnitude: Floats, i: int) -> bool:
    return get(magnitude, i - 1) < get(magnitude, i) >= get(magnitude, i + 1)


@kernel
def _learn(s: Record, magnitude: Floats, ending: bool) -> None:
    """End learning if a fixed threshold finds two peaks; their height seeds the adaptive one."""
    s.scanned = max(s.scanned, s.count - s.block.size * CELL)
    first = second = third = 0.0
    for i in range(max(s.scanned, _ONSET), s.count - 1):
        height = get(magnitude, i)
        reach = min(s.refractory, s.count - 1 - i)
        if _is_top(magnitude, i) and height >= largest(
            magnitude, i - s.refractory, s.refractory + reach + 1
        ):
            third = max(third, min(second, height))
            first, second = max(first, height), max(second, min(first, height))
    if first > _OTHER_SIZE * second and third > 0 and s.count - s.scanned > _GIVE_UP:
        # Even the slowest heart would have beaten again: that was an artefact.
        first, second = second, third
    full = s.count - s.scanned >= s.block.size * CELL
    if _energy(second, first) > _LEARNING_THRESHOLD or (first > 0 and (ending or full)):
        s.level = math.sqrt(first * second) if second > 0 else first
        s.learn_at, s.learnt_at = 0, s.count
        _set_threshold(s)
    else:
        s.learn_at += _LEARNING_STEP


@kernel
def _accept(s: Record, slope: Floats, magnitude: Floats, peaks: Records) -> None:
    height = get(magnitude, s.best)
    position, lean = shape.place(slope, s.best - _REACH, s.polarity, s.scratch)
    s.polarity = shape.follow_polarity(s.polarity, lean)
    if position >= 0:
        peak = peaks[s.found]
        peak.t, peak.doubt = position / FS, 0.0
        peak.at = inputs_needed(s.ratio, s.reach, s.count - 1)
        s.found += 1
    if s.beats:
        s.intervals[(s.beats - 1) % s.interval_count] = min(s.best - s.last, _LONGEST_SEARCH)
    s.heights[s.beats % s.peak_count] = height
    if s.clear < _ESTABLISHED:
        stands_out = height > _CLEAR * largest(magnitude, s.best - CELL - _REACH // 2, _REACH // 2)
        s.clear = s.clear + 1 if stands_out else 0
    step = _LEVEL_STEP + 1 / (s.beats + 1) ** 2
    s.level *= max(1 / step, min(step, math.sqrt(height / s.level)))
    s.beats, s.last, s.retried = s.beats + 1, s.best, 0
    s.scanned = s.best + s.refractory
    _set_threshold(s)


@kernel
def _is_t_wave(s: Record, magnitude: Floats, envelope: Floats) -> bool:
    if s.beats and s.best - s.last <= _SMOOTH_T_WAVE:
        # A tall T wave has the energy, but little of it in the upper band that the envelope sees.
        shift = ENVELOPE_DELAY - _REACH
        if (
            get(envelope, s.best + shift) < _SMOOTH_T_WAVE_RATIO * get(envelope, s.last + shift)
            and get(magnitude, s.last) < _SCALE_RANGE * s.level
        ):
            return True
    if s.beats == 0 or s.best - s.last > _T_WAVE:
        return False
    return bool(get(magnitude, s.best) < _T_WAVE_RATIO * min(get(magnitude, s.last), s.level))


@kernel
def _is_overdue(s: Record) -> bool:
    kept = min(s.beats - 1, s.interval_count)
    if kept < 1 or s.retried >= s.retries or s.count - s.last > 2 * _LONGEST_SEARCH:
        return False
    total = 0.0
    for i in range(kept):
        total += s.intervals[i]
    return bool(s.scanned - s.last > s.search_back * total / kept)


@kernel
def _scan(s: Record, slope: Floats, envelope: Floats, magnitude: Floats, peaks: Records) -> None:
    """Hold one sample against the threshold."""
    i = s.scanned
    s.scanned += 1
    if s.crossing >= 0:
        if _is_top(magnitude, i - 1) and (
            s.best < 0 or get(magnitude, i - 1) > get(magnitude, s.best)
        ):
            s.best = i - 1
        after = i - s.best if s.best >= 0 else _SETTLED - 1
        if after >= _SETTLED or (i - s.crossing >= s.search and after >= _TO_PLACE):
            s.crossing = -1
            if s.best < 0 or _energy(get(magnitude, s.best), s.scale) <= s.threshold:
                return
            if get(magnitude, i) > get(magnitude, s.best):
                s.scanned = i  # a taller peak is on its way
            elif s.best >= _ONSET and not _is_t_wave(s, magnitude, envelope):
                _accept(s, slope, magnitude, peaks)
    elif _energy(get(magnitude, i), s.scale) > s.threshold:
        s.crossing, s.best = i, -1
    elif _is_overdue(s):
        s.retried += 1
        s.scanned = min(s.last + s.refractory + s.retried * s.retry_shift, s.scanned)
        _set_threshold(s)


@kernel
def _relearn(s: Record, start: int) -> None:
    s.scanned, s.learn_at = start, start + s.learning
    s.beats, s.clear, s.retried, s.crossing, s.polarity = 0, 0, 0, -1, 0.0


@kernel
def _slide(s: Record, magnitude: Floats) -> None:
    if s.block.count == 0:
        _relearn(s, s.count - CELL)
    elif s.learn_at == 0 and s.clear < _ESTABLISHED:
        # What was learnt may have been noise, as while electrodes are being put on.
        if s.count - max(s.last, s.learnt_at) > _GIVE_UP:
            _relearn(s, s.count - _GIVE_UP + s.refractory)
        elif largest(magnitude, s.count - CELL, CELL) > _OTHER_SIZE * s.level:
            _relearn(s, max(s.count - CELL, s.last + s.refractory))
    slide(s.block, magnitude, s.count)
    if s.learn_at == 0:
        if s.count - s.last > _FADE_AFTER and not s.block.silent:
            s.level *= _LEVEL_FADE
        _set_threshold(s)


@kernel
def _detect(
    state: Records,
    slope: Floats,
    envelope: Floats,
    rows: Floats,
    stop: int,
    ending: bool,
    magnitude: Floats,
    energy: Floats,
    threshold: Floats,
    peaks: Records,
) -> int:
    s = state[0]
    s.found = 0
    _transform(slope, rows, magnitude, s.count, stop)
    while s.count < stop:
        s.count += 1
        if s.count % CELL == 0:
            _slide(s, magnitude)
        if s.block.count and s.learn_at and (s.count >= s.learn_at or ending):
            _learn(s, magnitude, ending)
        while s.block.count and s.learn_at == 0 and s.scanned < s.count:
            _scan(s, slope, envelope, magnitude, peaks)
        put(energy, s.count - 1, _energy(get(magnitude, s.count - 1), s.scale))
        put(threshold, s.count - 1, s.threshold)
    return int(s.found)


class Stockwell:
    def __init__(self, front: Front, window_s: float, parameters: StockwellParameters) -> None:
        self._front = front
        self._rows = _rows(parameters.low_hz, parameters.high_hz)
        self._magnitude, self.feature, self.threshold = (
            new_ring(front.slope.size // 2) for _ in range(3)
        )
        self.feature_delay = _REACH
        self._state = new_state(
            _STATE,
            learning=samples(parameters.learning_s),
            search=samples(parameters.search_s),
            refractory=samples(parameters.refractory_s),
            peak_count=parameters.peak_count,
            share=parameters.threshold,
            min_threshold=parameters.min_threshold,
            interval_count=parameters.interval_count,
            retries=parameters.retries,
            search_back=parameters.search_back,
            retry_shift=samples(parameters.retry_shift_s),
            ratio=front.ratio,
            reach=front.reach,
        )
        self._state["block"]["size"] = cells(window_s)

    def advance(self, raw: Floats, peaks: Records, ending: bool) -> int:
        return _detect(
            self._state,
            self._front.slope,
            self._front.envelope,
            self._rows,
            self._front.count,
            ending,
            self._magnitude,
            self.feature,
            self.threshold,
            peaks,
        )

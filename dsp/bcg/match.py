"""Matching a beat's shape along a signal, and choosing the likeliest run of beats."""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, kernel, maker
from ..waves import TINY, ramp
from .front import BEFORE, FS, LENGTH

SHORTEST = round(0.23 * FS)
ENVELOPE_SHARE = 0.35  # the envelope survives changes of shape that the waves do not
_WEAKEST = 0.25  # of the usual fit
# The second heart sound comes this soon after the first, so only a very good fit is a beat here.
_SYSTOLE, _SYSTOLE_COST = (0.55 * FS, 0.45 * FS), 0.6
_WORST_MISFIT = 1.2  # in beats: the most that one odd interval can cost
_TOO_SOON = 0.62  # of the usual interval
_SOON_COST = 0.5
# A peak that fits as well as any beat is one, however soon it comes.
_CERTAIN_GAIN, _CERTAIN_SHARE, _CERTAIN_FIT = 2.0, (0.82, 0.95), (0.7, 0.8)
_FURTHEST = round(4 * FS)
_ONES = np.ones(LENGTH)


@kernel
def _correlate(signal: Floats, taps: Floats, out: Floats) -> None:
    """Add to `out`, five taps at a time, so that the inner loop runs along the signal."""
    for k in range(0, LENGTH, 5):
        a, b, c, d, e = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], taps[k + 4]
        x = signal[k:]
        for i in range(out.size):
            out[i] += a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3] + e * x[i + 4]


@maker
def likeness(signal: Floats, template: Floats, first: int, out: Floats) -> None:
    """How well the template fits with its mark on each sample from `first` on, at most 1.

    The rows of both are the axes' waves and then the envelope. The template's waves have unit
    length together, and its envelope has unit length and no mean.
    """
    axes, count = signal.shape[0] - 1, out.size
    start = first - BEFORE
    sums = np.zeros((5, count))
    product, energy, outline, total, squares = sums[0], sums[1], sums[2], sums[3], sums[4]
    power = np.zeros(count + LENGTH)
    for axis in range(axes):
        row = signal[axis, start : start + count + LENGTH - 1]
        _correlate(row, template[axis], product)
        for i in range(row.size):
            power[i] += row[i] * row[i]
    _correlate(power, _ONES, energy)
    row = signal[axes, start : start + count + LENGTH - 1]
    _correlate(row, template[axes], outline)
    _correlate(row, _ONES, total)
    for i in range(row.size):
        power[i] = row[i] * row[i]
    _correlate(power, _ONES, squares)
    for i in range(count):
        spread = squares[i] - total[i] * total[i] / LENGTH
        waves = product[i] / math.sqrt(energy[i] + TINY)
        shape = outline[i] / math.sqrt(spread) if spread > 1e-9 * squares[i] else 0.0
        out[i] = waves + ENVELOPE_SHARE * (shape - waves)


@kernel
def _misfit(interval: float, usual: float, scatter: float) -> float:
    systole = _SYSTOLE_COST * ramp(interval, _SYSTOLE)
    if usual == 0:
        return systole
    cost = min((math.log(interval / usual) / scatter) ** 2 / 20, _WORST_MISFIT / 2)
    return cost + systole + _SOON_COST * (interval < _TOO_SOON * usual)


@kernel
def _overdue(wait: float, usual: float, scatter: float) -> float:
    """What the interval that is still open will cost at least."""
    return _misfit(max(wait, usual), usual, scatter) if usual else 0.0


@maker
def best_run(
    fit: Floats, level: float, bar: float, last: float, usual: float, scatter: float
) -> NDArray[np.int64]:
    """The peaks of `fit` that together gain the most.

    A peak gains by how far it is above `bar` × `level`, and loses by how odd its interval is
    against the `usual` one (0 if unknown). `last` is the beat before, at or before sample 0.
    """
    peaks, count = np.empty(fit.size, np.int64), 0
    for i in range(1, fit.size - 1):
        if fit[i] > _WEAKEST * level and fit[i - 1] < fit[i] >= fit[i + 1] and i - last >= SHORTEST:
            peaks[count] = i
            count += 1
    gains, before = np.empty(count), np.empty(count, np.int64)
    winner, most = -1, -_overdue(fit.size - last, usual, scatter)
    for j in range(count):
        gains[j], before[j] = -_misfit(peaks[j] - last, usual, scatter), -1
        for i in range(j - 1, -1, -1):
            interval = peaks[j] - peaks[i]
            if interval > _FURTHEST and before[j] >= 0:
                break
            if interval >= SHORTEST and gains[i] > gains[j]:
                gain = gains[i] - _misfit(interval, usual, scatter)
                if gain > gains[j]:
                    gains[j], before[j] = gain, i
        share = fit[peaks[j]] / level
        gains[j] += (min(share, 1.2) - bar) / (1 - bar)
        gains[j] += _CERTAIN_GAIN * ramp(share, _CERTAIN_SHARE) * ramp(fit[peaks[j]], _CERTAIN_FIT)
        total = gains[j] - _overdue(fit.size - peaks[j], usual, scatter)
        if total > most:
            winner, most = j, total
    run, length = np.empty(count, np.int64), 0
    while winner >= 0:
        length += 1
        run[count - length] = peaks[winner]
        winner = before[winner]
    return run[count - length :]

"""A table's time column: its unit, the sampling rate that it implies, and the gaps in it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from beatstream.dsp.jit import Floats

_TIME = re.compile(
    r"time|zeit|время|时间|時間|^(t|ts|s|sec|secs|seconds?|ms|millis|micros|elapsed|date|datum|epoch"
    r"|unix|temps|tiempo|tempo|tijd|tid|czas|[cč]as)(\b|_)"
)
_COUNTER = re.compile(
    r"^'?(n|i|no|nr|#|id|idx|row|nseq|count|samples?|unnamed: 0)'?$|sample ?_?(#|n|i|c)"
    r"|index|counter|packet|frame|^seq"
)
_UNITS = {
    1e-9: r"ns|nanos(ec(ond)?s?)?",
    1e-6: r"[uµμ]s(ec)?|micros(ec(ond)?s?)?",
    1e-3: r"ms(ecs?)?|millis(ec(ond)?s?)?",
    1.0: r"s|sec(ond)?s?",
    60.0: r"min(ute)?s?",
}
_GUESSES = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_NOW = (5e8, 5e9)
_SLOWEST_STEP_S = 0.1  # of a waveform, when the unit has to be guessed
_PARTS, _WAVERING = 8, 1.03
_OUTLIERS = 3
_MOSTLY, _FEWEST_STEPS = 0.9, 8
_SPREADSHEET_NOW = (3e4, 7e4)  # days since 1900
DAY_S = 24 * 3600.0


def names_time(name: str) -> bool:
    return bool(_TIME.search(name.lower()))


def counts_rows(name: str, values: Floats) -> bool:
    """Whether a column only numbers the rows, perhaps wrapping round."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if _COUNTER.search(name.lower()) and np.count_nonzero(moves > 0) >= _MOSTLY * len(moves):
        return len(moves) > 0
    if len(steps) <= _FEWEST_STEPS:
        return False
    # A count of packets repeats, as a coarse clock does, but then wraps round.
    wraps = len(moves) > _FEWEST_STEPS and moves.min() < -_FEWEST_STEPS
    return bool(np.mean((moves if wraps else steps) == 1) > _MOSTLY)


def only_rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() and np.count_nonzero(steps) > _FEWEST_STEPS)


def stated_unit(name: str, values: Floats) -> float | None:
    """A time column's unit in seconds, from its name or from its size as a date."""
    for unit, pattern in _UNITS.items():
        if re.search(rf"(?<![^\W_])({pattern})(?![^\W_])", name.lower()):
            return unit
    span, least_s = float(np.ptp(values)), len(values) / 1e4
    for unit in _GUESSES:
        if _UNIX_NOW[0] < values[0] * unit < _UNIX_NOW[1] and span * unit > least_s:
            return unit
    in_days = _SPREADSHEET_NOW[0] < values[0] < _SPREADSHEET_NOW[1] and 0 < span < least_s
    return DAY_S if in_days else None


def unix_time(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if _UNIX_NOW[0] < seconds < _UNIX_NOW[1] else None


def seconds_per_unit(name: str, values: Floats, fs: float | None) -> float | None:
    """The column's unit: as stated, or else from `fs` or its step.

    None if the column may as well be counting rows.
    """
    if stated := stated_unit(name, values):
        return stated
    step = float(np.ptp(values)) / max(len(values) - 1, 1)
    if step == 0 or counts_rows("", values):
        return None
    if step < 1:
        return 1.0
    if fs and fs > 0:
        return min(_GUESSES, key=lambda unit: abs(np.log(step * unit * fs)))
    return next((unit for unit in _GUESSES if step * unit <= _SLOWEST_STEP_S), None)


@dataclass(frozen=True)
class Cadence:
    fs: float
    longest_step: float
    """A longer step between two rows is a gap."""
    usual_step: float
    """What the step across a gap would have been without it."""
    wavering: bool
    """Whether the rate itself changes, as a camera's does in dim light."""


def cadence(seconds: Floats) -> Cadence | None:
    """How rows are stamped: evenly, coarsely or in bursts. None if time does not advance."""
    steps = np.diff(seconds)
    ordered = np.sort(steps[steps > 0])
    if len(ordered) == 0 or np.count_nonzero(steps < 0) > len(ordered):
        return None
    ordered = ordered[: -_OUTLIERS if len(ordered) > 2 * _OUTLIERS else None]
    # The step in which half the time passes: the row step, or else the time between bursts.
    stride = float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
    even = np.mean(np.abs(steps / stride - 1) < 0.4) > 0.98
    longest = 1.6 * stride if even else max(3 * stride, 0.25)
    closed = np.cumsum(np.where(np.abs(steps) > longest, stride, steps), dtype=np.float64)
    rows = np.arange(len(steps) + 1)
    if np.mean(steps == 0) > 0.5:  # a coarse clock is right only as it ticks
        rows = np.flatnonzero(steps) + 1
    step = np.polyfit(rows, np.append(0, closed)[rows], 1)[0] if len(rows) > 1 else 0
    if step <= 0 or closed[-1] <= 0:
        return None
    fs = float(f"{1 / step:.6g}")
    # Stamps too coarse to tell the rate from a whole number most likely mean that number.
    blur = 1e-5 if even else stride / closed[-1] / 4
    fs = float(round(fs)) if fs > 0.5 and abs(fs - round(fs)) < blur * fs else fs
    paces = [
        np.ptp(part) / (len(part) - 1) for part in np.array_split(closed, _PARTS) if len(part) > 1
    ]
    singly = stride < 2 * step and len(steps) > 10 * _PARTS  # not in bursts
    wavering = singly and max(paces) > _WAVERING * min(paces)
    return Cadence(fs, longest, 1 / fs if even else stride, bool(wavering))

"""Picks the column that is a table's clock, and lays the rows out by it."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..recording import blanks
from ..resample import Resampler
from ..spacing import rows_in_hole
from . import timing
from .table import Table

log = logging.getLogger(__name__)

_WRAPS_S = (timing.DAY_S, 3600.0)  # a time of day at midnight, and mm:ss on the hour
_LONGEST_OVER_WRAP = 0.02  # of the wrap; a longer step is more likely a clock that was reset
_SAME_RATE = 0.05
_AMBIGUOUS_STEPS = (125, 1000)  # in ms a breath sensor's, and in µs an ECG's
_FASTEST_IN_SECONDS_HZ = 1200  # whole mm:ss that imply more are hh:mm
_CATCH_UP_S = 3.0
_MOST_LEAPS = 0.001  # share of rows at which a clock starts anew
_LATEST = 1e30  # sums of anything much larger overflow
_UNIT_NAMES = {1e-9: "ns", 1e-6: "µs", 1e-3: "ms", 1.0: "s", 60.0: "min", timing.DAY_S: "days"}
_SHIMMER_TICK_S = 1 / 32768
_UNIT_NAMES[_SHIMMER_TICK_S] = "ticks of 1/32768 s"
_SHIMMER = re.compile(r"(?i:shimmer)|(?<![A-Z])(UN)?CAL\b")  # others' ticks have other lengths


@dataclass(frozen=True)
class Clock:
    column: int
    unit_s: float
    cadence: timing.Cadence
    guessed: bool
    """Whether its unit is."""

    def __str__(self) -> str:
        cadence = self.cadence
        manner = ", coarse or in bursts" if cadence.usual_step > 2 / cadence.fs else ""
        manner = ", at a changing rate, so rows are resampled" if cadence.wavering else manner
        return f"in {_UNIT_NAMES[self.unit_s]}{' by the size of its steps' * self.guessed}{manner}"


def stated_unit(table: Table, column: int, values: Floats) -> float | None:
    if table.holds_clock_times(column):
        return 1.0
    if table.units[column].lower() == "ticks" and _SHIMMER.search("\n".join(table.preamble)):
        return _SHIMMER_TICK_S
    return timing.stated_unit(f"{table.names[column]} {table.units[column]}", values)


def unwrapped(steps: Floats) -> Floats:
    for wrap in _WRAPS_S:
        over = (steps + wrap >= 0) & (steps + wrap <= _LONGEST_OVER_WRAP * wrap)
        steps = np.where(over, steps + wrap, steps)
    return steps


def _clock(table: Table, column: int, values: Floats, fs: float | None) -> Clock | None:
    unit = stated = stated_unit(table, column, values)
    if unit is None:
        step = np.ptp(values) / (len(values) - 1)
        if fs or not _AMBIGUOUS_STEPS[0] <= round(step) <= _AMBIGUOUS_STEPS[1]:
            unit = timing.seconds_per_unit("", values, fs)
    if unit is None:
        return None
    seconds = np.append(0, np.cumsum(unwrapped(np.diff(values) * unit)))
    cadence = timing.cadence(seconds)
    cell = table.sample[column]
    two_whole_fields = cell.count(":") == 1 and cell.replace(":", "").isdecimal()
    if cadence and two_whole_fields and cadence.fs > _FASTEST_IN_SECONDS_HZ:
        unit, cadence = 60.0, timing.cadence(60 * seconds)
    return Clock(column, unit, cadence, stated is None) if cadence else None


def find_clock(table: Table, times: Mapping[int, Floats], fs: float | None) -> Clock | None:
    """The finest of the columns of times. `fs` settles a unit that nothing else does."""
    times = {c: values[np.abs(values) < _LATEST] for c, values in times.items()}
    times = {c: values for c, values in times.items() if len(values) > 1}
    clocks: list[Clock] = []
    for column in sorted(times, key=lambda c: stated_unit(table, c, times[c]) is None):
        steps, name = np.diff(times[column]), table.names[column]
        back, on = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
        leaps = np.count_nonzero(unwrapped(steps) < -np.ptp(times[column]) / 4)
        if back > 2 and (back > on or leaps > max(2, _MOST_LEAPS * len(steps))):
            if clocks or (column != table.numeric[0] and back <= 9 * on):
                continue  # such as T for a temperature
            order = "runs backwards in time" if back > 9 * on else "has its rows out of order"
            raise InputError(f"{table.text.path} {order}; sort it by {name}, oldest first")
        known = clocks[0].cadence.fs if clocks else None
        clock = _clock(table, column, times[column], known or fs)
        if clock and not (
            known and clock.guessed and abs(clock.cadence.fs / known - 1) > _SAME_RATE
        ):
            clocks.append(clock)
    return min(clocks, key=lambda clock: clock.cadence.longest_step, default=None)


def _steps(stamps: Floats, previous: float, clock: Clock) -> Floats:
    """Seconds from row to row. A row without a stamp, or with a wrong one, comes on time."""
    period, longest = 1 / clock.cadence.fs, clock.cadence.longest_step
    steps = unwrapped(np.diff(stamps, prepend=previous) * clock.unit_s)
    # A single wrong stamp jumps away and straight back.
    jumps = np.abs(steps) > longest
    both = steps[:-1] + steps[1:]
    lone = np.flatnonzero(jumps[:-1] & jumps[1:] & (np.abs(both) <= 2 * longest))
    steps[lone] = steps[lone + 1] = period
    return np.where(np.isfinite(steps), steps, period)


def _is_reset(step: float) -> bool:
    return not 0 < step <= timing.DAY_S


def _missing(steps: Floats, cadence: timing.Cadence) -> int:
    """How many rows the first of these steps leaves out."""
    if _is_reset(steps[0]):
        return rows_in_hole(-1, cadence.fs, 0)
    # Rows that are stamped as they arrive may have been held up, and then catch up.
    lateness = np.cumsum(steps[: math.ceil(_CATCH_UP_S * cadence.fs)] - 1 / cadence.fs)
    if not cadence.wavering and lateness.min() < steps[0] / 4:
        return 0
    return round((float(steps[0]) - cadence.usual_step) * cadence.fs)


def _runs(
    pieces: Iterator[Floats], clock: Clock, label: str
) -> Iterator[tuple[int, Floats, Floats]]:
    """Unbroken runs of rows, each after the count of rows missing before it, and their steps."""
    previous, warned = math.nan, False
    for rows in pieces:
        stamps = np.where(np.abs(rows[:, 0]) < _LATEST, rows[:, 0], np.nan)
        steps, previous = _steps(stamps, previous, clock), stamps[-1]
        first = missing = 0
        for row in np.flatnonzero(np.abs(steps) > clock.cadence.longest_step).tolist():
            yield missing, steps[first:row], rows[first:row, 1:]
            first, missing = row, _missing(steps[row:], clock.cadence)
            if _is_reset(steps[row]) and not warned:
                jump = "time in %s jumps by %+.6g s; a short gap marks each such place"
                log.warning(jump, label, steps[row])
                warned = True
        yield missing, steps[first:], rows[first:, 1:]


def laid_out(pieces: Iterator[Floats], clock: Clock, label: str) -> Iterator[Floats]:
    """Rows that begin with their stamps, at a steady rate and with NaN for those that are lost."""
    cadence, now = clock.cadence, 0.0
    resampler: Resampler | None = None
    for missing, steps, rows in _runs(pieces, clock, label):
        yield from blanks(missing, rows.shape[1])
        if cadence.wavering and len(rows):
            if missing or resampler is None:
                resampler = Resampler(cadence.fs, rows.shape[1], cadence.longest_step)
                now = -steps[0]
            times = now + np.cumsum(steps)
            rows, now = resampler.push(times, rows), times[-1]
        yield rows

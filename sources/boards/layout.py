"""Which lines of a board are samples, and what their columns are."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from beatstream.dsp.jit import Floats

from ..channels import Choice, signal_of
from ..files import timing
from .line import LEAD_OFF, Line, parse, titles

_PULSE_SENSOR_LABELS = (b"S",)
_PULSE_SENSOR_NAMES = ["bpm", "interval", "ppg"]
_PULSE_SENSOR_RANGES = ((0, 200), (300, 3000))  # the least and most of its bpm and its interval
_MOST_CHANGES = 0.2  # share of lines in which numbers change that are updated once a beat
_AXES = ["acc_x", "acc_y", "acc_z"]
_GYROSCOPE = ["gx", "gy", "gz"]
_AXIS_NAMES = (["x", "y", "z"], ["ax", "ay", "az"], ["ax", "ay", "az", *_GYROSCOPE])
_SIX_COLUMNS = "taking the first three of its six columns as the accelerometer's axes"
_UNIT_STEP = 1000.0  # from seconds to milliseconds, and so on
_SAME_RATE = 0.1
_LARGEST = 1e100  # sums of anything larger overflow


@dataclass(frozen=True)
class Clock:
    column: int
    unit_s: float
    cadence: timing.Cadence


@dataclass(frozen=True)
class Layout:
    labels: tuple[bytes, ...]
    width: int
    columns: list[int]
    """Those that are neither a time nor a count of lines."""
    names: list[str]
    constant: frozenset[int] = frozenset()
    clock: Clock | None = None
    note: str = ""

    def fits(self, line: Line) -> bool:
        # Some sketches add labelled numbers as they go on.
        same_labels = line.labels[: self.width] == self.labels
        return same_labels and bool(self.labels or len(line.values) == self.width)


def _shape(line: Line) -> tuple[tuple[bytes, ...], int]:
    return line.labels, len(line.values)


def _usual_shape(lines: list[Line]) -> tuple[tuple[bytes, ...], int]:
    """The most common, though a sketch that prints each label on its own line has several."""
    shapes = Counter(map(_shape, lines)).most_common()
    common = [shape for shape, count in shapes if 2 * count > shapes[0][1]]
    return max(common, key=lambda shape: any(signal_of(name.decode()) for name in shape[0]))


def _is_pulse_sensor(rows: Floats) -> bool:
    """Whether these are PulseSensor's rate, interval and signal, which come without names."""
    if rows.shape[1] != len(_PULSE_SENSOR_NAMES) or len(rows) < 2:
        return False
    least, most = _PULSE_SENSOR_RANGES
    changes = np.mean(rows[1:] != rows[:-1], axis=0)
    in_range = (rows[:, :2] >= least) & (rows[:, :2] <= most)
    return bool(in_range.all() and changes[:2].max() < min(_MOST_CHANGES, changes[2]))


def _clock(column: int, name: str, values: Floats, fs: float | None) -> Clock | None:
    if len(values) < 2:
        return None
    unit = timing.seconds_per_unit(name, values, fs)
    if unit == 1 and np.median(np.diff(values)) <= 1 and (values == values.round()).all():
        # Whole numbers that rise this slowly count either seconds or, above 1 kHz, millis().
        return None
    cadence = timing.cadence((values - values[0]) * unit) if unit else None
    return Clock(column, unit, cadence) if unit and cadence else None


def _named(names: list[str], given: bool, signal: str | None) -> list[str]:
    """An accelerometer's axes get the names by which they are monitored together."""
    if [name.lower() for name in names] in _AXIS_NAMES:
        return [*_AXES, *names[len(_AXES) :]]
    bare_axes = not given and signal == "bcg" and len(names) in (len(_AXES), 2 * len(_AXES))
    return [*_AXES, *_GYROSCOPE][: len(names)] if bare_axes else names


def find_layout(texts: list[bytes], choice: Choice) -> Layout | None:
    parsed = [parse(text) for text in texts]
    lines = [line for line in parsed if line]
    if not lines:
        return Layout((), 1, [0], ["column 1"]) if LEAD_OFF in texts else None
    labels, width = shape = _usual_shape(lines)
    rows = np.array([line.values for line in lines if _shape(line) == shape])
    rows = rows[(np.abs(rows) < _LARGEST).all(axis=1)]

    first = next(i for i, line in enumerate(parsed) if line and _shape(line) == shape)
    heading = titles(texts[first - 1]) if first else []
    given = [label.decode() for label in labels] or (heading if len(heading) == width else [])
    if labels == _PULSE_SENSOR_LABELS or (not given and _is_pulse_sensor(rows)):
        given = _PULSE_SENSOR_NAMES[-width:]
    names = given or [f"column {i + 1}" for i in range(width)]

    times = [
        c
        for c in range(width)
        if width > 1
        and (timing.names_time(names[c]) or (c == 0 and timing.only_rises(rows[:, c])))
        and not signal_of(names[c])
    ][: width - 1]
    clocks = [_clock(c, names[c], rows[:, c], choice.fs) for c in times]
    columns = [c for c in range(width) if c not in times]
    constant = frozenset(i for i, c in enumerate(columns) if len(np.unique(rows[:, c])) <= 2)
    names = _named([names[c] for c in columns], bool(given), choice.signal)
    note = _SIX_COLUMNS if not (given or choice.channels) and _GYROSCOPE[0] in names else ""
    return Layout(labels, width, columns, names, constant, next(filter(None, clocks), None), note)


def retimed(layout: Layout, texts: list[bytes], arriving_fs: float | None) -> Layout:
    """With the cadence of these lines, in the unit that agrees with their arrival if one does."""
    if layout.clock is None:
        return layout
    column, unit = layout.clock.column, layout.clock.unit_s
    lines = (line for text in texts if (line := parse(text)) and layout.fits(line))
    stamps = np.array([line.values[column] for line in lines])
    stamps = stamps[np.abs(stamps) < _LARGEST]
    stamps -= stamps[:1].sum()
    cadence = timing.cadence(stamps * unit)
    if cadence and cadence.fs and arriving_fs:
        factor = _UNIT_STEP ** round(math.log(cadence.fs / arriving_fs, _UNIT_STEP))
        if abs(cadence.fs / factor / arriving_fs - 1) < _SAME_RATE:
            unit *= factor
            cadence = timing.cadence(stamps * unit)
    return replace(layout, clock=Clock(column, unit, cadence) if cadence else None)

"""Named arrays, in memory or on disk, as a recording."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..naming import is_derived, signal_of_field
from ..recording import Block, Recording, between, side_by_side
from . import timing
from .binary import PIECE, PIECE_BYTES, refusing_damage, spans
from .clock import Clock, laid_out
from .variables import Matrix, Variables

log = logging.getLogger(__name__)

_HEAD_ROWS = 1 << 15  # from which clocks and counters are told
_LARGEST = 1e30  # sums of anything much larger overflow
_SAME_RATE = 0.02
_WHOLE = 0.005
_MOST_STEPS_BACK = 0.1  # of a clock, for each step on


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    matrix: Matrix
    index: int


@dataclass(frozen=True, eq=False)
class _Times:
    column: _Column
    clock: Clock


def _most_rows(width: int) -> int:
    return min(PIECE, PIECE_BYTES // (8 * width))


def _tells_time(name: str, values: Floats) -> bool:
    """A name is not enough, since `s` and `ts` are as often signals."""
    steps = np.diff(values)
    back, on = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    rises = bool(back < _MOST_STEPS_BACK * on)
    return timing.only_rises(values) or (rises and timing.names_time(name))


def _clock(name: str, values: Floats, fs: float | None) -> Clock | None:
    unit = timing.seconds_per_unit(name, values, fs)
    cadence = timing.cadence((values - values[0]) * unit) if unit else None
    guessed = timing.stated_unit(name, values) is None
    return Clock(0, unit, cadence, guessed) if unit and cadence else None


class ArrayRecording(Recording):
    def __init__(self, path: Path, kind: str, variables: Variables, fs: float | None) -> None:
        self.label, self.format, self._variables = str(path), kind, variables
        self._ignored = variables.ignored | {short.name: "too short" for short in variables.short}
        self._columns: list[_Column] = []
        self._constant: set[int] = set()
        self._times: list[_Times] = []
        with refusing_damage(path, kind):
            # What is derived from a signal is shorter than it, and so is never the default.
            for matrix in sorted(variables.matrices, key=lambda matrix: -matrix.length):
                self._sort_columns(matrix, fs)
        if not self._columns:
            found = "; ".join(f"{name}: {why}" for name, why in [*self._ignored.items()][:4])
            raise InputError(f"{path} holds no vector or matrix of samples ({found or 'nothing'})")
        self.names = [column.name for column in self._columns]
        self.signals = [signal_of_field(name) for name in self.names]
        self.constant, self.ignored = self._constant, self._ignored
        self._told: dict[str, None] = {}
        paces = {m: self._pace(m) for m in dict.fromkeys(c.matrix for c in self._columns)}
        self._doubts: dict[Matrix, str] = {}
        self._check_shared_rates(paces, warn=fs is None)
        self._paces = [paces[column.matrix] for column in self._columns]
        self.fs = self.fs_of(0)
        self.notes = {"rate from": ", ".join(self._told)} if self._told else {}
        if all(rate for rate, _ in paces.values()):
            self.rates = [rate for rate, _ in self._paces if rate]
            self.duration_s = max(self._seconds(matrix, *pace) for matrix, pace in paces.items())

    def _sort_columns(self, matrix: Matrix, fs: float | None) -> None:
        """Tell channels from clocks and counters."""
        head = matrix.rows(0, min(_HEAD_ROWS, _most_rows(matrix.width)))
        stated = self._variables.stated_rate(matrix)
        for index, name in enumerate(self._variables.column_names(matrix)):
            column, values = _Column(name, matrix, index), head[:, index]
            own, values = name.rpartition(".")[2], values[np.abs(values) < _LARGEST]
            if len(values) and _tells_time(own, values):
                clock = _clock(own, values, stated[1] if stated else fs)
                self._times += [_Times(column, clock)] if clock else []
                self._ignored[name] = "a clock" if clock else "a counter"
            elif timing.counts_rows("", values):
                self._ignored[name] = "a counter"
            else:
                if len(np.unique(values)) <= 2:
                    self._constant.add(len(self._columns))
                self._columns.append(column)

    def _pace(self, matrix: Matrix) -> tuple[float | None, _Times | None]:
        """A matrix's rate, and the clock that shows its gaps, unless a stated rate overrules it."""
        fitting = [times for times in self._times if times.column.matrix.length == matrix.length]
        nearest = self._variables.nearest(matrix, [times.column.matrix.name for times in fitting])
        fitting = [times for times in fitting if times.column.matrix is matrix] or [
            times for times in fitting if times.column.matrix.name in nearest
        ]
        times = min(fitting, key=lambda t: not timing.names_time(t.column.name), default=None)
        if stated := self._variables.stated_rate(matrix):
            self._told[stated[0]] = None
            agrees = times and abs(times.clock.cadence.fs / stated[1] - 1) < _SAME_RATE
            if times and not agrees and not times.clock.guessed:
                log.warning(
                    "%s: %s says %g Hz and %s says %g Hz; using the first, unless --fs is given",
                    *(self.label, *stated, times.column.name, times.clock.cadence.fs),
                )
            return stated[1], times if agrees else None
        if times:
            self._told[f"{times.column.name}, {times.clock}"] = None
        return (times.clock.cadence.fs, times) if times else (None, None)

    def _check_shared_rates(
        self, paces: dict[Matrix, tuple[float | None, _Times | None]], warn: bool
    ) -> None:
        """A rate that is stated once may be meant only for the longest of the vectors."""
        longest: dict[str, Matrix] = {}
        for matrix, (rate, times) in paces.items():  # the longest come first
            if not (rate and (stated := self._variables.stated_rate(matrix))):
                continue
            first = longest.setdefault(stated[0], matrix)
            ratio = first.length / matrix.length
            if times or ratio < 1 + _SAME_RATE:
                continue
            signals = {signal_of_field(m.name) for m in (first, matrix) if not is_derived(m.name)}
            # Two signals with lengths in a whole ratio were most likely taken side by side.
            together = len(signals - {None}) == 2 and abs(ratio - round(ratio)) < _WHOLE
            paces[matrix] = (own := rate / round(ratio) if together else rate), None
            doubt = (
                f"{self.label} has one rate, {stated[0]}, for {first.length:,} samples of "
                f"{first.name} and {matrix.length:,} of {matrix.name}; taking {rate:g} and "
                f"{own:g} Hz. If that is wrong, give --channel and --fs"
            )
            if warn:
                self._doubts |= dict.fromkeys((matrix, first) if together else (matrix,), doubt)

    def _seconds(self, matrix: Matrix, rate: float | None, times: _Times | None) -> float:
        assert rate is not None
        spanned = 0.0
        if times:
            first, last = (self._read([times.column], i, i + 1) for i in (0, matrix.length - 1))
            spanned = (last.item() - first.item()) * times.clock.unit_s + 1 / rate
        return max(matrix.length / rate, spanned if math.isfinite(spanned) else 0.0)

    def fs_of(self, column: int) -> float | None:
        return self._paces[column][0]

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        chosen = [self._columns[column] for column in columns]
        for doubt in {self._doubts.get(column.matrix) for column in chosen} - {None}:
            log.warning("%s", doubt)
            self._doubts = {matrix: own for matrix, own in self._doubts.items() if own != doubt}
        clocks = [self._paces[column][1] for column in columns]
        if len({(c.matrix.length, times) for c, times in zip(chosen, clocks, strict=True)}) > 1:
            apart = [self._timed([c], times) for c, times in zip(chosen, clocks, strict=True)]
            return between(map(Block, side_by_side(apart, [1] * len(apart))), start, stop)
        if clocks[0]:
            return between(map(Block, self._timed(chosen, clocks[0])), start, stop)
        return map(Block, self._pieces(chosen, start, stop))

    def _timed(self, columns: list[_Column], times: _Times | None) -> Iterator[Floats]:
        if times is None:
            return self._pieces(columns, 0, None)
        return laid_out(self._pieces([times.column, *columns], 0, None), times.clock, self.label)

    def _pieces(self, columns: list[_Column], start: int, stop: int | None) -> Iterator[Floats]:
        length = columns[0].matrix.length
        size = _most_rows(sum(matrix.width for matrix in {column.matrix for column in columns}))
        for first, last in spans(start, length if stop is None else min(stop, length), size):
            yield self._read(columns, first, last)

    def _read(self, columns: list[_Column], start: int, stop: int) -> Floats:
        with refusing_damage(self.label, self.format):
            rows = {matrix: matrix.rows(start, stop) for matrix in {c.matrix for c in columns}}
        return np.column_stack([rows[column.matrix][:, column.index] for column in columns])

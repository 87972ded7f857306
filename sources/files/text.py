"""A CSV file, or another table of text, as a recording."""

import logging
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..naming import names_intervals, signal_of
from ..recording import Block, Recording, between
from . import heading, intervals
from .clock import find_clock, laid_out
from .dialects import describe
from .lines import Text, open_text
from .reshape import as_table
from .roles import TIME, first_date, role_of
from .table import Table

log = logging.getLogger(__name__)

_HEAD_PIECES = 8  # about a megabyte, from which the sampling rate is taken
_SAME_RATE = 0.02
_FASTEST_BEATS_HZ = 10
_ROWS = len(reported.COLUMNS)


class TableRecording(Recording):
    """Its columns past `names` are the rows of `rr`, four for each channel."""

    def __init__(self, text: Text, fs: float | None) -> None:
        self.label = str(text.path)
        self._table = table = Table(as_table(text))
        self.format = table.text.format or table.hint.app
        pieces = list(islice(table.read(table.numeric, quiet=True), _HEAD_PIECES + 1))
        if not pieces:
            raise InputError(f"{text.path} holds no whole row of numbers")
        rows = np.concatenate(pieces)
        self._head = head = {
            c: v[np.isfinite(v)] for c, v in zip(table.numeric, rows.T, strict=True)
        }
        roles = {column: role_of(table, column, values) for column, values in head.items()}
        self._columns = [column for column, role in roles.items() if role is None]
        if not self._columns:
            raise InputError(
                f"{text.path} holds only times or row numbers; it needs a column of samples"
            )
        self.names = [table.names[column] for column in self._columns]
        self.units = [table.units[column] for column in self._columns]
        # Unused inputs and digital pins.
        self.constant = {i for i, c in enumerate(self._columns) if len(np.unique(head[c])) <= 2}
        self._times = {column: head[column] for column, role in roles.items() if role == TIME}
        self._given_fs = fs if fs and 0 < fs < math.inf else None
        self._notes: dict[str, str] = {}
        self.notes = self._notes
        if text.encoding:
            self._notes |= {"encoding": text.encoding, "separator": describe(table.dialect)}
        self._find_rate()
        self.signals = [self._signal(column) for column in self._columns]
        if set(self.signals) == {reported.SIGNAL} and self._clock:
            self._notes["clock"] = f"{table.names[self._clock.column]}, which shows lost beats"
            del self._notes["rate from"]
        self._find_length(len(rows), whole=len(pieces) <= _HEAD_PIECES)
        self.recorded_at = table.hint.recorded_at or first_date(table, self._times)
        self.ignored = {
            name: roles.get(column, "holds no numbers") or ""
            for column, name in enumerate(table.names)
            if column not in self._columns and (column in roles or table.sample[column])
        }

    def _signal(self, column: int) -> str | None:
        table, values = self._table, self._head[column]
        name = table.names[column]
        stem = table.text.path.stem
        alone = len(self._columns) == 1 and not signal_of(name)
        if names_intervals(name) or (alone and names_intervals(stem) and not signal_of(stem)):
            # Beside a waveform, the latest interval is repeated in every row.
            lively = 2 * np.count_nonzero(np.diff(values)) >= len(values) - 1
            if (lively or alone) and intervals.interval_unit(values) and not self._is_fast():
                return reported.SIGNAL
        return table.hint.signal(name)

    def _is_fast(self) -> bool:
        """Whether rows are known to come faster than any heart beats."""
        known = self.fs if not (self._clock and self._clock.guessed) else None
        return (known or 0) > _FASTEST_BEATS_HZ

    def _find_rate(self) -> None:
        table = self._table
        stated = table.hint.fs or heading.stated_rate(table.preamble)
        self._clock = clock = find_clock(table, self._times, self._given_fs or stated)
        self.fs = clock.cadence.fs if clock else stated
        if clock:
            self._notes["clock"] = f"{table.names[clock.column]}, {clock}"
            self._notes["rate from"] = "the clock"
        elif self._times:
            self._notes["clock"] = "none whose unit and rate can be told"
        if stated and clock and abs(clock.cadence.fs / stated - 1) > _SAME_RATE:
            log.warning(
                "%s states %g Hz, but its clock gives %g Hz; --fs picks either",
                *(self.label, stated, clock.cadence.fs),
            )
            self.fs = (
                clock.cadence.fs if clock.cadence.usual_step * clock.cadence.fs < 2 else stated
            )
        elif stated and not (clock and clock.cadence.wavering):
            self.fs = stated
        if stated and self.fs == stated:
            self._notes["rate from"] = "the header"

    def _find_length(self, rows: float, whole: bool) -> None:
        rows = rows if whole else max(self._table.text.rough_lines - self._table.first_line, rows)
        self._notes["rows"] = f"{rows:,.0f}" if whole else f"about {float(f'{rows:.3g}'):,.0f}"
        lists = [
            c for c, s in zip(self._columns, self.signals, strict=True) if s == reported.SIGNAL
        ]
        if lists and (unit := intervals.interval_unit(values := self._head[lists[0]])):
            self.duration_s = float(rows * values.mean() * unit)
        elif fs := self._given_fs or self.fs:
            self.duration_s = rows / fs

    def fs_of(self, column: int) -> float | None:
        return self.fs if column < len(self.names) else reported.FS

    def beat_columns(self, column: int) -> list[int]:
        values = self._head[self._columns[column]]
        listed = intervals.interval_unit(values) and not self._is_fast()
        if not (listed or intervals.are_rates(values)):
            raise InputError(
                f"{self.names[column]} in {self.label} holds no intervals in s or ms, and no "
                "heart rates; name another --channel or --signal"
            )
        if not (listed or self._given_fs or self.fs):
            raise InputError(f"{self.label} does not tell how often its rates come; give --fs HZ")
        first = len(self.names) + _ROWS * column
        return list(range(first, first + _ROWS))

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        if columns[0] >= len(self.names):
            channels, parts = np.divmod(np.array(columns) - len(self.names), _ROWS)
            if np.ptp(channels):
                raise InputError(f"{self.label} has several lists of beats; name one --channel")
            pieces: Iterator[Floats] = (
                rows[:, parts] for rows in self._beats(self._columns[channels[0]])
            )
        elif clock := self._clock:
            stamped = self._table.read([clock.column, *(self._columns[c] for c in columns)])
            pieces = laid_out(stamped, clock, self.label)
        else:
            pieces = self._table.read([self._columns[c] for c in columns])
        return between(map(Block, pieces), start, stop)

    def _beats(self, column: int) -> Iterator[Floats]:
        table, pieces = self._table, []
        for piece in table.read(table.numeric, quiet=len(table.numeric) > 2):
            pieces.append(piece)
            if sum(map(len, pieces)) > intervals.MOST_BEATS:
                raise InputError(
                    f"{self.label} lists over {intervals.MOST_BEATS:,} beats; split it"
                )
        rows = np.concatenate(pieces)
        values = rows[:, table.numeric.index(column)]
        unit = intervals.interval_unit(self._head[column])
        step = float(np.median(self._head[column])) * unit if unit else None
        clock = find_clock(table, self._times, 1 / step) if step else self._clock
        stamps = rows[:, table.numeric.index(clock.column)] * clock.unit_s if clock else None
        if unit:
            doubts = intervals.doubted([table.names[c] for c in table.numeric], rows)
            return intervals.beat_rows(values * unit, stamps, doubts)
        if stamps is None:
            stamps = np.arange(len(values)) / (self._given_fs or self.fs or 1)
        return intervals.rate_rows(values, stamps)


class TextRecording(TableRecording):
    def __init__(self, path: Path, fs: float | None = None) -> None:
        super().__init__(open_text(path), fs)

"""A CSV file, or another table of text, as a recording."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..recording import JOIN_S, Block, Recording, between, blanks
from ..resample import Resampler
from . import timing
from .table import Table

log = logging.getLogger(__name__)

_HEAD_PIECES = 8  # about a megabyte, from which the sampling rate is taken
_LONGEST_GAP_S = 24 * 3600.0
_DAY_S = 24 * 3600.0
_STATED_RATE = re.compile(
    r"sampl(?:e|ing)[ _]?(?:rate|frequency)\W+(\d+(?:\.\d+)?)(?![\d.]|,\d| ?k)", re.I
)


class TextRecording(Recording):
    def __init__(self, path: Path, fs: float | None = None) -> None:
        self.label = str(path)
        self._table = table = Table(path)
        pieces = list(islice(table.read(table.numeric), _HEAD_PIECES))
        head = dict(zip(table.numeric, np.concatenate(pieces).T, strict=True))
        head = {column: values[np.isfinite(values)] for column, values in head.items()}
        clocks = [c for c in head if len(head[c]) and self._is_clock(c, head[c])]
        counters = [c for c in head if timing.counts_rows(table.names[c], head[c])]
        self._columns = [c for c in head if c not in clocks + counters]
        if not self._columns:
            raise InputError(
                f"{path} holds only times or row numbers; it needs a column of samples"
            )
        self.names = [table.names[column] for column in self._columns]
        # Unused inputs and digital pins.
        self.constant = {i for i, c in enumerate(self._columns) if len(set(head[c].tolist())) <= 2}
        self._clock: tuple[int, float, timing.Cadence] | None = None
        for column in clocks:
            name, values = table.names[column], head[column]
            unit = 1.0 if ":" in table.sample[column] else timing.seconds_per_unit(name, values, fs)
            if len(values) > 2 and np.mean(np.diff(values) < 0) > 0.9:
                raise InputError(f"{path} runs backwards in time; sort it by {name}, oldest first")
            if unit and (cadence := timing.cadence((values - values[0]) * unit)):
                self._clock = (column, unit, cadence)
                break
        stated = _STATED_RATE.search("\n".join(table.preamble))
        self.fs = self._clock[2].fs if self._clock else float(stated[1]) if stated else None

    def _is_clock(self, column: int, values: Floats) -> bool:
        table = self._table
        if timing.names_time(table.names[column]) or ":" in table.sample[column]:
            return True
        return len(table.numeric) > 1 and timing.only_rises(values)

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        wanted = [self._columns[column] for column in columns]
        if self._clock is None:
            pieces = self._table.read(wanted)
        else:
            pieces = self._resampled(wanted) if self._clock[2].wavering else self._timed(wanted)
        return between(map(Block, pieces), start, stop)

    def _resampled(self, columns: list[int]) -> Iterator[Floats]:
        assert self._clock is not None
        clock, unit, cadence = self._clock
        resampler: Resampler | None = None
        for rows in self._table.read([clock, *columns]):
            if len(rows := rows[np.isfinite(rows[:, 0])]):
                if resampler is None:
                    first = rows[0, 0]
                    resampler = Resampler(cadence.fs, len(columns), cadence.longest_step)
                yield resampler.push((rows[:, 0] - first) * unit, rows[:, 1:])

    def _timed(self, columns: list[int]) -> Iterator[Floats]:
        """The rows, with NaN for those that the time column shows to be missing."""
        assert self._clock is not None
        clock, unit, cadence = self._clock
        previous = np.nan
        for rows in self._table.read([clock, *columns]):
            rows[np.isinf(rows[:, 0]), 0] = np.nan
            steps = np.diff(rows[:, 0], prepend=previous) * unit
            # A single wrong stamp jumps away and straight back.
            jumps = np.abs(steps) > cadence.longest_step
            back = np.abs(steps[:-1] + steps[1:]) <= 2 * cadence.longest_step
            lone = np.flatnonzero(jumps[:-1] & jumps[1:] & back)
            jumps[lone] = jumps[lone + 1] = False
            previous, first = rows[-1, 0], 0
            for row in np.flatnonzero(jumps).tolist():
                yield rows[first:row, 1:]
                first = row
                yield from blanks(self._missing(steps[row], cadence), len(columns))
            yield rows[first:, 1:]

    def _missing(self, step: float, cadence: timing.Cadence) -> int:
        for wrap in (_DAY_S, 3600.0):  # a time of day at midnight, or mm:ss on the hour
            if 0 <= step + wrap <= cadence.longest_step:
                return 0
        if not 0 < step <= _LONGEST_GAP_S:
            log.warning(
                "time in %s jumps by %+.6g s; a short gap marks the place", self.label, step
            )
            return int(np.ceil(JOIN_S * cadence.fs))
        return round((step - cadence.usual_step) * cadence.fs)

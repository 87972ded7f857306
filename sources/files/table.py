"""A table of numbers in text: where its rows begin, its columns' names, and its values."""

import logging
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..naming import signal_of
from . import heading
from .apps import hint_for
from .cells import clock_seconds
from .dialects import sniff
from .lines import HEAD_LINES, Text, open_text

log = logging.getLogger(__name__)

MOST_COLUMNS = 256
_KEYED = re.compile(r"\w+=")  # a header line, such as LabChart puts before each block


def _filled(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


class Table:
    def __init__(self, text: Text | Path) -> None:
        text = open_text(text) if isinstance(text, Path) else text
        self.text, path = text, text.path
        head = text.head()
        if not any(line.strip() for line in head):
            raise InputError(f"{path} is empty")
        self.hint = hint = hint_for(head, path.stem)
        skipped = hint.header_lines or 0
        no_rows = InputError(f"{path} has no rows of numbers in its first {HEAD_LINES} lines")
        if not any(line.strip() for line in head[skipped:]):
            raise no_rows
        self.dialect = dialect = hint.dialect or sniff(head[skipped:])
        rows = [dialect.split(line) if i >= skipped else [] for i, line in enumerate(head)]
        shapes = [(len(row), dialect.numbers(row)) for row in rows]
        usual = Counter(shape for shape in shapes if shape[1]).most_common(1)
        if not usual:
            raise no_rows
        self._width, numbers = usual[0][0]
        if self._width > MOST_COLUMNS:
            raise InputError(f"{path} has over {MOST_COLUMNS} columns; put one sample on each line")
        self.first_line = self._start(rows, numbers)
        typical = [i for i, shape in enumerate(shapes) if shape == usual[0][0]]
        self.sample = rows[next((i for i in typical if i >= self.first_line), typical[0])]
        """The cells of an early, typical row."""
        self.preamble = head[: self.first_line]
        self.names, self.units = self._titles()
        self.numeric = [
            column
            for column in range(self._width)
            if any(dialect.numbers(row[column : column + 1]) for row in rows[self.first_line :])
            or (signal_of(self.names[column]) and not self.sample[column])  # it may begin late
        ]
        self._warned = False

    def _start(self, rows: list[list[str]], numbers: int) -> int:
        """The first line with no more text than a typical row, as most of the next few have."""
        texts = [sum(self.dialect.number(cell) is None for cell in row) for row in rows]
        allowed = self._width - numbers
        fits = [
            self.dialect.numbers(row) > 0 and text <= allowed and len(row) >= min(numbers, 2)
            for row, text in zip(rows, texts, strict=True)
        ]
        used = [i for i, row in enumerate(rows) if any(row)]
        ahead = ((i, [fits[j] for j in used[n : n + 5]]) for n, i in enumerate(used) if fits[i])
        start = next((i for i, run in ahead if 2 * sum(run) > len(run)), fits.index(True))
        # A first row with one bad cell lies between the header and this one.
        if start > 1 and len(rows[start - 2]) == len(rows[start - 1]) == self._width:
            before, last = (self.dialect.numbers(row) for row in rows[start - 2 : start])
            lone = self._width == 1 and re.search(r"\s\d+$", rows[start - 1][0])
            return start - (before == 0 and bool(last or lone))
        return start

    def _titles(self) -> tuple[list[str], list[str]]:
        filled = _filled(self.sample)
        if self.hint.header_lines is None:
            names, units = heading.titles(self.preamble, self.dialect, filled)
            names = names or self._short_titles(filled)
        else:
            given = list(self.hint.names[: _filled(self.hint.names)])
            before = [""] * (filled - len(given))
            names, units = before + given, before + list(self.hint.units)
        names, units = ((row + [""] * self._width)[: self._width] for row in (names, units))
        return (
            [name or f"column {i + 1}" for i, name in enumerate(names)],
            [unit or heading.unit_in(name) for name, unit in zip(names, units, strict=True)],
        )

    def _short_titles(self, filled: int) -> list[str]:
        """Names that are fewer than the cells of a row."""
        names, _ = heading.titles(self.preamble[-1:], self.dialect, 2)
        whole = self.dialect.separator == "," and "." not in "".join(self.sample)
        if names and whole and filled <= 2 * len(names) and self.sample[0] != "1":
            raise InputError(
                f"{self.text.path} has {len(names)} names and {filled} cells in a row, so its "
                "commas may be decimal ones too; save it with semicolons between the cells"
            )
        # R leaves its row numbers without a name.
        return ["", *names] if len(names) == filled - 1 > 1 and self.sample[0] == "1" else []

    def holds_clock_times(self, column: int) -> bool:
        return clock_seconds(self.sample[column]) is not None

    def read(self, columns: Sequence[int], quiet: bool = False) -> Iterator[Floats]:
        """The values of these columns, in pieces; an empty or unreadable cell is NaN."""
        number = 0
        columns = [self.numeric[0], *columns]  # so that a row such as "Total" is noticed
        for lines, following in pairwise(chain(self.text.pieces(), [None])):
            assert lines is not None
            if following is None and lines and self._is_cut_off(lines[-1]):
                lines = lines[:-1]
            skipped = min(max(self.first_line - number, 0), len(lines))
            rows = self._quickly(lines[skipped:], columns)
            if rows is None:
                rows = self._carefully(lines[skipped:], number + skipped + 1, columns, quiet)
            number += len(lines)
            if len(rows):
                yield rows[:, 1:]

    def _is_cut_off(self, last_line: str) -> bool:
        return len(self.dialect.split(last_line)) < _filled(self.sample)

    def _quickly(self, lines: list[str], columns: Sequence[int]) -> Floats | None:
        if self.dialect.decimal_comma:
            text = "\n".join(lines)
            if "." in text or self.dialect.separator == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        used, places = np.unique(columns, return_inverse=True)
        try:
            with warnings.catch_warnings(action="ignore"):  # of a piece without rows
                rows = np.loadtxt(
                    lines,
                    delimiter=self.dialect.separator,
                    usecols=used.tolist(),
                    converters={c: _clock for c in used.tolist() if self.holds_clock_times(c)},
                    ndmin=2,
                    comments=None,
                    quotechar='"',
                    encoding=None,
                )
        except ValueError:
            return None
        return rows[:, places]

    def _carefully(
        self, lines: list[str], first: int, columns: Sequence[int], quiet: bool
    ) -> Floats:
        rows, header = [], set(self.preamble)
        for number, line in enumerate(lines, first):
            cells = self.dialect.split(line)
            if not cells or (not any(cells) and self._width > 1):
                continue
            values = [self.dialect.number(cells[c]) if c < len(cells) else None for c in columns]
            if None not in values:
                rows.append(values)
                continue
            if line in header or _KEYED.match(line):
                continue
            problem = "is no row of numbers; it is skipped"
            if values[0] is not None or re.search(r"\d", "".join(cells[: columns[0] + 1])):
                problem = "has a cell that is no number; it counts as missing"
                rows.append([math.nan if value is None else value for value in values])
            if not (quiet or self._warned):
                log.warning(
                    "%s, line %d: %r %s (said once)", self.text.path, number, line[:40], problem
                )
                self._warned = True
        return np.array(rows, dtype=np.float64).reshape(-1, len(columns))


def _clock(cell: str) -> float:
    if (seconds := clock_seconds(cell)) is None:
        raise ValueError(cell)
    return seconds

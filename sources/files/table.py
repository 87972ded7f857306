"""A table of numbers in a text file: finds its dialect, its header and where its rows begin."""

import logging
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from .cells import Dialect
from .lines import read_lines

log = logging.getLogger(__name__)

_HEAD = 1000  # lines in which the rows must begin
_MOST_COLUMNS = 256
_ONE_COLUMN = "\x1f"  # a separator that no file holds
_DIALECTS = [
    Dialect(separator, decimal_comma)
    for separator in (_ONE_COLUMN, ",", ";", "\t", "|", None)
    for decimal_comma in (False, True)
]
_UNIT = re.compile(
    r"[(\[]?([mnuµ]?[sv]|sec(onds)?|hh:mm:ss\S*|au|adc|counts?|-|)[)\]]?", re.IGNORECASE
)


def _numbers(dialect: Dialect, cells: list[str]) -> int:
    return sum(cell not in ("", "-") and dialect.number(cell) is not None for cell in cells)


def _is_fraction(lines: list[str], one_title: bool) -> bool:
    """Whether lines such as `0,05` are one number each, and not two."""
    pairs = [line.strip().split(",") for line in lines if re.fullmatch(r"-?\d+,\d+", line.strip())]
    if any(whole == "-0" or (part[0] == "0" and len(part) > 1) for whole, part in pairs):
        return True
    if all(int(a[0]) < int(b[0]) for a, b in pairwise(pairs)):  # a clock, then a sample
        return False
    return one_title or all(len(part) == 1 for _, part in pairs)


def _sniff(lines: list[str]) -> Dialect:
    """The dialect in which the least of the text is left unread."""
    sample = [line for line in lines if line.strip()][-200:]

    def unread(dialect: Dialect) -> tuple[int, float]:
        rows = [dialect.split(line) for line in sample]
        text = sum(len(c) + 1 for row in rows for c in row if dialect.number(c) is None)
        # Of equals, the one without commas that group thousands or cut a decimal in two.
        return text, len({len(row) for row in rows if _numbers(dialect, row)})

    scores = {dialect: unread(dialect) for dialect in _DIALECTS}
    best = min(scores.values())[0]
    equals = [dialect for dialect, score in scores.items() if score[0] <= best]
    single, commas = Dialect(_ONE_COLUMN, True), Dialect(",")
    if single in equals and commas in equals and any("," in line for line in sample):
        titles = [row for row in map(commas.split, lines) if row and not _numbers(commas, row)]
        if titles and len(titles[-1]) > 1:
            return commas
        return single if _is_fraction(sample, bool(titles)) else commas
    return min(
        equals, key=lambda d: (d.separator == _ONE_COLUMN and " " in sample[-1].strip(), scores[d])
    )


class Table:
    def __init__(self, path: Path) -> None:
        self.path = path
        head = list(islice(chain.from_iterable(read_lines(path)), _HEAD))
        if not any(line.strip() for line in head):
            raise InputError(f"{path} is empty")
        self._dialect = dialect = _sniff(head)
        rows = [dialect.split(line) for line in head]
        shapes = [(len(row), _numbers(dialect, row)) for row in rows]
        usual = Counter(shape for shape in shapes if shape[1]).most_common(1)
        if not usual:
            raise InputError(f"{path} has no rows of numbers in its first {_HEAD} lines")
        self._width, numbers = usual[0][0]
        if self._width > _MOST_COLUMNS:
            raise InputError(
                f"{path} has {self._width} columns, of at most {_MOST_COLUMNS}; "
                "put one sample on each line"
            )
        self.first_line = self._start(rows, numbers)
        self.sample = rows[shapes.index(usual[0][0])]
        """The cells of a typical row."""
        self.preamble = head[: self.first_line]
        self.names = self._names()
        self.numeric = [
            column
            for column in range(self._width)
            if any(_numbers(dialect, row[column : column + 1]) for row in rows[self.first_line :])
        ]
        self._warned = False

    def _start(self, rows: list[list[str]], numbers: int) -> int:
        """The first line with no more text than a typical row, as most of the next few have."""
        texts = [sum(self._dialect.number(cell) is None for cell in row) for row in rows]
        allowed = self._width - numbers
        fits = [
            _numbers(self._dialect, row) > 0 and text <= allowed and len(row) >= min(numbers, 2)
            for row, text in zip(rows, texts, strict=True)
        ]
        used = [i for i, row in enumerate(rows) if any(row)]
        ahead = ((i, [fits[j] for j in used[n : n + 5]]) for n, i in enumerate(used) if fits[i])
        start = next((i for i, run in ahead if 2 * sum(run) > len(run)), fits.index(True))
        # A first row with one bad cell lies between the header and this one.
        if start > 1 and len(rows[start - 2]) == len(rows[start - 1]) == self._width:
            before, last = (_numbers(self._dialect, row) for row in rows[start - 2 : start])
            return start - (before == 0 < last)
        return start

    def _names(self) -> list[str]:
        rows = [self._dialect.split(line.lstrip("#%/ ")) for line in self.preamble]
        filled = max(i for i, cell in enumerate(self.sample) if cell) + 1
        rows = [[c.strip("'") for c in row] for row in rows if any(row)][-2:]
        rows = [row + [""] * (self._width - len(row)) for row in rows if len(row) >= filled]
        if len(rows) == 2 and all(_UNIT.fullmatch(cell) for cell in rows[1]):
            rows[1] = [f"{n} ({u.strip('()[]')})" if u else n for n, u in zip(*rows, strict=False)]
        names = rows[-1] if rows else [""] * self._width
        return [name or f"column {i + 1}" for i, name in enumerate(names[: self._width])]

    def read(self, columns: Sequence[int]) -> Iterator[Floats]:
        """The values of these columns, in pieces; an empty or unreadable cell is NaN."""
        number = 0
        columns = [self.numeric[0], *columns]  # so that a row such as "Total" is noticed
        for lines in read_lines(self.path):
            skipped = min(max(self.first_line - number, 0), len(lines))
            rows = self._quickly(lines[skipped:], columns)
            if rows is None:
                rows = self._carefully(lines[skipped:], number + skipped + 1, columns)
            number += len(lines)
            if len(rows):
                yield rows[:, 1:]

    def _quickly(self, lines: list[str], columns: Sequence[int]) -> Floats | None:
        if self._dialect.decimal_comma:
            if any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        try:
            with warnings.catch_warnings(action="ignore"):  # of a piece without rows
                return np.loadtxt(
                    lines,
                    delimiter=self._dialect.separator,
                    usecols=columns,
                    ndmin=2,
                    comments=None,
                )
        except ValueError:
            return None

    def _carefully(self, lines: list[str], first: int, columns: Sequence[int]) -> Floats:
        rows = []
        for number, line in enumerate(lines, first):
            cells = self._dialect.split(line)
            if not cells or (not any(cells) and self._width > 1):
                continue
            values = [self._dialect.number(cells[c]) if c < len(cells) else None for c in columns]
            if None not in values:
                rows.append(values)
            elif values[0] is not None or re.search(r"\d", "".join(cells[: columns[0] + 1])):
                self._warn(number, line, "has a cell that is no number; it counts as missing")
                rows.append([math.nan if value is None else value for value in values])
            else:
                self._warn(number, line, "is no row of numbers; it is skipped")
        return np.array(rows, dtype=np.float64).reshape(-1, len(columns))

    def _warn(self, number: int, line: str, problem: str) -> None:
        if not self._warned:
            log.warning("%s, line %d: %r %s (said once)", self.path, number, line[:40], problem)
        self._warned = True

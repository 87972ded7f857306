"""A text file of the times of beats or breaths, as people and their programs save it."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from .cells import ONE_COLUMN, Dialect
from .lines import open_text

MOST_LINES = 1_000_000

_LOOK = 200  # lines from which the dialect is told
_FEWEST_TO_RISE = 4  # fewer may do so by chance
_SLOWEST_S = 30.0  # labels that are usually further apart than this are not in seconds
_IN_ORDER = 0.9  # labels added by hand may stand out of order
_TIME = re.compile(r"time|onset|second|sample|peak|(?<![a-z])(t|s|ms|sec|min)(?![a-z])")
_NO_TIME = re.compile(r"interval|duration|(?<![a-z])(rr|ibi|end|offset|hr|rate)(?![a-z])")
_SAMPLES = re.compile(r"sample|index|(?<![a-z])idx(?![a-z])")
_UNITS_S = {
    r"(?<![a-z])(ms|msec)(?![a-z])|millis": 1e-3,
    r"(?<![a-z])[uµμ]s(?![a-z])|micros": 1e-6,
    r"(?<![a-z])ns(?![a-z])|nanos": 1e-9,
    r"(?<![a-z])(min|minutes)(?![a-z])": 60.0,
}
_HOW = "give one time in seconds on each line"


def _lines(path: Path) -> list[str]:
    lines: list[str] = []
    try:
        for more in open_text(path).pieces():
            lines += more
            if len(lines) > MOST_LINES:
                raise InputError(f"{path} has over {MOST_LINES:,} lines; {_HOW}, not a signal")
    except OSError as error:
        raise InputError(f"cannot read the labels in {path}: {error.strerror}") from error
    return [line for line in lines if line.strip()]


def _has_decimal_commas(title: str, rows: list[str]) -> bool:
    """12,5 is two numbers only under two headings, or where what follows the comma rises too."""
    found = [re.fullmatch(r'\s*"?[\d:]+(?:,(\d+))?"?\s*', row) for row in rows[1:]]
    if not found or not all(found) or ("," in title and not re.search(r"\d", title)):
        return False
    tails = [int(row[1] or 0) for row in found if row]
    return len(tails) < _FEWEST_TO_RISE or not all(a < b for a, b in pairwise(tails))


def _dialect(lines: list[str]) -> Dialect:
    rows = [line for line in lines[-_LOOK:] if Dialect(None).split(line)]
    for separator in "\t;|":
        if 2 * sum(separator in row for row in rows) > len(rows):
            return Dialect(separator, any(re.search(r"\d,\d", row) for row in rows))
    if not any("," in row for row in rows):
        return Dialect(None)
    return Dialect(ONE_COLUMN, True) if _has_decimal_commas(lines[0], rows) else Dialect(",")


def _columns(lines: list[str], dialect: Dialect) -> list[tuple[str, Floats]]:
    """Each column's heading and numbers. A lone row of numbers is one column."""
    heading: list[str] = []
    rows: list[list[float]] = []
    for line in lines:
        cells = dialect.split(line)
        numbers = [math.nan if (n := dialect.number(cell)) is None else n for cell in cells]
        unnamed = not rows and cells == ["", "0"]  # how pandas heads an index and one column
        if any(map(math.isfinite, numbers)) and not unnamed:
            rows.append(numbers)
        elif not rows:
            heading = cells or dialect.split(line.lstrip("#%/ "))
    if len(rows) == 1 and len(heading) <= 1:
        rows = [[number] for number in rows[0]]
    width = max(map(len, rows), default=0)
    heading = [" ".join(heading)] if width == 1 else heading + [""] * width
    columns = (np.array([row[i] for row in rows if i < len(row)]) for i in range(width))
    return [(name.lower(), x[np.isfinite(x)]) for name, x in zip(heading, columns, strict=False)]


def _is_shuffled(name: str, x: Floats) -> bool:
    """Times that were sorted by something else. Intervals would crowd around their median."""
    return bool(_TIME.search(name) and np.ptp(x) > np.median(x) and len(np.unique(x)) == len(x))


def _times_among(columns: list[tuple[str, Floats]]) -> tuple[str, Floats] | None:
    rising = [
        (name, x)
        for name, x in columns
        if len(x) and not _NO_TIME.search(name)
        if np.count_nonzero(np.diff(x) > 0) >= _IN_ORDER * (len(x) - 1) or _is_shuffled(name, x)
    ]

    def doubt(column: tuple[str, Floats]) -> tuple[bool, bool]:
        name, x = column
        counts_rows = x[0] in (0, 1) and bool((np.diff(x) == 1).all())
        return counts_rows, not _TIME.search(name)

    best = min(rising, key=doubt, default=None)
    return None if best is None or (len(columns) > 1 and all(doubt(best))) else best


def _unit_s(name: str, fs: float) -> float:
    told = (unit for pattern, unit in _UNITS_S.items() if re.search(pattern, name))
    return next(told, 1 / fs if _SAMPLES.search(name) and "time" not in name else 1.0)


def read_label_times(path: Path, fs: float) -> Floats:
    """Seconds from the recording's first sample, in order. `fs` is for labels in samples."""
    if not (lines := _lines(path)):
        raise InputError(f"{path} is empty; {_HOW}")
    if (column := _times_among(_columns(lines, _dialect(lines)))) is None:
        raise InputError(f"{path} has no column of rising times; {_HOW}, not intervals")
    times = np.unique(column[1] * _unit_s(column[0], fs))
    if len(times) > 1 and (usual := np.median(np.diff(times))) > _SLOWEST_S:
        raise InputError(
            f"the labels in {path} would be {usual:.0f} s apart; "
            "if they are not in seconds, head their column ms or sample"
        )
    return times

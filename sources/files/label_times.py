"""A text file of the times of beats or breaths, as people and their programs save it."""

import math
import re
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from .cells import ONE_COLUMN, Dialect
from .lines import open_text

MOST_LINES = 1_000_000

_LOOK = 200  # lines from which the dialect is told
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


def _dialects(lines: list[str]) -> list[Dialect]:
    """The ways in which the lines may be written, the likeliest first."""
    rows = [line for line in lines[-_LOOK:] if Dialect(None).split(line)]
    for separator in "\t;|":
        if 2 * sum(separator in row for row in rows) > len(rows):
            return [Dialect(separator, any(re.search(r"\d,\d", row) for row in rows))]
    commas = any("," in row for row in rows)
    # 12,5 is one number or two. Under a heading of two cells it is two.
    fractions = all(re.fullmatch(r'\s*"?[\d:]+(,\d+)?"?\s*', row) for row in rows[1:])
    titled = "," in lines[0] and not re.search(r"\d", lines[0])
    if commas and len(rows) > 1 and fractions and not titled:
        return [Dialect(ONE_COLUMN, True), Dialect(",")]
    return [Dialect("," if commas else None)]


def _columns(lines: list[str], dialect: Dialect) -> list[tuple[str, Floats]]:
    """Each column's heading and numbers. A lone row of numbers is one column."""
    heading: list[str] = []
    rows: list[list[float]] = []
    for line in lines:
        cells = dialect.split(line)
        numbers = [math.nan if (n := dialect.number(cell)) is None else n for cell in cells]
        if any(map(math.isfinite, numbers)):
            rows.append(numbers)
        elif not rows:
            heading = cells or dialect.split(line.lstrip("#%/ "))
    if len(rows) == 1 and len(heading) <= 1:
        rows = [[number] for number in rows[0]]
    width = max(map(len, rows), default=0)
    heading = [" ".join(heading)] if width == 1 else heading + [""] * width
    columns = (np.array([row[i] for row in rows if i < len(row)]) for i in range(width))
    return [(name.lower(), x[np.isfinite(x)]) for name, x in zip(heading, columns, strict=False)]


def _times_among(columns: list[tuple[str, Floats]]) -> tuple[str, Floats] | None:
    rising = [
        (name, x)
        for name, x in columns
        if len(x) and np.count_nonzero(np.diff(x) > 0) >= _IN_ORDER * (len(x) - 1)
        if not _NO_TIME.search(name)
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
    found = (_times_among(_columns(lines, dialect)) for dialect in _dialects(lines))
    if (column := next(filter(None, found), None)) is None:
        raise InputError(f"{path} has no column of rising times; {_HOW}, not intervals")
    times = np.unique(column[1] * _unit_s(column[0], fs))
    if len(times) > 1 and (usual := np.median(np.diff(times))) > _SLOWEST_S:
        raise InputError(
            f"the labels in {path} would be {usual:.0f} s apart; "
            "if they are not in seconds, head their column ms or sample"
        )
    return times

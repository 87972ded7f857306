"""Which separator and decimal mark a table of text uses."""

import re
from itertools import pairwise

from .cells import ONE_COLUMN, Dialect

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 20_000
_DIALECTS = [
    Dialect(separator, decimal_comma)
    for separator in (ONE_COLUMN, ",", ";", "\t", "|", None)
    for decimal_comma in (False, True)
]
_WORDS = {
    ONE_COLUMN: "none",
    ",": "comma",
    ";": "semicolon",
    "\t": "tab",
    "|": "bar",
    None: "space",
}
_THOUSANDS, _HUNDREDS = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+"), re.compile(r"-?[5-9]\d\d")


def describe(dialect: Dialect) -> str:
    return _WORDS[dialect.separator] + (", with decimal commas" if dialect.decimal_comma else "")


def _is_fraction(lines: list[str], one_title: bool) -> bool:
    """Whether lines such as `0,05` are one number each, and not two."""
    pairs = [line.strip().split(",") for line in lines if re.fullmatch(r"-?\d+,\d+", line.strip())]
    if any(whole == "-0" or (part[0] == "0" and len(part) > 1) for whole, part in pairs):
        return True
    if all(int(a[0]) < int(b[0]) for a, b in pairwise(pairs)):  # a clock, then a sample
        return False
    return one_title or all(len(part) == 1 for _, part in pairs)


def _points_group_thousands(rows: list[list[str]]) -> bool:
    """Whether a column runs 998, 1.003, 1.010, and no point in any is surely a decimal one."""
    cells = [cell for row in rows for cell in row if re.fullmatch(r"-?[\d.]+", cell)]
    if not all(_THOUSANDS.fullmatch(cell) for cell in cells if "." in cell):
        return False
    return any(
        _THOUSANDS.fullmatch(a) and _HUNDREDS.fullmatch(b)
        for rows_in_turn in pairwise(rows)
        for cells_in_turn in zip(*rows_in_turn, strict=False)
        for a, b in (cells_in_turn, cells_in_turn[::-1])
    )


def sniff(lines: list[str]) -> Dialect:
    """The dialect in which the least of the text is left unread."""
    sample = [line for line in lines if line.strip()][-_SAMPLE_LINES:]
    sample = sample[-max(_SAMPLE_CHARACTERS // max(map(len, sample)), 1) :]

    def unread(dialect: Dialect) -> tuple[int, float]:
        rows = [dialect.split(line) for line in sample]
        text = sum(len(c) + 1 for row in rows for c in row if dialect.number(c) is None)
        # Of equals, the one without commas that group thousands or cut a decimal in two.
        return text, len({len(row) for row in rows if dialect.numbers(row)})

    scores = {dialect: unread(dialect) for dialect in _DIALECTS}
    best = min(scores.values())[0]
    equals = [dialect for dialect, score in scores.items() if score[0] <= best]
    single, commas = Dialect(ONE_COLUMN, True), Dialect(",")
    if single in equals and commas in equals and any("," in line for line in sample):
        titles = [row for row in map(commas.split, lines) if row and not commas.numbers(row)]
        if titles and len(titles[-1]) > 1:
            return commas
        return single if _is_fraction(sample, bool(titles)) else commas
    spaced = " " in sample[-1].strip()
    chosen = min(equals, key=lambda d: (d.separator == ONE_COLUMN and spaced, scores[d]))
    other = Dialect(chosen.separator, decimal_comma=True)
    rows = [chosen.split(line) for line in lines]
    return other if other in equals and _points_group_thousands(rows) else chosen

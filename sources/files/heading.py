"""What the lines above a table's rows tell: names, units, the sampling rate and the date."""

import re
from datetime import datetime

from .cells import Dialect

_UNIT = re.compile(
    r"[(\[]?([mnuµμ]?[sv]|m?(sec(ond)?|volt)s?|.*hh:mm:ss\S*|a\.?u\.?|adc|counts?|-|m?g|%|bpm|hz"
    r"|[\d.]+ ?m?s(ec)?|no.?units?|ticks|k?ohms?|mmhg|°c|\w+/\(?s.*|)[)\]]?",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]{1,16})[)\]]$")
_CALIBRATION = {"CAL", "UNCAL", "RAW", ""}  # Shimmer gives these a row of their own
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|abtastrate|(?<![a-z])(?:fs|srate|sfreq))"
    rf"[ _]?[(\[]?(k?hz)?[^\w\n]{{1,8}}{_NUMBER}\W?(khz)?",
    re.IGNORECASE,
)
_PERIOD = re.compile(
    r"(?:(?:^interval=|sampl(?:e|ing)[ _]?(?:interval|period))[^\w\n]{1,8}"
    r"|^\W{0,8}sample interval.*\n\W{0,16})"  # PhysioNet puts it in the row of units
    rf"{_NUMBER} ?(m?)s",
    re.IGNORECASE | re.MULTILINE,
)
_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T _](\d\d?):(\d\d?):(\d\d?)([.,]\d+)? ?(Z|[+-]\d\d:?\d\d)?"
)
_DECIMALS_OF_A_RATE = re.compile(r"[1-9]\d?,\d00")  # 1,000 Hz is not 1 Hz


def _is_units(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _names(line: str, dialect: Dialect, count: int) -> list[str]:
    cells = dialect.split(line)
    if dialect.separator is None and len(cells) > count:  # names with spaces in them
        ways = (re.split(gap, line.strip()) for gap in (r"\s{2,}|[\t,;]", r"\s+(?![\s(\[])"))
        cells = next((way for way in ways if len(way) == count), [])
    return [cell.strip("' ") for cell in cells]


def titles(preamble: list[str], dialect: Dialect, least: int) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, each empty if no row of `least` cells is one."""
    rows = [_names(line.lstrip("#%/ "), dialect, least) for line in preamble]
    rows = [row for row in rows if not set(row) <= _CALIBRATION][-2:]
    rows = [row for row in rows if len(row) >= least]
    # "Sample rate, 250" is no row of names, and neither is a rule of dashes.
    rows = [r for r in rows if re.search(r"\w", "".join(r)) and not stated_rate([" ".join(r)])]
    if len(rows) == 2 and _is_units(rows[1]):
        return rows[0], [unit.strip("()[]") for unit in rows[1]]
    return (rows[-1] if rows else []), []


def unit_in(name: str) -> str:
    found = _UNIT_IN_NAME.search(name)
    return found[1] if found else ""


def stated_rate(preamble: list[str]) -> float | None:
    text = "\n".join(preamble)
    if found := _RATE.search(text):
        number = found[2].replace(",", "" if _DECIMALS_OF_A_RATE.fullmatch(found[2]) else ".")
        kilo = "khz" in found[0].lower()
        return float(found[2].replace(",", ".")) * 1000 if kilo else float(number) or None
    if (found := _PERIOD.search(text)) and (period := float(found[1].replace(",", "."))):
        return (1000 if found[2] else 1) / period
    return None


def date_in(text: str) -> datetime | None:
    """The first date with a time, year first: any other order may mean two days."""
    if not (found := _DATE.search(text)):
        return None
    *fields, fraction, zone = found.groups("")
    iso = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*fields)
    try:
        return datetime.fromisoformat(iso + fraction + zone)
    except ValueError:
        return None

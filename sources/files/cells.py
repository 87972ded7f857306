"""How a table's lines split into cells, and its cells become numbers."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

_MISSING = {"", "-", "--", "—", "!", "?", "na", "n/a", "null", "none", "\\n", "–", "."}
ONE_COLUMN = "\x1f"  # a separator that no file holds
_LONGEST_NUMBER = 64
_COMMENT = ("#", "%", "//")
_ERROR = re.compile(r"#(N/A|DIV/0!|[A-ZÄÖÜ]{2,7}[!?]|NV\b)", re.IGNORECASE)  # a spreadsheet's
_CLOCK = re.compile(
    r"(?:([\d./-]{6,11}|(?:\w+,? )?\w+\.?[ -]\w+\.?,?[ -]\d{2,4}|\d+ days?),?[T _] ?)?"
    r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+|:\d{3})?)(?: ?([AP])\.?M\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<=\d) ?([munμ]?[Vs]|[km]?g)$")
_SPACED = re.compile(r"^'|(?<=\d)[ '’](?=\d{3}(?!\d))")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_GROUPED = {
    False: re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    True: re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def clock_seconds(cell: str) -> float | None:
    """Seconds in the time of day that a cell ends with, or in its mm:ss."""
    found = _CLOCK.fullmatch(cell.strip(" '[]"))
    if not found:
        return None
    date, hours, minutes, seconds, half = found.groups()
    if hours is None and (date or half):  # a spreadsheet shows a date to the minute
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "P") if half else int(hours or 0)
    return 3600 * hour + 60 * _decimal(minutes) + _decimal(seconds)


def _decimal(text: str) -> float:
    return float(text.replace(",", ".").replace(":", "."))


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for runs of spaces."""
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        """The cells of a line; none for a blank line or a comment."""
        text = line.strip()
        if not text or (text.startswith(_COMMENT) and not _ERROR.match(text)):
            return []
        if self.separator is None and '"' not in line:
            return line.split()
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        reader = csv.reader(
            [line if self.separator else text],
            delimiter=self.separator or " ",
            skipinitialspace=True,
        )
        return [cell.strip() for cell in next(reader)]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it says that there is none, and None if it is text."""
        if len(cell) > _LONGEST_NUMBER:
            return None
        if not self.decimal_comma and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", cell).replace("−", "-")
        if text.lower() in _MISSING or _ERROR.fullmatch(text):
            return math.nan
        if ":" in text:
            return clock_seconds(text)
        text = _SPACED.sub("", _UNIT.sub("", text))
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + (negative[1] or negative[2])
        if _GROUPED[self.decimal_comma].fullmatch(text):
            text = text.replace("." if self.decimal_comma else ",", "")
        try:
            text = text.replace("_", " ")  # which Python would read past
            return float(text.replace(",", ".") if self.decimal_comma else text)
        except ValueError:
            return None

    def numbers(self, cells: list[str]) -> int:
        """How many of these cells are numbers."""
        return sum(cell not in ("", "-") and self.number(cell) is not None for cell in cells)

"""How a table's lines split into cells, and its cells become numbers."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

_MISSING = {"", "-", "--", "—", "!", "?", "na", "n/a", "#n/a", "null", "none", "#num!", "#value!"}
_COMMENT = ("#", "%", "//")
_CLOCK = re.compile(
    r"(?:(?:[\d./-]{6,11}|\w+\.? \w+,? \d{4}|\d+ days?),?[T ])?"
    r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)(?: ?([AP])M)?"
    r" ?(?:Z|UTC|[+-]\d\d:?\d\d)?$",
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
    hours = int(found[1] or 0)
    if found[4]:
        hours = hours % 12 + 12 * (found[4].upper() == "P")
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for runs of spaces."""
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        """The cells of a line; none for a blank line or a comment."""
        text = line.strip()
        if not text or (text.startswith(_COMMENT) and text.lower() not in _MISSING):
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
        text = unicodedata.normalize("NFKC", cell).replace("−", "-")
        if text.lower() in _MISSING:
            return math.nan
        if ":" in text:
            return clock_seconds(text)
        text = _SPACED.sub("", _UNIT.sub("", text))
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + (negative[1] or negative[2])
        if _GROUPED[self.decimal_comma].fullmatch(text):
            text = text.replace("." if self.decimal_comma else ",", "")
        try:
            return float(text.replace(",", ".") if self.decimal_comma else text)
        except ValueError:
            return None

"""One printed line, in any of the ways in which sketches write numbers."""

import codecs
import math
import re
from typing import NamedTuple

LEAD_OFF = b"!"  # SparkFun's AD8232 sketch prints it in place of a sample
_NO_FINGER = b"No finger?"  # its MAX3010x sketch appends this
_MOTION_PREFIX = b"a/g:"  # the stock MPU-6050 sketch puts it before six bare numbers

_NUMBER = rb"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|inf|ovf)"
# Possessive, so that no line costs more than its length.
_LABELLED = re.compile(
    rb"[\s,;]*+([A-Za-z_][\w ()/%.-]*+)(?:[:=]\s*+|\[)((?>" + _NUMBER + rb"))\]?(?![^\s,;])"
)
_LETTERED = re.compile(rb"([A-Z])(-?\d+)")  # as PulseSensor's visualiser takes them
_TITLE = re.compile(r"[^\W\d][\w ()\[\]/%^-]*")
_SEPARATORS = bytes.maketrans(b',;"', b"   ")
_NO_VALUE = (b"ovf", b"None", b"null", b"NA", b"n/a")  # ovf is Arduino's, for a float too large


class Line(NamedTuple):
    labels: tuple[bytes, ...]
    """Empty for bare numbers."""
    values: list[float]
    touching: bool = True


def tidy(line: bytes) -> bytes:
    return line.removeprefix(codecs.BOM_UTF8).strip()


def _number(text: bytes) -> float:
    return math.nan if text in _NO_VALUE else float(text)


def parse(text: bytes) -> Line | None:
    """None for anything but numbers, such as a boot banner."""
    text = text.removeprefix(_MOTION_PREFIX)
    bare = text.replace(b",", b".") if b";" in text else text  # a decimal comma
    try:
        values = [_number(cell) for cell in bare.translate(_SEPARATORS).split()]
        return Line((), values) if values else None
    except ValueError:
        pass
    if lettered := _LETTERED.fullmatch(text):
        return Line((lettered[1],), [float(lettered[2])])
    labels, values, end = [], [], 0
    while pair := _LABELLED.match(text, end):
        labels.append(pair[1].strip())
        values.append(_number(pair[2]))
        end = pair.end()
    return Line(tuple(labels), values, not text.endswith(_NO_FINGER)) if labels else None


def titles(text: bytes) -> list[str]:
    """The names in a line that only labels the columns."""
    line = text.decode(errors="replace").lstrip("#% ")
    cells = re.split(r"[,;\t]", line) if re.search(r"[,;\t]", line) else line.split()
    names = [name for cell in cells if (name := cell.strip(" \"':"))]
    return names if all(map(_TITLE.fullmatch, names)) else []

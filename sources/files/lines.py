"""The lines of a text file, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

LONGEST_LINE = 1 << 16
_PIECE = 1 << 17  # characters

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(head) / 2:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_lines(path: Path) -> Iterator[list[str]]:
    """The file's lines, without their ends, a few thousand at a time."""
    with path.open("rb") as binary:
        head = binary.read(_PIECE)
    if not head:
        raise InputError(f"{path} is empty")
    encoding = _encoding(head)
    if sum(c in _CONTROLS for c in head.decode(encoding, "replace")) > len(head) / 100:
        raise InputError(f"{path} is not text; give a CSV file, or a WFDB record with its .hea")
    rest = ""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_PIECE):
            *lines, rest = (rest + text).split("\n")
            if len(rest) > LONGEST_LINE or max(map(len, lines), default=0) > LONGEST_LINE:
                raise InputError(
                    f"{path} has a line of over {LONGEST_LINE} characters; put one sample on each"
                )
            yield lines
    if rest := rest.strip("\x1a\0"):
        yield [rest]

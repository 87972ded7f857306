"""The lines of a text file, whatever its encoding and line ends."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..errors import InputError

LONGEST_LINE = 1 << 16
HEAD_LINES = 1000  # in which the rows must begin
_PIECE = 1 << 17  # characters
_HEAD_CHARACTERS = 1 << 19
_SPOTS = 16  # at which a long file is sampled, to tell its length

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


@dataclass(frozen=True)
class Text:
    """Lines that can be read as often as they are needed."""

    path: Path
    pieces: Callable[[], Iterator[list[str]]]
    """Gives the lines, without their ends, a few thousand at a time."""
    rough_lines: float
    encoding: str | None = None
    format: str | None = None
    """Its name, if the lines were made from something else than a table of text."""

    def head(self) -> list[str]:
        lines: list[str] = []
        for piece in self.pieces():
            lines += piece
            if len(lines) >= HEAD_LINES or sum(map(len, lines)) > _HEAD_CHARACTERS:
                break
        return lines[:HEAD_LINES]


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


def _rough_lines(path: Path) -> float:
    size, seen, ends = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        for spot in range(_SPOTS):
            file.seek(size * spot // _SPOTS)
            data = file.read(min(_PIECE, size // _SPOTS + 1))
            seen, ends = seen + len(data), ends + max(data.count(b"\n"), data.count(b"\r"))
    return size * ends / seen


def _pieces(path: Path, encoding: str) -> Iterator[list[str]]:
    rest = ""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_PIECE):
            # Files that were joined have a byte-order mark at each join.
            *lines, rest = (rest + text.replace("\ufeff", "")).split("\n")
            if len(rest) > LONGEST_LINE or max(map(len, lines), default=0) > LONGEST_LINE:
                raise InputError(
                    f"{path} has a line of over {LONGEST_LINE} characters; put one sample on each"
                )
            yield lines
    if rest := rest.strip("\x1a\0"):
        yield [rest]


def open_text(path: Path) -> Text:
    with path.open("rb") as binary:
        head = binary.read(_PIECE)
    if not head:
        raise InputError(f"{path} is empty")
    encoding = _encoding(head)
    text = head.decode(encoding, "replace").rstrip("\0")  # a logger may pad its file
    if not text or sum(c in _CONTROLS for c in text) > len(text) / 100:
        raise InputError(
            f"{path} is not text, nor in a known binary format; export it as CSV or EDF"
        )
    return Text(path, partial(_pieces, path, encoding), _rough_lines(path), encoding)

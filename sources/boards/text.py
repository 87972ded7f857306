"""Lines of numbers as a wire format."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..channels import Choice
from ..recording import Block
from ..resample import to_blocks
from ..spacing import Spacer
from ..wire.base import Contents
from ..wire.splitter import Splitter
from .layout import Layout, find_layout, retimed
from .line import LEAD_OFF, parse, tidy

_ARRIVED, _DAMAGED = 0.0, math.nan  # the last column of a row, as `to_blocks` reads it
_DIGIT, _WORD = re.compile(rb"\d"), re.compile(rb"[A-Za-z]{2}")
_UNPRINTABLE = re.compile(rb"[^\t\n\r -~]")
_MOST_UNPRINTABLE = 0.2
_SHOWN_BYTES = 40


def _lines(splitter: Splitter, data: bytes) -> list[bytes]:
    return [text for line in splitter.split(data.replace(b"\r", b"\n")) if (text := tidy(line))]


class LineDecoder:
    """A damaged sample keeps its place, as NaN. A message between samples takes none."""

    def __init__(self, layout: Layout, longest_hole_s: float, midway: bool) -> None:
        self._layout, self._splitter = layout, Splitter(midway)
        self._spacer = layout.clock and Spacer(layout.clock.cadence, longest_hole_s)
        self._blank = [math.nan] * layout.width
        self._started = False

    def decode(self, data: bytes) -> Iterator[Block]:
        layout = self._layout
        table = np.array([row for text in _lines(self._splitter, data) if (row := self._row(text))])
        if not len(table):
            return
        rows = table[:, [*layout.columns, -1]]
        if not (self._spacer and layout.clock):
            yield from to_blocks(rows)
            return
        for spaced in self._spacer.push(table[:, layout.clock.column] * layout.clock.unit_s, rows):
            yield from to_blocks(spaced)

    def _row(self, text: bytes) -> list[float] | None:
        labels, width = self._layout.labels, self._layout.width
        if (line := parse(text)) and self._layout.fits(line):
            self._started = True
            return [*(line.values[:width] if line.touching else self._blank), _ARRIVED]
        if text == LEAD_OFF:
            return [*self._blank, _ARRIVED]
        if labels:
            damaged = text.startswith(labels[0]) and not text[len(labels[0]) :][:1].isalpha()
        else:
            damaged = bool(_DIGIT.search(text)) and not _WORD.search(text)
        return [*self._blank, _DAMAGED] if damaged and self._started else None


def _contents(layout: Layout) -> Contents:
    def anew(head: bytes, arriving_fs: float | None) -> Contents:
        return _contents(retimed(layout, _lines(Splitter(), head), arriving_fs))

    fs = layout.clock.cadence.fs if layout.clock else None
    decoder = partial(LineDecoder, layout)
    return Contents(layout.names, fs, decoder, anew, constant=layout.constant, note=layout.note)


class TextLines:
    setup = b""

    def __init__(self, choice: Choice, send: str = "") -> None:
        self._choice, self.greeting = choice, send.encode(errors="replace")

    def study(self, head: bytes) -> Contents | None:
        layout = find_layout(_lines(Splitter(), head), self._choice)
        return _contents(layout) if layout else None

    def complaint(self, head: bytes, garbled: str) -> str:
        wake = "if its sketch waits for a key, add ?send=x"
        if not head:
            return f"it sends nothing; check that it is the right device, and {wake}"
        lines = _lines(Splitter(), head)
        if len(_UNPRINTABLE.findall(head)) > _MOST_UNPRINTABLE * len(head) or not lines:
            return f"it sends no readable lines; {garbled}"
        last = lines[-1][:_SHOWN_BYTES].decode(errors="replace")
        fix = wake if re.search(rb"(?i)\b(key|press)\b", head) else "print one sample on each line"
        return f"it sends too few numbers (its last line is {last!r}); {fix}"

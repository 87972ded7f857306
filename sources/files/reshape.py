"""Text that is no table, rewritten as one: a serial monitor's log, or a list along a line."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..boards.layout import Layout, find_layout
from ..boards.line import LEAD_OFF, parse
from ..channels import Choice
from ..naming import names_intervals
from .lines import Text

# As the Arduino IDE, PlatformIO and terminal programs stamp a line.
_STAMP = re.compile(r"\[?((?:[\d-]{10}[T ])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?)(?: ?-?>|\] )\s*")
_DAMAGED = re.compile(rb"[^A-Za-z]*\d[^A-Za-z]*")
_LIST = re.compile(r"[-+\d.,;\seE\[\]\"]+")
_FEWEST_IN_A_LINE, _FEWEST_INTERVALS_IN_A_LINE = 10, 4


def _unstamped(line: str) -> tuple[str, bytes]:
    stamp = _STAMP.match(line)
    return (stamp[1] if stamp else ""), line[stamp.end() if stamp else 0 :].strip().encode()


def _row(text: bytes, layout: Layout) -> list[float] | None:
    """None for a message between samples."""
    line = parse(text)
    if line and layout.fits(line) and line.touching:
        return line.values[: layout.width]
    lost = (line and layout.fits(line)) or (not layout.labels and _DAMAGED.fullmatch(text))
    return [float("nan")] * layout.width if lost or text == LEAD_OFF else None


def _log(text: Text, head: list[str]) -> Text | None:
    stamps, texts = zip(*(_unstamped(line) for line in head if line.strip()), strict=True)
    stamped = 2 * sum(map(bool, stamps)) > len(stamps)
    labelled = 2 * sum(bool((line := parse(t)) and line.labels) for t in texts) > len(texts)
    if not (stamped or labelled) or not (layout := find_layout(list(texts), Choice())):
        return None
    names = dict(zip(layout.columns, layout.names, strict=True))
    clocks = [label.decode() for label in layout.labels] or ["time"] * layout.width
    titles = ["time of arrival", *(names.get(c, clocks[c]) for c in range(layout.width))]

    def pieces() -> Iterator[list[str]]:
        yield ["\t".join(titles[not stamped :])]
        for lines in text.pieces():
            rows = ((stamp, _row(rest, layout)) for stamp, rest in map(_unstamped, lines))
            yield ["\t".join([stamp, *map(repr, row)][not stamped :]) for stamp, row in rows if row]

    return replace(text, pieces=pieces, format="serial monitor log")


def _items(line: str) -> list[str]:
    line = line.strip('[] \t"').replace('"', "")
    spaced = re.search(r"[;\s]", line)
    return [
        item for cell in re.split(r"[;\s]" if spaced else ",", line) if (item := cell.strip(","))
    ]


def _list(text: Text, head: list[str]) -> Text | None:
    lines = [line for line in head if line.strip()]
    title = [] if _LIST.fullmatch(lines[0]) else lines[:1]
    lines = lines[len(title) :]
    if not lines or not all(map(_LIST.fullmatch, lines)) or len(_items("".join(title))) > 3:
        return None
    count = len(_items(lines[0]))
    intervals = not title and names_intervals(text.path.stem)
    one_line = len(lines) == 1 and count >= _FEWEST_IN_A_LINE
    if not (one_line or (intervals and count >= _FEWEST_INTERVALS_IN_A_LINE)):
        return None

    def pieces() -> Iterator[list[str]]:
        for piece in text.pieces():
            yield [item for line in piece for item in ([line] if line in title else _items(line))]

    rough_lines = max(text.rough_lines, 1) * count
    return replace(text, pieces=pieces, rough_lines=rough_lines, format="list of numbers")


def as_table(text: Text) -> Text:
    head = text.head()
    if not any(line.strip() for line in head):
        return text
    return _list(text, head) or _log(text, head) or text

"""One frame of the terminal view."""

import numpy as np
from rich.console import Group
from rich.panel import Panel
from rich.text import Text

from beatstream.dsp.jit import Floats
from beatstream.sources.text import plain

from ..board.bed_state import BedReading
from ..board.board import Board
from ..board.episodes import Episode, limits_in_words
from ..board.readings import DISCLAIMER, Reading, is_inhale, moment
from ..board.series import Bins

_MOST_ROWS = 8
_MOST_RINGING, _MOST_RECENT = 3, 3
_BRAILLE = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # a cell is 4 dots high and 2 wide
_BARS = "▁▂▃▄▅▆▇█"
_LEAST_RANGE = 20  # per minute, from the lowest bar to the highest
_COLOURS = {"ecg": "green", "rr": "green", "ppg": "cyan", "bcg": "magenta", "resp": "yellow"}
_ALARMS = {"high": "bold bright_white on red", "medium": "black on bright_yellow"}
_CAPTIONS = {"heart": "Heart", "breath": "Breaths"}
_WARNING = "bold yellow"
_NAME_WIDTH = 16


def braille(trace: Floats, extent: Floats, length: int, width: int, height: int) -> list[str]:
    """The last `length` samples drawn in `height` rows of `width` characters."""
    trace = np.concatenate([np.full(length + 1 - len(trace), np.nan), trace])
    dots = np.zeros((4 * height, 2 * width), dtype=bool)
    if len(extent):
        low, high = extent
        rows = (high - trace) / (high - low) if high > low else trace - low + 0.5
        rows *= 4 * height - 1
        edges = np.linspace(0, length, 2 * width, endpoint=False).astype(int)
        # Each column reaches to the first sample of the next, so that the line is unbroken.
        following = rows[np.append(edges[1:], length)]
        top = np.fmin(np.fmin.reduceat(rows, edges), following).round()
        bottom = np.fmax(np.fmax.reduceat(rows, edges), following).round()
        level = np.arange(4 * height)[:, None]
        dots = (level >= top) & (level <= bottom)
    codes = np.einsum("yaxb,ab->yx", dots.reshape(height, 4, width, 2), _DOTS)
    return ["".join(chr(_BRAILLE + code) for code in row) for row in codes.tolist()]


def _marks(reading: Reading, width: int) -> str:
    row = [" "] * width
    for beat in reading.beats:
        column = int((1 - (reading.now - beat.t) / reading.span_s) * width)
        row[min(max(column, 0), width - 1)] = ("△▲" if is_inhale(beat) else "▽▼")[beat.trusted]
    return "".join(row)


def _trend(bins: Bins, width: int) -> str:
    """All that is kept, squeezed into `width` characters."""
    if not np.isfinite(bins.low).any():
        return ""
    low, high = np.nanmin(bins.low), np.nanmax(bins.high)
    label = f"trend {low:.0f}–{high:.0f} "
    starts = np.unique(np.linspace(0, len(bins.t), max(width - len(label), 1), False, dtype=int))
    rates = (np.fmin.reduceat(bins.low, starts) + np.fmax.reduceat(bins.high, starts)) / 2
    heights = (rates - (low + high) / 2) / max(high - low, _LEAST_RANGE) + 0.5
    bars = (" " if np.isnan(h) else _BARS[round(h * (len(_BARS) - 1))] for h in heights)
    return label + "".join(bars)


def _spaced(*parts: tuple[str, str]) -> Text:
    return Text("   ").join(Text(text, style) for text, style in parts if text)


def _numbers(bed: BedReading, board: Board) -> Text:
    parts = []
    for kind, number in bed.numbers.items():
        style = f"bold bright_{_COLOURS[number.signal]}"
        parts.append((f"{_CAPTIONS[kind]} {number.digits} {number.unit}", style))
        apnoea = f", apnoea {board.limits().apnoea:g} s" if kind == "breath" else ""
        parts.append((f"({limits_in_words(board.limits(), kind)}{apnoea})", "dim"))
    parts.insert(2, (f"SpO₂ {bed.spo2} %" if bed.spo2 else "", "bold bright_cyan"))
    return _spaced(*parts)


def _facts(reading: Reading) -> Text:
    number, colour = reading.number, _COLOURS[reading.number.signal]
    return _spaced(
        (f"{number.title}   {number.digits} {number.unit}", colour),
        (number.reason, _WARNING),
        (reading.link, "dim" if reading.linked else _WARNING),
        (reading.battery, "dim"),
        (number.variability, ""),
        (f"quality {number.quality:.0%}" if number.status == "ok" else "", "dim"),
    )


def _trace(reading: Reading, width: int, height: int) -> list[str]:
    if reading.number.signal != "rr":
        length = round(reading.span_s * reading.fs)
        return braille(reading.trace[-length:], reading.extent, length, width, height)
    intervals = [f"{1000 * beat.interval:.0f}" for beat in reading.beats if beat.interval]
    return ["intervals, ms: " + " ".join(intervals[-max(width // 5 - 3, 1) :])]


def _bed(board: Board, bed: BedReading, width: int, room: int) -> list[Text]:
    lines, trends = [_numbers(bed, board)], board.trends(bed.name)
    height = min(_MOST_ROWS, (room - 1) // max(len(bed.streams), 1) - 3)
    for name, reading in bed.streams.items():
        colour = _COLOURS[reading.number.signal]
        lines.append(_facts(reading))
        if height >= 1:
            lines.append(Text(_marks(reading, width)))
            lines += [Text(row, colour) for row in _trace(reading, width, height)]
        if height >= -1 and trends and name in trends.lines:
            lines.append(Text(_trend(trends.lines[name].bins, width), f"dim {colour}"))
    if len(lines) > room:
        lines[room - 1 :] = [Text(f"and {len(lines) - room + 1} more; make the terminal taller")]
    return lines


def _ward_row(bed: BedReading) -> Text:
    row = Text(plain(bed.name), "bold")
    row.truncate(_NAME_WIDTH, overflow="ellipsis", pad=True)
    heart, breath = (bed.numbers[kind].digits if kind in bed.numbers else "" for kind in _CAPTIONS)
    cells = (f"{heart:>6}", "green"), (f"{breath:>9}", "yellow"), (f"{bed.spo2 or '':>6}  ", "cyan")
    alarms = [(alarm.words, _ALARMS[alarm.priority]) for alarm in bed.alarms]
    return Text.assemble(row, *cells, _spaced(*alarms or [(bed.remark, _WARNING)]))


def _ward(board: Board, names: list[str], room: int, ended: bool) -> list[Text]:
    heart, breath = (limits_in_words(board.limits(), kind) for kind in _CAPTIONS)
    lines = [Text(f"{'Bed':{_NAME_WIDTH}} Heart  Breaths  SpO₂  Limits {heart}, {breath}", "dim")]
    shown = names if len(names) < room else names[: max(room - 2, 0)]
    lines += [_ward_row(bed) for name in shown if (bed := board.read(name, ended))]
    if len(shown) < len(names):
        lines.append(Text(f"and {len(names) - len(shown)} more; beds that ring come first", "dim"))
    return lines


def _ringing(board: Board, ringing: list[Episode], most: int, silence: str) -> list[Text]:
    lines = [
        Text(f" {each.priority.upper()}  {board.in_words(each)} ", _ALARMS[each.priority])
        for each in ringing[:most]
    ] or [Text("No alarm", "dim")]
    rest = f"and {len(ringing) - most} more" if len(ringing) > most else ""
    if rest or silence:
        lines.append(_spaced((rest, "bold"), (silence, _WARNING)))
    return lines


def panel(
    board: Board, size: tuple[int, int], silence: str, keys: str, ended: bool = False
) -> Panel:
    """`size` is the terminal's, in columns and lines."""
    names, width = board.beds(), max(size[0] - 4, 10)
    above = _ringing(board, board.ringing(), 1 if len(names) > 1 else _MOST_RINGING, silence)
    past = [episode for episode in board.history() if episode.ended is not None]
    below = [
        Text(f"Ended: {board.in_words(episode)} ({episode.start}, {episode.length})")
        for episode in past[: min(_MOST_RECENT, size[1] // 10)]
    ]
    below += [Text(plain(h.text), "dim" if h.well else _WARNING) for h in board.outputs()]
    room = max(size[1] - 3 - len(above) - len(below), 2)
    board.trace_only(() if len(names) > 1 else [board.name, *names])
    if len(names) > 1:
        title, middle = [f"{len(names)} beds", board.source], _ward(board, names, room, ended)
    elif names and (bed := board.read(names[0], ended)):
        title = [plain(bed.name), board.source, moment(bed.now, bed.origin)]
        middle = _bed(board, bed, width, room)
    else:
        title, middle = [plain(board.name), board.source], [Text("No signal", "dim")]
    lines = above + middle + below
    for line in lines:
        line.no_wrap, line.overflow = True, "ellipsis"
    return Panel(
        Group(*lines),
        title=Text(" · ".join(title)),
        subtitle=f"{DISCLAIMER} · {keys}",
        border_style="dim",
    )

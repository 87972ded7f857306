"""The terminal view: the window's facts, in text."""

import sys
import time
from collections.abc import Callable

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from beatstream.dsp.jit import Floats

from .board import DISCLAIMER, Board, Reading, clock, is_inhale

_FRAME_S = 0.1
_LINE_EVERY_S = 5.0
_MOST_ROWS = 8
_BRAILLE = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # a cell is 4 dots high and 2 wide
_BARS = "▁▂▃▄▅▆▇█"


def braille(trace: Floats, length: int, width: int, height: int) -> list[str]:
    """The last `length` samples drawn in `height` rows of `width` characters."""
    trace = np.concatenate([np.full(length + 1 - len(trace), np.nan), trace])
    dots = np.zeros((4 * height, 2 * width), dtype=bool)
    if np.isfinite(trace).any():
        low, high = np.nanmin(trace), np.nanmax(trace)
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


def _trend(rates: Floats) -> str:
    if not np.isfinite(rates).any():
        return ""
    low, high = np.nanmin(rates), np.nanmax(rates)
    heights = (rates - (low + high) / 2) / max(high - low, 20) + 0.5
    bars = "".join(" " if np.isnan(h) else _BARS[round(h * (len(_BARS) - 1))] for h in heights)
    return f"trend {low:.0f}–{high:.0f} {bars}"


class Terminal:
    def __init__(self, board: Board, shares_screen: bool) -> None:
        """`shares_screen` says that events go to standard output, perhaps this same terminal."""
        self._board = board
        self._console = console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        self._draws = console.is_interactive and console.encoding.startswith("utf")
        self._draws &= not (shares_screen and sys.stdout.isatty())

    def show(self, ended: Callable[[], bool]) -> None:
        if not self._draws:
            self._print_lines(ended)
            return
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False) as live:
            while not ended():
                live.update(self._panel(self._board.read()), refresh=True)
                time.sleep(_FRAME_S)
            live.update(self._panel(self._board.read(ended=True)))

    def _print_lines(self, ended: Callable[[], bool]) -> None:
        """For a log or a pipe: a line at each change of status, and every few seconds."""
        said: dict[str, tuple[str, float]] = {}
        last = False
        while not last:
            time.sleep(_FRAME_S)
            last, now = ended(), time.monotonic()
            troubles = [health.text for health in self._board.outputs() if not health.well]
            for name, reading in self._board.read(ended=last).items():
                status, when = said.get(name, ("", 0.0))
                if last or status != reading.status or now - when >= _LINE_EVERY_S:
                    said[name] = reading.status, now
                    parts = [clock(reading.now), reading.title, f"{reading.number} {reading.unit}"]
                    parts += [reading.reason, reading.variability, *troubles]
                    print("  ".join(filter(None, parts)), file=sys.stderr, flush=True)

    def _panel(self, readings: dict[str, Reading]) -> RenderableType:
        board, width = self._board, max(self._console.width - 4, 10)
        outputs = board.outputs()
        room = max(self._console.height - 3 - len(outputs), 2)
        height = min(_MOST_ROWS, room // max(len(readings), 1) - 3)
        lines: list[Text] = []
        for name, reading in readings.items():
            lines.append(
                Text.assemble(
                    (f"{reading.title}   ", "green"),
                    (f"{reading.number} {reading.unit}   ", "bold bright_green"),
                    (reading.reason, "bold yellow"),
                    f"quality {reading.quality:.0%}   " if reading.status == "ok" else "",
                    reading.variability,
                )
            )
            if height < 1:  # too many streams for traces
                continue
            lines.append(Text(_marks(reading, width)))
            rows = braille(reading.trace, round(reading.span_s * reading.fs), width, height)
            lines += [Text(row, "green") for row in rows]
            lines.append(Text(_trend(board.trend(name)[-max(width - 14, 1) :]), "dim green"))
        if len(lines) > room:
            lines[room - 1 :] = [
                Text(f"and {len(lines) - room + 1} more; make the terminal taller")
            ]
        lines += [Text(h.text, "dim" if h.well else "bold yellow") for h in outputs]
        for line in lines:
            line.no_wrap, line.overflow = True, "ellipsis"
        now = max((reading.now for reading in readings.values()), default=0)
        return Panel(
            Group(*lines),
            title=Text(f"{board.bed} · {board.source} · {clock(now)}"),
            subtitle=f"{DISCLAIMER} · Ctrl-C ends",
            border_style="dim",
        )

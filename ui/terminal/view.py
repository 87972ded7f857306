"""The terminal view: the window's facts, in text."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext

from rich.console import Console
from rich.live import Live

from ..board.board import Board
from ..board.hush import Hush
from .keyboard import Typed, keyboard
from .lines import Lines
from .panel import panel

_FRAME_S = 0.1
_BELL_EVERY_S = {"high": 1.0, "medium": 5.0}


class Terminal:
    def __init__(
        self, board: Board, shares_screen: bool, keys: bool = True, mute: bool = False
    ) -> None:
        """`shares_screen` says that events go to standard output, perhaps this same terminal.

        `keys` says that standard input is free to be read.
        """
        self._board, self._hush = board, Hush(board.clock, mute)
        self._console = console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        draws = console.is_interactive and console.encoding.startswith("utf")
        draws &= not (shares_screen and sys.stdout.isatty())
        self._lines = None if draws else Lines(board)
        self._screen = sys.stderr  # as it is now: drawing swaps it
        self._keys = keys and self._screen.isatty()
        self._rang_at = -math.inf

    def show(self, ended: Callable[[], bool]) -> None:
        with keyboard() if self._keys else nullcontext() as typed:
            if self._lines:
                self._print(self._lines, ended, typed)
            else:
                self._draw(ended, typed)

    def _draw(self, ended: Callable[[], bool], typed: Typed | None) -> None:
        keys = "S silences · Ctrl-C ends" if typed else "Ctrl-C ends"
        board, console = self._board, self._console
        with Live(console=console, auto_refresh=False, redirect_stdout=False) as live:
            while not ended():
                self._sound(typed)
                live.update(panel(board, console.size, self._hush.words, keys), refresh=True)
                time.sleep(_FRAME_S)
            live.update(panel(board, console.size, "", keys, ended=True))

    def _print(self, lines: Lines, ended: Callable[[], bool], typed: Typed | None) -> None:
        last = False
        while not last:
            time.sleep(_FRAME_S)
            last = ended()
            news = lines.news(last)
            if not last and self._sound(typed):
                news.append(self._hush.words or "Not silenced")
            if news:
                print("\n".join(news), file=self._screen, flush=True)

    def _sound(self, typed: Typed | None) -> bool:
        """Ring the bell if it is due. Returns whether the silence key was pressed."""
        ringing, now = self._board.ringing(), self._board.clock()
        if pressed := bool(typed and "s" in typed().lower()):
            self._hush.press(ringing)
        if (priority := self._hush.audible(ringing)) is None:
            self._rang_at = -math.inf
        elif now - self._rang_at >= _BELL_EVERY_S[priority] and self._screen.isatty():
            self._rang_at = now
            print("\a", end="", file=self._screen, flush=True)
        return pressed

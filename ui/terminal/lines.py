"""The terminal view for a log or a pipe, where nothing can be drawn again."""

import math

from beatstream.sources.text import plain

from ..board.bed_state import BedReading
from ..board.board import Board
from ..board.episodes import Episode
from ..board.readings import clock

_EVERY_S = 5.0


class Lines:
    """Each alarm change; each stream when its status changes; and all of them every few seconds.

    A ward gets one line of counts in place of its streams.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self._said: dict[str, tuple[object, float]] = {}
        board.trace_only(())
        board.keep_changes()

    def news(self, ended: bool) -> list[str]:
        board = self._board
        lines = [self._change(episode) for episode in board.take_changes()]
        troubles = [plain(health.text) for health in board.outputs() if not health.well]
        names = board.beds()
        if len(names) > 1 and self._due("", troubles, ended):
            ringing = len({episode.bed for episode in board.ringing()})
            lines.append("  ".join([f"{len(names)} beds, {ringing} ringing", *troubles]))
        elif len(names) == 1 and (bed := board.read(names[0], ended)):
            lines += self._streams(bed, troubles, ended)
        return lines

    def _due(self, subject: str, state: object, ended: bool) -> bool:
        said, when = self._said.get(subject, (None, -math.inf))
        now = self._board.clock()
        if due := ended or state != said or now - when >= _EVERY_S:
            self._said[subject] = state, now
        return due

    def _change(self, episode: Episode) -> str:
        words = self._board.in_words(episode)
        if episode.ended is None:
            return f"{clock(episode.began)}  ALARM {episode.priority}  {words}"
        return f"{clock(episode.ended)}  ENDED after {episode.length}  {words}"

    def _streams(self, bed: BedReading, troubles: list[str], ended: bool) -> list[str]:
        lines = []
        for name, reading in bed.streams.items():
            number = reading.number
            if self._due(name, (number.status, reading.link, troubles), ended):
                parts = [clock(bed.now), number.title, f"{number.digits} {number.unit}"]
                parts += [number.reason, number.variability, reading.link, reading.battery]
                parts += [f"SpO2 {bed.spo2} %" if bed.spo2 else "", *troubles]
                lines.append("  ".join(filter(None, parts)))
        return lines

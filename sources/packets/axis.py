"""The time axis of one sender. It goes on while the sender is silent, and lets it run ahead.

`CountedTimeline` takes the rate of arrival for the truth, which a pushed recording belies. Each
`at` and `now` is a reading of `time.monotonic()`.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from beatstream.dsp.jit import Floats

from ..base import Chunk
from ..channels import Selection
from ..recording import JOIN_S
from ..timeline import SILENT_LAG_S
from .order import Order, Placed
from .pace import MOST_OFF, Pace
from .packet import Packet

SILENT = "no samples are coming"
_PATIENCE_S, _PATIENCE_AHEAD_S = 1.5, 3.0
_LONGEST_PACKET_S = 10.0  # that is waited for
_FILL_S = 0.5  # the least length of a chunk of NaN
_LATE_S = 0.15  # samples later than this are either catching up, or follow a loss
_HOLD_S, _LONGEST_HOLD_S, _GAIN_S = 0.3, 2.0, 0.05
_AHEAD_S = 1.0  # a sender that has gained this much on the clock is pushing a recording
_LEAP_S, _LEAP_AHEAD_S = 2.0, 600.0  # a stamp further ahead of the clock than this tells no gap
_MOST_LEAPS = 3
_PIECE_S = 1.0  # so that no step between stamps looks like a gap


def patience(packet_s: float) -> float:
    return max(_PATIENCE_S, 1.25 * min(packet_s, _LONGEST_PACKET_S) + SILENT_LAG_S)


def chunks(selection: Selection, t: float, rows: Floats | int) -> Iterator[Chunk]:
    """A piece of an axis, for each stream. One without columns takes the samples as they are."""
    for stream, columns in selection.items():
        if isinstance(rows, int):
            yield Chunk(stream, np.full((rows, len(columns) or 1), np.nan), t)
        else:
            yield Chunk(stream, rows[:, columns] if columns else rows, t)


class Axis:
    def __init__(
        self, fs: float, first: Packet, say: Callable[[str, str], None], own_clock: bool = True
    ) -> None:
        """`say` takes the kind of a complaint and its text.

        Stamps on a sender's `own_clock` are steered towards ours, as far as a crystal can be off.
        """
        self._own_clock = own_clock
        self.ready: deque[tuple[float, Floats | int]] = deque()
        """Each piece's stamp, and its samples or the number of missing ones."""
        self.silent = False
        self.began = first.at - len(first.samples) / fs
        self._say, self._piece = say, math.ceil(_PIECE_S * fs)
        self._order, self._pace = Order(1 / fs), Pace(fs)
        self._due = self.began  # when the rows so far would have come, at the soonest
        self._heard_at = first.at
        self._packet_s = self._lead_s = 0.0
        self._filled = self._leaps = 0
        self._was_ahead = False
        self._stamped = first.t is not None
        self._held: list[Placed] = []
        self._held_s, self._lateness, self._gained_at = 0.0, math.inf, first.at

    def take(self, packet: Packet) -> None:
        if packet.t is not None and self._order.repeats(packet.t, packet):
            return  # a sender that is stuck on one message is as good as silent
        if self.silent:
            self.silent, self._leaps, self._was_ahead = False, 0, self._ahead
        gained = self._packet_s - (1 + MOST_OFF) * (packet.at - self._heard_at)
        self._lead_s = min(max(self._lead_s + gained, 0), _LONGEST_PACKET_S)
        self._heard_at, self._packet_s = packet.at, len(packet.samples) * self._pace.period
        if packet.t is None or self._leaps >= _MOST_LEAPS:
            self._place_all(self._order.wait(math.inf))
            self._place(Placed(packet._replace(t=None), None))
        else:
            self._place_all(self._order.take(packet.t, packet))

    def wait(self, now: float) -> None:
        """Learn that nothing more had come by `now`."""
        if placed := self._order.wait(now):
            self._place_all(placed)
        quiet = now - self._heard_at
        overdue = quiet > _PATIENCE_S and quiet > max(
            patience(self._packet_s), _PATIENCE_AHEAD_S * self._ahead
        )
        # After a silence there is a gap in any case, so its length need not wait for more.
        if self._held and (overdue or (self._filled and quiet > _HOLD_S)):
            self._resume()
        self.silent |= overdue
        if self.silent:
            behind = now - SILENT_LAG_S - min(self._packet_s, _LONGEST_PACKET_S) - self._due
            if behind >= max(_FILL_S, self._pace.period):
                self._filled += self._blank(int(behind / self._pace.period))

    @property
    def _ahead(self) -> bool:
        return self._lead_s > _AHEAD_S

    def _place_all(self, packets: list[Placed]) -> None:
        for packet, lost_s in packets:
            leap = _LEAP_AHEAD_S if self._ahead else _LEAP_S
            passed_s = packet.at - self._due + self._filled * self._pace.period
            if lost_s is not None and lost_s > max(passed_s, 0) + leap:
                lost_s = None
            self._leaps = self._leaps + 1 if lost_s is None else 0
            if self._leaps == _MOST_LEAPS:
                self._say("t", '"t" leaps about, so arrivals give the time; send it in seconds')
            self._place(Placed(packet, lost_s))

    def _place(self, placed: Placed) -> None:
        """Pass a packet on, or hold it until it is clear how long a gap lies before it."""
        (packet, lost_s), period = placed, self._pace.period
        if not self._held:
            if not self._pace.t:
                return self._emit(packet)
            if lost_s is not None and (rows := round(lost_s / period)) >= self._filled:
                self._blank(rows - self._filled)
                return self._emit(packet)
        elif lost_s is None and packet.t is not None:
            self._resume()
        length = len(packet.samples) * period
        self._held_s += length + ((lost_s or 0) if self._held else 0)
        self._held.append(placed)
        lateness = packet.at - self._due - self._held_s
        if lateness < self._lateness - _GAIN_S:
            self._gained_at = packet.at
        self._lateness = min(self._lateness, lateness)
        first = self._held[0].packet
        flowing = not self._filled and first.t is None
        if flowing and (self._ahead or lateness < max(_LATE_S, length / 2)):
            self._release()
        elif (
            packet.at - self._gained_at > _HOLD_S
            or packet.at - first.at > _LONGEST_HOLD_S
            or -lateness > self._filled * period + _AHEAD_S
        ):
            self._resume()

    def _resume(self) -> None:
        """Put the held packets where their arrival says that they belong."""
        period = self._pace.period
        early = round(-self._lateness / period)
        self._blank(max(-early, 0 if self._filled else math.ceil(JOIN_S / period)))
        self._pace.restart()
        # What only catches up with the clock was given up as missing. What passes it is pushed.
        given_up_s = 0 if self._was_ahead else self._filled * period
        caught_up = _LATE_S < early * period < given_up_s + _LATE_S
        if caught_up:
            self._say("late", "samples came too late, and count as missing; check the network")
        self._release(skip=early if caught_up else 0)

    def _release(self, skip: int = 0) -> None:
        for i, (packet, lost_s) in enumerate(self._held):
            lost = round((lost_s or 0) / self._pace.period) if i else 0
            self._blank(max(lost - skip, 0))
            skip = max(skip - lost, 0)
            if not skip:
                self._emit(packet)
            elif skip < len(packet.samples):
                self._emit(packet._replace(samples=packet.samples[skip:]))
                self._pace.restart()
            skip = max(skip - len(packet.samples), 0)
        self._held, self._held_s, self._lateness = [], 0.0, math.inf

    def _blank(self, rows: int) -> int:
        for done in range(0, rows, self._piece):
            piece = min(rows - done, self._piece)
            self.ready.append((self._pace.advance(piece), piece))
        self._due += rows * self._pace.period
        return rows

    def _emit(self, packet: Packet) -> None:
        samples, pace, piece = packet.samples, self._pace, self._piece
        if self._stamped != (packet.t is not None):
            self._stamped = not self._stamped
            pace.restart()
        if packet.t is not None:
            lag = self._due - self.began - pace.t if self._own_clock and not self._ahead else 0
            pace.see_stamp(packet.t, self._order.grain, lag)
            self._order.period = pace.period
        for first in range(0, len(samples), piece):
            rows = samples[first : first + piece]
            self.ready.append((pace.advance(len(rows)), rows))
        if packet.t is None:
            pace.see_arrival(packet.at)
        self._due = min(self._due + len(samples) * pace.period * (1 + MOST_OFF), packet.at)
        self._filled = 0

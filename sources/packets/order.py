"""Puts stamped packets in order, and finds the lost and the repeated ones. It has no clock."""

import math
from bisect import insort
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from .packet import Packet

_WAIT_S = 0.5  # for a packet that was overtaken
_MOST_HELD = 64
_REMEMBERED = 64
_GRAINS_S = (1.0, 0.1, 0.01, 0.0)
_SLACK_S = (0.01, 0.1)  # a smaller step than half a packet is jitter, within these bounds
_RATE_ERROR = 0.05
_BLUR_KEPT = 0.995  # from one packet to the next
_STRAY_S, _STRAY_PACKETS = 2.0, 4  # one this far ahead of its successors has a wrong stamp
_REPEATS_FOR_S = 1.0  # old stamps that keep coming for this long are a sender that began again


class Placed(NamedTuple):
    packet: Packet
    lost_s: float | None
    """What is missing before it; None if only its arrival can tell."""


def _mark(t: float, packet: Packet) -> int:
    return hash((t, packet.samples.tobytes()))


class Order:
    def __init__(self, period: float) -> None:
        self.period = period
        """Seconds per sample, on the sender's clock."""
        self.grain = _GRAINS_S[0]
        """The finest step that its stamps have shown."""
        self._blur = 0.0
        self._last = self._next = math.nan
        self._ahead: list[tuple[float, Packet]] = []
        self._behind: list[tuple[float, Packet]] = []
        self._unknown_behind = 0
        self._seen: deque[int] = deque(maxlen=_REMEMBERED)
        self._holes: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def take(self, t: float, packet: Packet) -> list[Placed]:
        """The packets whose place is decided, now that this one has come."""
        while self.grain and abs(math.remainder(t, self.grain)) > 1e-5:
            self.grain = _GRAINS_S[_GRAINS_S.index(self.grain) + 1]
        if math.isnan(self._next):
            return [self._pass(t, packet, None)]
        if t < self._last:
            return self._look_back(t, packet)
        if self._behind:
            self._behind, self._unknown_behind = [], 0
        if not self._ahead and t > self._last and self._follows(t, packet):
            return [self._pass(t, packet, 0.0)]
        insort(self._ahead, (t, packet), key=lambda held: held[0])
        return self.wait(packet.at)

    def wait(self, now: float) -> list[Placed]:
        """The held packets that follow on by now, or have waited long enough."""
        placed = []
        while self._ahead:
            t, packet = self._ahead[0]
            follows = self._follows(t, packet) or self._caught_up()
            waited = now - min(held.at for _, held in self._ahead)
            if not follows and waited < _WAIT_S and len(self._ahead) < _MOST_HELD:
                break
            del self._ahead[0]
            if not self.repeats(t, packet):
                placed.append(self._pass(t, packet, 0.0 if follows else t - self._next))
                far = self._next + max(_STRAY_S, _STRAY_PACKETS * (self._next - t))
                self._ahead = [(u, p) for u, p in self._ahead if u < far or p.at >= packet.at]
        return placed

    def _follows(self, t: float, packet: Packet) -> bool:
        length = len(packet.samples) * self.period
        slack = max(min(max(length / 2, _SLACK_S[0]), _SLACK_S[1]), _RATE_ERROR * length)
        return t - self._next <= max(slack, (1 - _RATE_ERROR) * self.grain, 1.5 * self._blur)

    def _caught_up(self) -> bool:
        """Whether the held packets leave no room for a lost one: the first was stamped late."""
        before_s = 0.0
        for (earlier, first), (t, packet) in pairwise(self._ahead):
            before_s += len(first.samples) * self.period * (t > earlier)
            if self._follows(t - before_s, packet):
                return True
        return False

    def repeats(self, t: float, packet: Packet) -> bool:
        """Whether this is the latest packet over again."""
        if t != self._last or _mark(t, packet) not in self._seen:
            return False
        # Under one coarse stamp, a single value or a flat line may well come twice.
        samples = packet.samples
        return len(samples) * self.period >= self.grain or bool(samples.min() < samples.max())

    def _pass(self, t: float, packet: Packet, lost_s: float | None) -> Placed:
        start = t
        if lost_s:
            self._holes.append((self._last, t))
        elif lost_s is not None:
            start = min(max(self._next, t), t + self.grain)
            self._blur = max(self._blur * _BLUR_KEPT, min(self._next - start, _SLACK_S[1]))
        self._last, self._next = t, start + len(packet.samples) * self.period
        self._seen.append(_mark(t, packet))
        return Placed(packet, lost_s)

    def _look_back(self, t: float, packet: Packet) -> list[Placed]:
        """An old stamp is a repeat or too late, unless more follow: then the clock began again."""
        self._behind.append((t, packet))
        late = any(start < t < end for start, end in self._holes)
        self._unknown_behind += not late and _mark(t, packet) not in self._seen
        lasting = packet.at - self._behind[0][1].at > _REPEATS_FOR_S
        if self._unknown_behind < 2 and not lasting and len(self._behind) <= _REMEMBERED:
            return []
        placed = self.wait(math.inf)
        behind, self._behind, self._unknown_behind = self._behind, [], 0
        self._next = math.nan
        self._seen.clear()
        self._holes.clear()
        for stamp, held in behind:  # one from long before the others was only a repeat
            if packet.at - held.at <= _REPEATS_FOR_S + 2 * len(held.samples) * self.period:
                placed += self.take(stamp, held)
        return placed

"""The beds of a ward: they come and go, and each gets its turn. It has no connection or clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from ..base import Item
from ..channels import Choice
from .complaints import Complaints
from .payload import decode
from .sender import Sender
from .subscription import News, weight
from .topics import Filter, is_own

_ROUND_S = 0.1  # between looks at every bed, for its silence
_STARTS_A_TURN = 25  # a monitor takes a while to make, and the other beds must not wait for all
_TOPICS_A_BED = 8
_MOST_BYTES_A_TOPIC, _MOST_BYTES = 16_000_000, 64_000_000  # of waiting messages
_FAIR_BYTES = 64_000  # a topic with fewer waiting is no part of a flood


@dataclass(frozen=True)
class Limits:
    beds: int = 1000
    forget_s: float = 600.0


class Beds:
    def __init__(self, topics: Filter, choice: Choice, limits: Limits) -> None:
        self._topics, self._choice, self._limits = topics, choice, limits
        self._complaints = Complaints()
        self.senders: dict[str, Sender] = {}
        self._beds: dict[str | None, dict[str, Sender]] = {}
        self._busy: dict[str, Sender] = {}
        self._silent: list[str | None] | None = None
        self._waiting_bytes, self._round_at = 0, -math.inf

    def turn(self, news: News, now: float) -> Iterator[Item]:
        for topic, payload, at in news.messages:
            if topic not in self.senders:
                if is_own(topic, payload):
                    continue
                yield from self._admit(topic, payload)
            if sender := self.senders.get(topic):
                self._queue(topic, sender, payload, at)
        if news.until >= self._round_at:
            self._round_at, self._silent = news.until + _ROUND_S, None
            yield from self._work(now)
            yield from self._round(news)
        yield from self._work(now)

    def _queue(self, topic: str, sender: Sender, payload: bytes, at: float) -> None:
        most = _MOST_BYTES_A_TOPIC if self._waiting_bytes < _MOST_BYTES else _FAIR_BYTES
        if sender.waiting_bytes > most:
            self._complaints.say(
                topic, "flood", "too many messages wait, so some are lost; send slower"
            )
        else:
            sender.put(payload, at)
            self._waiting_bytes += weight(payload)
            self._busy[topic] = sender

    def _work(self, now: float) -> Iterator[Item]:
        busy, self._busy, self._waiting_bytes = self._busy, {}, 0
        starts = 0
        for topic, sender in busy.items():
            if sender.started:
                yield from sender.work(now)
            elif starts < _STARTS_A_TURN:
                yield from sender.work(now)
                starts += sender.started
            if sender.busy:
                self._busy[topic] = sender
                self._waiting_bytes += sender.waiting_bytes
            elif sender.vacant:
                yield from self._remove(topic)

    def _round(self, news: News) -> Iterator[Item]:
        for topic, sender in list(self.senders.items()):
            if items := sender.wait(news.until, news.trouble):
                yield from items
            if sender.busy:
                self._busy[topic] = sender
            if sender.vacant or (
                sender.silent and news.until - sender.heard_at > self._limits.forget_s
            ):
                yield from self._remove(topic)

    def _admit(self, topic: str, payload: bytes) -> Iterator[Item]:
        say = partial(self._complaints.say, topic)
        try:
            place = self._topics.place(topic)
        except ValueError as error:
            say("name", str(error))
            return
        if place is None:
            return
        if place.bed not in self._beds and len(self._beds) >= self._limits.beds:
            try:
                yield from self._make_room(payload)
            except ValueError as error:
                say("payload", str(error))
                return
            if len(self._beds) >= self._limits.beds:
                say(
                    "full", f"all {self._limits.beds} beds are in use; raise the limit with ?beds=N"
                )
                return
        taken = [sender.name for sender in self._beds.get(place.bed, {}).values()]
        name = f"{place.signal}-{place.level}" if place.signal in taken else place.signal
        if name in taken or len(taken) >= _TOPICS_A_BED:
            say("full", f"a bed has at most {_TOPICS_A_BED} topics, each with a name of its own")
            return
        self.senders[topic] = sender = Sender(place, name, self._choice, say)
        self._beds.setdefault(place.bed, {})[topic] = sender

    def _make_room(self, payload: bytes) -> Iterator[Item]:
        """Forget the longest-silent bed, if any. For junk, raise ValueError instead."""
        if self._silent is None:
            beds = [bed for bed in self._beds if self._is_silent(bed)]
            self._silent = sorted(
                beds, key=lambda b: -max(s.heard_at for s in self._beds[b].values())
            )
        if self._silent and not len(decode(payload, 0).samples):
            return
        while self._silent:
            if self._is_silent(bed := self._silent.pop()):
                for topic in list(self._beds[bed]):
                    yield from self._remove(topic)
                return

    def _is_silent(self, bed: str | None) -> bool:
        return bed in self._beds and all(sender.silent for sender in self._beds[bed].values())

    def _remove(self, topic: str) -> list[Item]:
        sender = self.senders.pop(topic)
        self._busy.pop(topic, None)
        del self._beds[sender.place.bed][topic]
        if not self._beds[sender.place.bed]:
            del self._beds[sender.place.bed]
        return sender.leave()

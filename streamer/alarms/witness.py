"""What one stream has lately said of the patient, and how far it can be believed."""

import math
from collections import deque
from itertools import islice

from ..events import Beat, Breath, Event, Link, Rate

# How far each signal is believed at its best, and how long it takes to decide on a beat.
_WEIGHTS = {"ecg": 1.0, "rr": 0.9, "ppg": 0.8, "bcg": 0.6, "resp": 1.0}
_DERIVED_WEIGHT = 0.4
_LAG_S = {"ecg": 0.5, "ppg": 0.8, "bcg": 1.6}
_TRUST_GAIN = 0.15
_KEPT = 32
_SOON = 1e-9


def known_at(event: Event) -> float:
    return event.known_at if isinstance(event, Beat | Breath) else event.t


class Witness:
    def __init__(self, name: str, signal: str, derived: bool) -> None:
        self.name, self.signal, self.derived = name, signal, derived
        self.kind = "breath" if signal == "resp" else "heart"
        self.heard = 0.0
        """The time up to which all its events have come."""
        self.waiting: deque[tuple[float, Event]] = deque()
        self.ended = False
        self.linked = True
        self.status, self.quality = "learning", 0.0
        self.rate: float | None = None
        self.trust = 0.0
        self.rate_at = self.outvoted_at = -math.inf
        self.marks: deque[Beat | Breath] = deque(maxlen=_KEPT)
        self._weight = _DERIVED_WEIGHT if derived else _WEIGHTS[signal]

    def hear(self, events: list[Event], until: float) -> None:
        """Keep the events until the bed's other streams have come as far."""
        due = max(self.heard + _SOON, self.waiting[-1][0] if self.waiting else 0.0)
        for event in events:
            if isinstance(event, Beat | Breath | Rate | Link):
                due = max(due, known_at(event))
                self.waiting.append((due, event))
        self.heard = until

    def catch_up(self, now: float) -> None:
        waiting = self.waiting
        while waiting and waiting[0][0] <= now:
            event = waiting.popleft()[1]
            if isinstance(event, Rate):
                self.status, self.rate, self.quality = event.status, event.per_minute, event.quality
                worth = self._weight * event.quality if self.rate else 0.0
                self.rate_at = event.t if self.rate else self.rate_at
                self.trust += _TRUST_GAIN * (worth - self.trust)
            elif isinstance(event, Link):
                self.linked = event.connected
            elif isinstance(event, Beat | Breath):
                self.marks.append(event)
        if self.ended and now >= self.heard + 1:
            self.status, self.rate = "no_data", None

    def intervals(self, most: int) -> list[float]:
        """The newest intervals between trusted beats in a row, newest first."""
        found: list[float] = []
        later: float | None = None
        for beat in islice(reversed(self.marks), most + 1):
            if not beat.trusted:
                break
            if later is not None:
                found.append(later)
            if (later := beat.interval) is None:
                break
        return found

    def overdue(self, now: float) -> float:
        """How long the interval that is now open is known to be; 0 if that cannot be known."""
        if self.signal not in _LAG_S or not self.marks or self.rate is None:
            return 0.0
        return now - _LAG_S[self.signal] - self.marks[-1].t

    def longest_hole(self, now: float, span_s: float) -> float:
        """The longest time without a trusted beat or turn that reaches into the last `span_s`."""
        if self.signal == "rr" or not self.marks:  # its beats come in batches, or not at all
            return 0.0
        longest, later = 0.0, now - _LAG_S.get(self.signal, 0.0)
        for mark in reversed(self.marks):
            if mark.trusted:
                longest, later = max(longest, later - mark.t), mark.t
                if later < now - span_s:
                    break
        return max(longest, later - (now - span_s))

    def silence(self, now: float) -> float:
        return now - self.marks[-1].t if self.marks else now

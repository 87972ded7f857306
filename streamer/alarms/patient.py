"""One bed's alarms and rates, on signal time.

Nothing is decided for an instant until every stream has come that far. So the result is the same
however the streams' chunks are cut and interleaved: live, replayed or at full speed.
"""

import math

from ..events import Alarm, BedRate, Event
from .limits import PATIENT, PRIORITIES, Limits
from .rules import Apnoea, RateLimit, SignalLost, Standstill
from .witness import Witness

_TICKS = 4  # a second
_LOYALTY = 1.15  # another stream takes the lead only when it is this much better
_AGREE = 0.1
_OUTVOTED_S = 5.0


class Patient:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.now = 0.0
        self._witnesses: dict[str, Witness] = {}
        self._kinds: dict[str, list[Witness]] = {"heart": [], "breath": []}
        self._leaders: dict[str, Witness] = {}
        self._lost: dict[str, SignalLost] = {}
        self._standstill, self._apnoea = Standstill(), Apnoea()
        self._brady, self._tachy = RateLimit("heart", slow=True), RateLimit("heart", slow=False)
        self._slow, self._fast = RateLimit("breath", slow=True), RateLimit("breath", slow=False)
        self._ringing: list[tuple[str, str]] = []

    def join(self, name: str, signal: str, derived: bool = False) -> None:
        """Add a stream, or start it afresh if it had left."""
        self._witnesses[name] = Witness(name, signal, derived)
        self._lost.setdefault(name, SignalLost())
        for kind in self._kinds:
            self._kinds[kind] = [w for w in self._witnesses.values() if w.kind == kind]

    def hear(self, name: str, events: list[Event], until: float) -> list[Event]:
        """Take a stream's events up to `until`, and return what can now be decided."""
        self._witnesses[name].hear(events, until)
        return self._advance() if until >= self.now + 1 / _TICKS else []

    def leave(self, name: str) -> list[Event]:
        """A stream has given its last event. The others no longer wait for it."""
        self._witnesses[name].ended = True
        witnesses = self._witnesses.values()
        if not all(witness.ended for witness in witnesses):
            return self._advance()
        end = max(witness.heard for witness in witnesses)
        decided = self._advance(end)
        for witness in witnesses:
            witness.catch_up(end + 1 / _TICKS)
            self._lost[witness.name].active |= not witness.linked
        self.now = max(self.now, end)
        return decided + self._judge(whole_second=False)

    def discharge(self) -> list[Event]:
        """End all that rings, for a bed that has left its ward: nothing else ever would."""
        ringing, self._ringing = self._ringing, []
        return [Alarm(stream, self.now, name, False, PRIORITIES[name]) for stream, name in ringing]

    def _advance(self, until: float | None = None) -> list[Event]:
        witnesses = self._witnesses.values()
        if until is None:
            until = min(witness.heard for witness in witnesses if not witness.ended)
        decided: list[Event] = []
        while (self.now * _TICKS + 1) / _TICKS <= until:
            second = math.floor(self.now) + 1.0
            news = min([w.waiting[0][0] for w in witnesses if w.waiting], default=second)
            tick = min(max(math.ceil(news * _TICKS), self.now * _TICKS + 1) / _TICKS, second)
            if tick > until:
                break
            self.now = tick
            for witness in witnesses:
                witness.catch_up(tick)
            decided += self._judge(whole_second=tick == second)
        return decided

    def _judge(self, whole_second: bool) -> list[Event]:
        now, limits = self.now, self.limits
        hearts, breaths = self._kinds["heart"], self._kinds["breath"]
        if hearts:
            self._standstill.judge(hearts, now)
            shown = self._leader("heart").rate
            self._brady.judge(hearts, shown, limits.alarm_low, now)
            self._tachy.judge(hearts, shown, limits.alarm_high, now)
        if breaths:
            self._apnoea.judge(breaths, limits, now)
            shown = self._leader("breath").rate
            self._slow.judge(breaths, shown, limits.breath_low, now)
            self._fast.judge(breaths, shown, limits.breath_high, now)
        rates: list[Event] = []
        if whole_second:
            for name, witness in self._witnesses.items():
                self._lost[name].judge(witness, self._explains(witness))
            rates += [self._rate(kind) for kind, group in self._kinds.items() if len(group) > 1]
        return rates + self._changes()

    def _explains(self, witness: Witness) -> bool:
        """Whether an alarm of the patient rings, or is about to, for this stream's silence."""
        if witness.kind == "heart":
            return self._standstill.name is not None
        return self._apnoea.active or witness.silence(self.now) < self.limits.apnoea

    def _leader(self, kind: str) -> Witness:
        group = self._kinds[kind]
        if len(group) == 1:
            return group[0]

        def worth(witness: Witness) -> tuple[bool, bool, float]:
            rate = witness.rate
            trust = witness.trust * (_LOYALTY if witness is self._leaders.get(kind) else 1)
            for other in group:
                if (
                    rate
                    and other.rate
                    and other is not witness
                    and abs(other.rate / rate - 1) < _AGREE
                ):
                    trust += min(witness.trust, other.trust) / 2
            return bool(rate), self.now - witness.outvoted_at > _OUTVOTED_S, trust

        self._leaders[kind] = max(group, key=worth)
        return self._leaders[kind]

    def _rate(self, kind: str) -> BedRate:
        stopped = self._standstill.name if kind == "heart" else self._apnoea.active
        still = [w for w in self._kinds[kind] if w.status in ("no_beats", "no_breaths")]
        leader = still[0] if stopped and still else self._leader(kind)
        if not stopped and leader in still:  # it is not believed
            return BedRate(PATIENT, self.now, kind, None, 0.0, "noisy", leader.name)
        fields = leader.rate, leader.quality, leader.status, leader.name
        return BedRate(PATIENT, self.now, kind, *fields)

    def _changes(self) -> list[Event]:
        rules = (
            (self._standstill.name, True),
            ("apnoea", self._apnoea.active),
            ("bradycardia", self._brady.active),
            ("tachycardia", self._tachy.active),
            ("breath_slow", self._slow.active),
            ("breath_fast", self._fast.active),
        )
        ringing = [(PATIENT, name) for name, active in rules if name and active]
        ringing += [(stream, "signal_lost") for stream, lost in self._lost.items() if lost.active]
        before, self._ringing = self._ringing, ringing
        if ringing == before:
            return []
        changes = [(alarm, True) for alarm in ringing if alarm not in before]
        changes += [(alarm, False) for alarm in before if alarm not in ringing]
        return [
            Alarm(stream, self.now, name, active, PRIORITIES[name])
            for (stream, name), active in changes
        ]

"""When each alarm starts and ends. A rule sees the witnesses of its kind, all caught up to now."""

import math
from collections.abc import Sequence

from .limits import Limits
from .witness import Witness

_PULSE_SPAN_S, _PULSE_HOLE_S, _RESUMED_HOLE_S = 5.0, 2.7, 3.6
_DISCREDITED_AFTER_S = 3.0
_HAD_PULSE_S = 10.0  # a pulse that had been poor for longer was lost, and has not just stopped
_SLOW_RUN, _FAST_RUN = 3, 10  # intervals whose mean is held against the limit
_GLANCE = 65.0  # a minute, and a margin for beats whose times and intervals differ a little
_FRESH_S = 3.0  # a run that ended longer ago says nothing of now
_CLEARLY = 1.2  # a stream objects only if its own rate is this far on the safe side
_MISSED_BEATS = 2.0  # sensors miss beats this much more readily than they invent them
_MARGIN, _LEAST_MARGIN = 0.04, {"heart": 3.0, "breath": 1.0}
_CLEAR_S, _BORDERLINE_S, _UNKNOWN_S = 4.0, 30.0, 20.0
_BREATH_HELD_S = 10.0
_BREATH_HOLE_S = 8.0
_RESUMED_TURNS = 4


class Standstill:
    """`asystole` and `no_pulse`. It ends only when beats are back, not when the signal goes."""

    def __init__(self) -> None:
        self.name: str | None = None
        self._vetoed_since: dict[str, float] = {}

    def judge(self, hearts: Sequence[Witness], now: float) -> None:
        still = [heart for heart in hearts if heart.status == "no_beats"]
        if not (still or self.name or self._vetoed_since):
            return
        holes = [heart.longest_hole(now, _PULSE_SPAN_S) for heart in hearts if heart.rate]
        shortest = min(holes, default=math.inf)
        for heart in hearts:
            if heart.rate:
                self._vetoed_since.pop(heart.name, None)
        if shortest < (_PULSE_HOLE_S if still else _RESUMED_HOLE_S):
            self.name = None
            for heart in still:
                self._vetoed_since.setdefault(heart.name, now)
                if now - self._vetoed_since[heart.name] >= _DISCREDITED_AFTER_S:
                    self._vetoed_since[heart.name] = -math.inf
            return
        # A sensor that saw nothing while another saw the heart has come off.
        believed = [h for h in still if self._vetoed_since.get(h.name) != -math.inf]
        if any(heart.signal == "ecg" for heart in believed):
            self.name = "asystole"
        elif self.name is None and any(now - heart.rate_at < _HAD_PULSE_S for heart in believed):
            self.name = "no_pulse"


class Apnoea:
    def __init__(self) -> None:
        self.active = False
        self._seen_at = 0.0

    def judge(self, breaths: Sequence[Witness], limits: Limits, now: float) -> None:
        breathing = any(
            other.rate and not other.derived and other.silence(now) < _BREATH_HOLE_S
            for other in breaths
        )
        still = any(b.status == "no_breaths" and b.silence(now) >= limits.apnoea for b in breaths)
        if still and not breathing:
            self.active, self._seen_at = True, now
        elif self.active:
            turns = (sum(m.trusted and m.t > self._seen_at for m in b.marks) for b in breaths)
            self.active = not breathing and max(turns, default=0) < _RESUMED_TURNS


def _run_rate(heart: Witness, slow: bool, limit: float, now: float) -> float | None:
    """The rate of the last few beats. It passes a limit seconds before the shown rate does."""
    marks = heart.marks
    if len(marks) < 2 or (heart.signal != "ecg" and heart.rate is None):
        return None
    # Most calls end at a glance at the newest intervals, which a ward needs.
    if not slow:
        if (
            len(marks) <= _FAST_RUN
            or (marks[-1].t - marks[-1 - _FAST_RUN].t) * limit > _GLANCE * _FAST_RUN
        ):
            return None
        run = heart.intervals(_FAST_RUN)
        fresh = now - marks[-1].known_at < _FRESH_S
        return 60 * len(run) / sum(run) if fresh and len(run) == _FAST_RUN else None
    if max(marks[-1].interval or 0, marks[-2].interval or 0) * limit <= 60:
        return None
    run = heart.intervals(_SLOW_RUN)
    if run and (overdue := heart.overdue(now)) * limit > 60:
        run = [overdue, *run][:_SLOW_RUN]
    elif now - heart.marks[-1].known_at > _FRESH_S:
        return None
    # One pause, or bigeminy, is no slow heart: it takes two long intervals in a row.
    if len(run) < 2 or min(run[1], max(run[0], run[-1] if len(run) > 2 else 0)) * limit <= 60:
        return None
    return 60 * len(run) / sum(run)


class RateLimit:
    """One of the four alarms for a rate beyond its limit. The streams vote, each by its trust."""

    def __init__(self, kind: str, slow: bool) -> None:
        self.active = False
        self._kind, self._slow = kind, slow
        self._since: float | None = None
        self._beyond_at = self._near_at = self._known_at = 0.0

    def judge(
        self, witnesses: Sequence[Witness], shown: float | None, limit: float, now: float
    ) -> None:
        accusers = [witness for witness in witnesses if self._accuses(witness, limit, now)]
        if accusers and self._upheld(accusers, witnesses, limit, now):
            self._since = now if self._since is None else self._since
            self._beyond_at = self._near_at = self._known_at = now
            self.active |= self._kind == "heart" or now - self._since >= _BREATH_HELD_S
            return
        self._since = None
        if not self.active:
            return
        if shown is None:  # `signal_lost` or a standstill has taken over by the time this ends
            self._near_at = now
            self.active = now - self._known_at < _UNKNOWN_S * (1 if self._kind == "heart" else 2)
            return
        self._known_at = now
        margin = max(_MARGIN * limit, _LEAST_MARGIN[self._kind])
        if self._beyond(shown, limit + (margin if self._slow else -margin)):
            self._near_at = now
        self.active = now - self._near_at < _CLEAR_S and now - self._beyond_at < _BORDERLINE_S

    def _beyond(self, rate: float | None, limit: float) -> bool:
        return rate is not None and (rate < limit if self._slow else rate > limit)

    def _accuses(self, witness: Witness, limit: float, now: float) -> bool:
        return self._beyond(witness.rate, limit) or (
            self._kind == "heart"
            and self._beyond(_run_rate(witness, self._slow, limit, now), limit)
        )

    def _objects(self, witness: Witness, limit: float, now: float) -> bool:
        """Whether its rate is clearly on the safe side, and its newest beats bear that out."""
        safe = limit * _CLEARLY if self._slow else limit / _CLEARLY
        if witness.rate is None or self._beyond(witness.rate, safe):
            return False
        if self._kind == "breath":
            return True
        if self._slow:
            return witness.longest_hole(now, _PULSE_SPAN_S) * limit < 60
        run = witness.intervals(_SLOW_RUN)
        return not run or 60 * len(run) / sum(run) < safe

    def _upheld(
        self, accusers: Sequence[Witness], witnesses: Sequence[Witness], limit: float, now: float
    ) -> bool:
        others = (witness for witness in witnesses if witness not in accusers)
        against = sum(witness.trust for witness in others if self._objects(witness, limit, now))
        if against * (_MISSED_BEATS if self._slow else 1) <= sum(w.trust for w in accusers):
            return True
        for witness in accusers:
            witness.outvoted_at = now
        return False


class SignalLost:
    """One stream has no rate, and no alarm of the patient says why. Judged once a second."""

    _GONE = ("no_data", "no_contact", "flat")
    _GONE_S, _POOR_S, _DERIVED_S = 3, {"heart": 12, "breath": 30}, 120
    _AWAITED_S = 10  # for a sensor's very first samples
    _LEARNING, _BACK_S = 0.5, 3

    def __init__(self) -> None:
        self.active = False
        self._gone = self._back = 0
        self._poor = 0.0
        self._awaited = True

    def judge(self, witness: Witness, explained: bool) -> None:
        status = witness.status
        self._awaited &= status == "no_data"
        self._gone = self._gone + 1 if status in self._GONE else 0
        patience = self._DERIVED_S if witness.derived else self._POOR_S[witness.kind]
        if status == "ok" or (explained and status in ("no_beats", "no_breaths")):
            # A second with a rate makes up for only one without, so a flickering rate rings too.
            self._poor, self._back = max(self._poor - 1, 0.0), self._back + 1
            if self.active and self._back >= self._BACK_S:
                self.active, self._poor = False, 0.0
            return
        self._poor += self._LEARNING if status == "learning" else 1
        self._back = 0
        gone = self._gone >= (self._AWAITED_S if self._awaited else self._GONE_S)
        self.active |= (gone and not witness.derived) or self._poor >= patience

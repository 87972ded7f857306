"""Each alarm from its start to its end, in words, and the record of them."""

from collections import deque
from copy import copy
from dataclasses import dataclass

from beatstream.alarms.limits import PRIORITIES, TITLES, Limits

from .readings import Number, clock, moment

MOST_KEPT = 1000
_MOST_UNTOLD = 20_000
_LINGER_S = 600.0
_URGENCY = {name: rank for rank, name in enumerate(PRIORITIES)}
_LIMITS = {
    "bradycardia": ("alarm_low", "<"),
    "tachycardia": ("alarm_high", ">"),
    "breath_slow": ("breath_low", "<"),
    "breath_fast": ("breath_high", ">"),
}


def limits_in_words(limits: Limits, kind: str) -> str:
    if kind == "heart":
        return f"{limits.alarm_low:g}–{limits.alarm_high:g}"
    return f"{limits.breath_low:g}–{limits.breath_high:g}"


@dataclass(eq=False)
class Episode:
    bed: str
    name: str
    priority: str
    began: float
    origin: float | None
    words: str = ""
    """How things stand now; once it has ended, how they stood at their worst."""
    ended: float | None = None
    unresolved: bool = False
    """It ended only because its bed left."""
    _worst: str = ""
    _excess: float = 0.0

    @property
    def rank(self) -> int:
        """0 for the most urgent."""
        return _URGENCY[self.name]

    @property
    def start(self) -> str:
        return moment(self.began, self.origin)

    @property
    def length(self) -> str:
        if self.ended is None:
            return "ringing"
        seconds = self.ended - self.began
        return f"{max(seconds, 1):.0f} s" if seconds < 60 else clock(seconds)

    def describe(self, number: Number | None, limits: Limits) -> None:
        """Put it in words, from the number that it is about."""
        words = TITLES[self.name]
        if self.name in _LIMITS:
            field, sign = _LIMITS[self.name]
            limit = getattr(limits, field)
            rate = limit if number is None or number.rate is None else round(number.rate)
            # An alarm may start before the shown rate passes the limit, and outlast it.
            excess = limit - rate if sign == "<" else rate - limit
            words += f": {rate} {sign} {limit:g}" if excess > 0 else f": limit {limit:g}"
            if excess > self._excess:
                self._worst, self._excess = words, excess
        elif self.name == "signal_lost" and number:
            words += ", ".join(filter(None, (f": {number.title}", number.reason.lower())))
        elif self.name == "apnoea":
            words += f": no breath for {limits.apnoea:g} s"
        self.words, self._worst = words, self._worst or words

    def end(self, t: float) -> None:
        self.words, self.ended = self._worst + ("; bed left" if self.unresolved else ""), t


class Episodes:
    """Those of every bed."""

    def __init__(self) -> None:
        self.ringing: dict[Episode, None] = {}
        self.history: deque[Episode] = deque(maxlen=MOST_KEPT)
        self.changes = 0
        self.untold: deque[Episode] | None = None
        """Each start and end as it was then, once a view has asked for them."""
        self._ended: dict[str, tuple[Episode, float]] = {}

    def keep_changes(self) -> None:
        self.untold = deque(maxlen=_MOST_UNTOLD)

    def start(self, episode: Episode) -> None:
        self.ringing[episode] = None
        self.history.append(episode)
        self._note(episode)

    def end(self, episode: Episode, t: float, wall: float) -> None:
        episode.end(t)
        del self.ringing[episode]
        self._ended[episode.priority] = episode, wall
        self._note(episode)

    def lately_ended(self, wall: float) -> list[Episode]:
        """The last of each priority, so that a lesser alarm does not hide what woke someone."""
        lately = (episode for episode, at in self._ended.values() if wall - at < _LINGER_S)
        return sorted(lately, key=lambda episode: episode.rank)

    def _note(self, episode: Episode) -> None:
        self.changes += 1
        if self.untold is not None:
            self.untold.append(copy(episode))

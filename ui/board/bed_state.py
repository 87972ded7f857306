"""What the board keeps of one bed."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from beatstream.alarms.limits import Limits, is_of_breathing
from beatstream.events import Alarm, BedRate
from beatstream.outputs.base import Update

from .episodes import Episode, Episodes
from .readings import DASHES, UNITS, Number, Reading
from .series import Bins, Series
from .stream_state import StreamState

_ORDER = ("ecg", "rr", "ppg", "bcg", "resp")
_STANDSTILL = ("asystole", "no_pulse")


@dataclass(frozen=True)
class BedReading:
    """One bed at one instant."""

    name: str
    now: float
    origin: float | None
    numbers: dict[str, Number]
    """Its "heart" and "breath" rates, for those that it has a stream of."""
    spo2: str | None
    """Digits or dashes; None without an oximeter."""
    streams: dict[str, Reading]
    alarms: list[Episode]
    """Those that ring, the most urgent first."""

    @property
    def remark(self) -> str:
        """What is amiss, for a bed that has one line and does not ring."""
        links = (reading.link for reading in self.streams.values() if not reading.linked)
        return next(links, "") or next((n.reason for n in self.numbers.values() if n.reason), "")


@dataclass(frozen=True)
class Line:
    title: str
    signal: str
    bins: Bins


@dataclass(frozen=True, eq=False)
class Trends:
    """A bed's rates over the last day, and when its alarms rang."""

    now: float
    origin: float | None
    lines: dict[str, Line]
    spans: list[tuple[str, float, float]]
    """Priority, start and end."""


class BedState:
    def __init__(self, name: str, episodes: Episodes, limits: Callable[[], Limits]) -> None:
        self.name = name
        parts = re.split(r"([0-9]+)", name.casefold())
        self.place = [part.zfill(20) if part.isdigit() else part for part in parts]
        """Sorts bed 9 before bed 10."""
        self.streams: dict[str, StreamState] = {}
        self.now = 0.0
        self.rank = math.inf
        """That of its most urgent alarm."""
        self._origin: float | None = None
        self._episodes, self._limits = episodes, limits
        self._rates: dict[str, BedRate] = {}
        self._ringing: dict[tuple[str, str], Episode] = {}
        self._rang: dict[str, Series] = {}

    @property
    def ended(self) -> bool:
        return bool(self.streams) and all(stream.ended for stream in self.streams.values())

    def take(self, update: Update, wall: float) -> StreamState | None:
        """Returns the stream that the update is of, unless it is the patient's."""
        self.now, self._origin = max(self.now, update.now), update.origin
        stream = None
        if update.detail is None and update.ended:
            self.leave(wall)
        elif update.detail is None:
            for event in update.events:
                if isinstance(event, BedRate):
                    self._rates[event.kind] = event
                elif isinstance(event, Alarm):
                    self._change(event, wall)
        else:
            stream = self.streams.get(update.name)
            if stream is None or stream.ended:
                stream = self._join(update, wall)
            stream.take(update, wall)
        if update.events:
            for (name, _), episode in self._ringing.items():
                self._describe(episode, name, wall)
        return stream

    def leave(self, wall: float) -> None:
        for episode in self._ringing.values():
            episode.unresolved = True
            self._episodes.end(episode, self.now, wall)
        self._ringing.clear()

    def _join(self, update: Update, wall: float) -> StreamState:
        stream = StreamState(update.name, update.stream, wall)
        if earlier := self.streams.get(update.name):
            stream.trend = earlier.trend
        streams = (self.streams | {update.name: stream}).items()
        self.streams = dict(sorted(streams, key=lambda item: _ORDER.index(item[1].signal)))
        return stream

    def _change(self, alarm: Alarm, wall: float) -> None:
        key = alarm.stream, alarm.name
        if alarm.active and key not in self._ringing:
            new = Episode(self.name, alarm.name, alarm.priority, alarm.t, self._origin)
            self._ringing[key] = new
            self._describe(new, alarm.stream, wall)
            self._episodes.start(new)
        elif not alarm.active and (episode := self._ringing.pop(key, None)):
            self._episodes.end(episode, alarm.t, wall)
            self._rang.setdefault(episode.priority, Series()).fill(episode.began, alarm.t, 1.0)
        self.rank = min((each.rank for each in self._ringing.values()), default=math.inf)

    def _describe(self, episode: Episode, stream: str, wall: float) -> None:
        if stream in self.streams:
            number: Number | None = self.streams[stream].number(wall)
        else:
            number = self._number("breath" if is_of_breathing(episode.name) else "heart", wall)
        episode.describe(number, self._limits())

    def _number(self, kind: str, wall: float | None) -> Number | None:
        group = [stream for stream in self.streams.values() if stream.kind == kind]
        if not group:
            return None
        rate = self._rates.get(kind)
        number = self.streams[rate.source].number(wall, rate) if rate else group[0].number(wall)
        stopped = any(name in _STANDSTILL for _, name in self._ringing)
        if kind == "heart" and stopped and number.rate is not None:
            return replace(number, rate=None, status="no_beats", hrv=None)
        return number

    def read(self, wall: float | None) -> BedReading:
        wall = None if self.ended else wall
        numbers = {kind: number for kind in UNITS if (number := self._number(kind, wall))}
        levels = filter(None, (stream.level("spo2", wall) for stream in self.streams.values()))
        spo2 = min(levels, key=lambda digits: digits == DASHES, default=None)
        streams = {name: stream.read(wall) for name, stream in self.streams.items()}
        alarms = sorted(self._ringing.values(), key=lambda episode: episode.rank)
        return BedReading(self.name, self.now, self._origin, numbers, spo2, streams, alarms)

    def trends(self) -> Trends:
        lines = {name: Line(s.title, s.signal, s.trend.bins()) for name, s in self.streams.items()}
        spans = [(episode.priority, episode.began, self.now) for episode in self._ringing.values()]
        for priority, series in self._rang.items():
            bins = series.bins()
            spans += [(priority, t, t + bins.step_s) for t in bins.t[bins.high > 0].tolist()]
        return Trends(self.now, self._origin, lines, spans)

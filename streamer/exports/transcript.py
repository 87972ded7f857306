"""The output of an export's run. It keeps all of one bed, for the writers to go over at the end."""

import itertools
import tempfile
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from beatstream.sources.errors import InputError

from ..alarms.limits import PATIENT, Limits
from ..events import Alarm, BedRate
from ..outputs.base import Update
from .trace import Series, Trace

_PRECISEST_FIRST = ("ecg", "rr", "ppg", "bcg")
_NEARLY = 0.8  # a precise stream is the best while it has this share of another's usable time


def unique(name: str, taken: Collection[str], longest: int | None = None) -> str:
    endings = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
    names = (name[: longest and longest - len(ending)].rstrip() + ending for ending in endings)
    return next(name for name in names if name not in taken)


@dataclass
class Episode:
    """An alarm, from start to end."""

    name: str
    stream: str
    start: float
    end: float
    ended: bool = False
    """False if it was still ringing when the recording stopped."""

    @property
    def label(self) -> str:
        return self.name if self.stream == PATIENT else f"{self.stream} {self.name}"


class Transcript:
    behind = False
    health = None

    def __init__(
        self, label: str, bed: str, limits: Callable[[], Limits], spool_in: Path | None
    ) -> None:
        """Samples are kept only if there is a folder to spool them in."""
        self.label, self.bed = label, bed
        self.began: datetime | None = None
        self.end = 0.0
        self.traces: list[Trace] = []
        self.alarms: list[Episode] = []
        self.bed_rates = {"heart": Series(2), "breath": Series(2)}
        self.limits: list[tuple[float, Limits]] = []
        """Each with the time from which it was in force."""
        self.methods: dict[str, str] = {}
        self.settings: dict[str, object] = {}
        self._current_limits, self._spool_in, self._spools = limits, spool_in, ExitStack()
        self._present: dict[str, Trace] = {}
        self._ringing: dict[tuple[str, str], Episode] = {}
        self._offset: float | None = 0.0  # of the bed's axis, which restarts if it was empty
        self._returning: list[Trace] = []

    def send(self, update: Update) -> None:
        if update.bed != self.bed or (update.name == PATIENT and update.ended):
            return
        if update.name != PATIENT and update.name not in self._present:
            self._present[update.name] = self._join(update)
            return
        offset = self._place(update)
        if update.name == PATIENT:
            self._decide(update, offset)
        else:
            trace = self._present[update.name]
            trace.take(update, offset)
            self.end = max(self.end, trace.end)
        if update.ended:
            del self._present[update.name]
            if not self._present:
                self._offset = None
                self._cut_alarms()

    def _join(self, update: Update) -> Trace:
        for trace in self.traces:
            if trace.stream == update.stream and trace not in self._present.values():
                self._returning.append(trace)
                return trace
        spool = None
        if self._spool_in:
            spool = self._spools.enter_context(tempfile.TemporaryFile(dir=self._spool_in))  # noqa: SIM115
        trace = Trace(unique(update.name, [t.name for t in self.traces]), update, spool)
        self.traces.append(trace)
        self._returning.append(trace)
        return trace

    def _place(self, update: Update) -> float:
        """Seconds from the start of the export to that of the bed's present axis."""
        if self._offset is None:
            away = update.origin - self.began.timestamp() if update.origin and self.began else 0
            self._offset = max(away, self.end)
        if self.began is None and update.origin is not None:
            self.began = datetime.fromtimestamp(update.origin - self._offset, UTC).astimezone()
        while self._returning:
            self._returning.pop().resume(self._offset)
        limits = self._current_limits()
        if not self.limits or self.limits[-1][1] != limits:
            self.limits.append((self.end, limits))
        return self._offset

    def _decide(self, update: Update, offset: float) -> None:
        for event in update.events:
            t = offset + event.t
            if isinstance(event, BedRate):
                self.bed_rates[event.kind].add(t, event.per_minute)
            elif isinstance(event, Alarm) and event.active:
                self.alarms.append(Episode(event.name, event.stream, t, t))
                self._ringing[event.stream, event.name] = self.alarms[-1]
            elif isinstance(event, Alarm) and (event.stream, event.name) in self._ringing:
                episode = self._ringing.pop((event.stream, event.name))
                episode.end, episode.ended = t, True

    def _cut_alarms(self) -> None:
        for episode in self._ringing.values():
            episode.end = max(self.end, episode.start)
        self._ringing.clear()

    def finish(self, only: Collection[str]) -> None:
        """The run is over. Keep the streams that are named, or else all."""
        self._cut_alarms()
        self.traces = [t for t in self.traces if t.rows and (not only or t.stream.name in only)]
        if only:
            self.bed_rates = {kind: Series(2) for kind in self.bed_rates}
        if not self.traces:
            raise InputError(f"{self.label} holds no samples of {self.bed} in that time")

    def close(self) -> None:
        self._spools.close()

    def sampled(self) -> list[Trace]:
        if traces := [trace for trace in self.traces if trace.sampled]:
            return traces
        raise InputError(f"{self.label} holds beats but no waveform; export it to .txt or .html")

    def best(self, kind: str) -> Trace | None:
        """The stream of a kind that is most worth reading."""
        traces = [trace for trace in self.traces if trace.kind == kind]
        most = max((trace.statuses["ok"] for trace in traces), default=0)

        def rank(trace: Trace) -> tuple[int, int]:
            precision = _PRECISEST_FIRST.index(trace.stream.signal) if kind == "heart" else 0
            return precision + trace.derived, -trace.statuses["ok"]

        usable = [trace for trace in traces if trace.statuses["ok"] >= _NEARLY * most]
        return min(usable, key=rank, default=None)

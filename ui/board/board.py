"""What the views show. The pipeline writes it from its thread; a view reads it from another."""

import bisect
import re
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePath

from beatstream.alarms.limits import Limits
from beatstream.outputs.base import Health, Update
from beatstream.sources.text import plain

from . import traces
from .bed_state import BedReading, BedState, Trends
from .episodes import Episode, Episodes

_BEHIND = 2000  # alarm changes not yet printed, at which a replay at full speed waits


def _short(label: str) -> str:
    if label.startswith("sim:"):
        return "simulator"
    return re.sub("//.*@", "//", label) if "://" in label else PurePath(label).name


class Board:
    """An output that keeps the recent past of every bed. `clock` is the views' wall clock."""

    health = None

    def __init__(
        self,
        bed: str,
        sources: Sequence[str],
        outputs: Callable[[], list[Health]],
        limits: Callable[[], Limits] = Limits,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name, self.outputs, self.limits, self.clock = bed, outputs, limits, clock
        self.source = plain(", ".join(dict.fromkeys(map(_short, sources))))
        self.wants_detail = False
        self._beds: dict[str, BedState] = {}
        self._order: list[BedState] = []
        self._episodes = Episodes()
        self._on_show, self._every_stream = {bed}, True
        self._lock = threading.Lock()
        traces.warm_up()

    @property
    def behind(self) -> bool:
        return len(self._episodes.untold or ()) > _BEHIND

    @property
    def is_ward(self) -> bool:
        return len(self._beds) > 1

    @property
    def alarm_changes(self) -> int:
        return self._episodes.changes

    def send(self, update: Update) -> None:
        wall = self.clock()
        with self._lock:
            bed = self._beds.get(update.bed)
            if bed is None or bed.ended:  # one that comes back has a new time axis
                bed = self._admit(update.bed, wall)
            if (stream := bed.take(update, wall)) is None:
                return
            if bed.name in self._on_show and (
                self._every_stream or update.name == next(iter(bed.streams))
            ):
                stream.trace(update, wall, self.wants_detail and self._every_stream)
            else:
                stream.drop_trace()
            if update.ended and bed.ended and bed.name != self.name:
                self._discharge(bed, wall)

    def _admit(self, name: str, wall: float) -> BedState:
        if name in self._beds:
            self._discharge(self._beds[name], wall)
        bed = self._beds[name] = BedState(name, self._episodes, self.limits)
        bisect.insort(self._order, bed, key=lambda each: each.place)
        return bed

    def _discharge(self, bed: BedState, wall: float) -> None:
        bed.leave(wall)
        del self._beds[bed.name]
        self._order.remove(bed)

    def trace_only(self, beds: Iterable[str], every_stream: bool = True) -> None:
        """Make traces for these beds alone: of every stream, or only of the first."""
        with self._lock:
            self._on_show, self._every_stream = set(beds), every_stream

    def beds(self) -> list[str]:
        """Those that ring, the most urgent first, and then the rest by name."""
        with self._lock:
            ranked = [(bed.rank, bed.name) for bed in self._order]
        return [name for _, name in sorted(ranked, key=lambda pair: pair[0])]

    def read(self, bed: str, ended: bool = False) -> BedReading | None:
        """None if the bed has left. Once the run has `ended`, the last numbers stand."""
        with self._lock:
            state = self._beds.get(bed)
            return state.read(None if ended else self.clock()) if state else None

    def trends(self, bed: str) -> Trends | None:
        with self._lock:
            return self._beds[bed].trends() if bed in self._beds else None

    def ringing(self) -> list[Episode]:
        """The most urgent first."""
        with self._lock:
            return sorted(self._episodes.ringing, key=lambda episode: episode.rank)

    def lately_ended(self) -> list[Episode]:
        with self._lock:
            return self._episodes.lately_ended(self.clock())

    def history(self) -> list[Episode]:
        """The newest first."""
        with self._lock:
            return list(reversed(self._episodes.history))

    def keep_changes(self) -> None:
        """From now on, hold every start and end of an alarm for `take_changes`."""
        self._episodes.keep_changes()

    def take_changes(self) -> list[Episode]:
        with self._lock:
            untold = self._episodes.untold
            return [untold.popleft() for _ in range(len(untold))] if untold else []

    def in_words(self, episode: Episode) -> str:
        """With its bed, unless that is the run's only one."""
        alone = not self.is_ward and episode.bed == self.name
        return episode.words if alone else f"[{plain(episode.bed)}] {episode.words}"

    def close(self) -> None:
        """There is nothing to flush."""

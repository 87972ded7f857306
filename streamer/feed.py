"""One source in a run, and the watch for its silence."""

import time
from dataclasses import dataclass, field

from beatstream.sources.base import Source, Stream
from beatstream.sources.replay import Replay

from .bed import Bed
from .recordings.items import Recorded
from .track import JITTER_S, Track

WATCH_S = 0.25
AWAITED_S = 15.0  # for a first sample, which would otherwise be where time begins
_SILENT_S, _SILENT_CHUNKS = 2.0, 2.5


@dataclass(eq=False)
class Feed:
    source: Source
    speed: float
    tracks: dict[Stream, tuple[Bed, Track]] = field(default_factory=dict)
    ended: bool = False

    @property
    def is_sensor(self) -> bool:
        return self.speed == 1 and not isinstance(self.source, Replay | Recorded)

    @property
    def _is_named(self) -> bool:
        return hasattr(self.source, "label") and hasattr(self.source, "streams")

    def foreseen(self, guesses: bool = False) -> list[Stream]:
        """The streams that it is known to have, for the run's own bed; or is likely to have."""
        if not self._is_named or isinstance(self.source, Recorded):
            return []
        if getattr(self.source, "guessing", False) and not guesses:
            return []
        return [stream for stream in getattr(self.source, "streams", ()) if stream.bed is None]

    def watch(self, began: float, waited_s: float) -> None:
        """Keep time for streams that yield nothing, so that their loss rings. Runs each `WATCH_S`.

        Silence is counted in calls, not by the clock: if the loop itself was held up, samples may
        well be waiting. Our own sources keep time themselves, once they have begun.
        """
        for bed, track in self.tracks.values():
            if track.chunks and self._is_named:
                continue
            track.silent_s += WATCH_S
            if track.silent_s <= max(_SILENT_S, _SILENT_CHUNKS * track.longest_chunk_s):
                continue
            fs = track.stream.fs / track.drift.scale
            if track.chunks:
                rows = (
                    int((track.silent_s - track.longest_chunk_s - JITTER_S) * fs) - track.given_up
                )
                track.given_up += max(rows, 0)
                bed.skip(track, rows)
            elif bed.began is not None or waited_s > AWAITED_S:
                bed.began = began if bed.began is None else bed.began
                bed.skip(track, int((time.monotonic() - bed.began - _SILENT_S) * fs) - track.count)

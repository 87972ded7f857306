"""The time axis of a device that samples on a steady clock of its own.

Its samples pass untouched. Their arrival tells how fast that clock runs, and how many went
missing while nothing came.
"""

import logging
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrivals import ArrivalClock
from .recording import Block, blanks
from .timeline import SILENT_LAG_S

log = logging.getLogger(__name__)

_PATIENCE_S = 1.25  # lets a device send once a second, and still shows its loss within 2 s
_LATE_S = 0.2  # samples later than this are either catching up, or follow a loss
_GAIN_S, _GAIN_WITHIN_S = 0.05, 0.3  # they are catching up while they gain this much this soon
_LONGEST_HOLD_S = 2.0
_PIECE_S = 0.1  # so that no step between stamps looks like a gap
_SMOOTHING_S = 2.0
_MOST_SLEW = 0.1


class Start(NamedTuple):
    """What is known of a device that was read before the run began."""

    at: float
    """When its first sample was taken, by `time.monotonic()`."""
    fs: float
    """The rate at which its samples seem to come."""


class Stamped(NamedTuple):
    t: float
    block: Block


def off_skin(block: Block) -> bool:
    return block.missing == "no_contact" and bool(np.isnan(block.samples).all())


class CountedTimeline:
    """Rows from `start` on, whether or not the device sends any, with smooth stamps.

    Each `at` is a reading of `time.monotonic()`. If `flowing`, the first rows that come are those
    of `start`; if not, the wait for them is a gap.
    """

    def __init__(self, label: str, columns: int, start: Start, flowing: bool) -> None:
        self._label, self._columns, self._began = label, columns, start.at
        self._clock = ArrivalClock(1 / start.fs, start.at)
        self._count, self._t = 0, 0.0
        self._flowing = flowing
        self._heard_at = start.at
        self._held: list[tuple[list[Block], float]] = []
        self._held_rows = 0
        self._lateness = self._to_beat = math.inf
        self._gained_at = start.at
        self._missing = "no_data"
        self._ready: list[Stamped] = []
        self._warned = False

    def forget_clock(self) -> None:
        """The next rows do not follow on from the last, as after a new connection."""
        if self._count or self._held:
            self._interrupt("no_data")

    def take(self, blocks: Iterable[Block], at: float) -> list[Stamped]:
        """The rows that are decided by these, which arrived together."""
        batch = [block for block in blocks if len(block.samples)]
        if not batch:
            return self.wait(at)
        self._heard_at = at
        if all(map(off_skin, batch)):
            # A sketch that is paced by its baud rate prints its short lead-off line faster.
            self._interrupt("no_contact")
            self._fill(at)
        else:
            self._hold(batch, at)
        return self._collect()

    def wait(self, at: float) -> list[Stamped]:
        """Rows of NaN for a device that is known to have sent nothing more until `at`."""
        if at - self._heard_at > _PATIENCE_S + self._clock.period:
            self._interrupt("no_data")
            self._fill(at)
        return self._collect()

    def skip_to(self, at: float) -> list[Stamped]:
        """Rows of NaN right up to `at`, for a device whose next rows will be later than that."""
        self._interrupt("no_data")
        self._fill(at + SILENT_LAG_S)
        return self._collect()

    def finish(self) -> list[Stamped]:
        self._interrupt("no_data")
        return self._collect()

    def _hold(self, batch: list[Block], at: float) -> None:
        """Keep late rows until it is clear whether a gap lies before them."""
        self._held.append((batch, at))
        self._held_rows += sum(len(block.samples) for block in batch)
        lateness = at - self._clock.time_of(self._count + self._held_rows)
        self._lateness = min(self._lateness, lateness)
        if lateness < self._to_beat:
            self._to_beat, self._gained_at = lateness - _GAIN_S, at
        if self._flowing and lateness < _LATE_S:
            self._release()
        elif at - self._gained_at > _GAIN_WITHIN_S or at - self._held[0][1] > _LONGEST_HOLD_S:
            self._resume()

    def _resume(self) -> None:
        """Put the held rows where their arrival says that they belong."""
        period = self._clock.period
        self._blank(max(round(self._lateness / period), 1))
        self._clock.restart()
        self._release(skip=round(-self._lateness / period) if self._lateness < -_LATE_S else 0)
        self._flowing, self._missing = True, "no_data"

    def _release(self, skip: int = 0) -> None:
        """Pass the held rows on, but for the first `skip`, whose time was given up as missing."""
        for batch, at in self._held:
            kept = []
            for samples, missing in batch:
                if skip and np.isfinite(samples[:skip]).any():
                    self._warn_of_delay()
                kept.append(Block(samples[skip:], missing))
                skip = max(skip - len(samples), 0)
            if rows := sum(len(block.samples) for block in kept):
                self._clock.see(self._count + rows, at)
                self._emit(kept)
        self._held, self._held_rows = [], 0
        self._lateness = self._to_beat = math.inf

    def _interrupt(self, missing: str) -> None:
        if self._held and not self._flowing:
            self._resume()
        self._release()
        self._flowing, self._missing = False, missing

    def _fill(self, at: float) -> None:
        behind = at - SILENT_LAG_S - self._clock.time_of(self._count)
        self._blank(int(behind / self._clock.period))

    def _blank(self, rows: int) -> None:
        self._emit(Block(blank, self._missing) for blank in blanks(rows, self._columns))

    def _emit(self, blocks: Iterable[Block]) -> None:
        period = self._clock.period
        step = math.ceil(_PIECE_S / period)
        for samples, missing in blocks:
            for first in range(0, len(samples), step):
                piece = samples[first : first + step]
                self._ready.append(Stamped(self._t, Block(piece, missing)))
                error = self._clock.time_of(self._count) - self._began - self._t
                slew = min(max(error / _SMOOTHING_S, -_MOST_SLEW), _MOST_SLEW)
                self._t += len(piece) * period * (1 + slew)
                self._count += len(piece)

    def _collect(self) -> list[Stamped]:
        ready, self._ready = self._ready, []
        return ready

    def _warn_of_delay(self) -> None:
        if not self._warned:
            log.warning(
                "%s: samples came over %g s late and count as missing; "
                "the sender should flush each line (said once)",
                *(self._label, _PATIENCE_S),
            )
        self._warned = True

"""One stream of an export: its samples in a temporary file, and its events in compact arrays."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.jit import Floats
from beatstream.sources.naming import is_derived, signal_of
from beatstream.sources.recording import blanks

from ..events import Beat, Breath, Event, Hrv, Level, Rate
from ..outputs.base import Update

_PIECE = 1 << 15
_SAME_CLOCK_S = 0.05


class Series:
    """Rows of numbers, with NaN for None. A day's beats take 3 MB."""

    def __init__(self, columns: int) -> None:
        self._values, self._columns = array("d"), columns

    def add(self, *row: float | None) -> None:
        self._values.extend(math.nan if value is None else value for value in row)

    def columns(self) -> Floats:
        return np.array(self._values).reshape(-1, self._columns).T


class Trace:
    """Times are on the export's axis, and rows count the samples from its start."""

    def __init__(self, name: str, first: Update, spool: IO[bytes] | None) -> None:
        self.name, self.stream, self.derived = name, first.stream, first.derived
        self.kind = "breath" if self.stream.signal == "resp" else "heart"
        self.sampled = not self.derived and self.stream.signal != reported.SIGNAL
        self.width = max(len(self.stream.channels), 1)
        self.units: Sequence[str] = [""] * self.width
        self.rows, self.end = 0, 0.0
        self.marks = Series(4)
        """Time, row, interval and trust of each beat, or of each start of breathing in."""
        self.rates, self.spo2, self.hrv = Series(2), Series(2), Series(3)
        self.statuses: Counter[str] = Counter()
        self._spool = spool if self.sampled else None
        self._clock = Series(2)
        self._first_row = self._taken = 0
        self._returned_at = 0.0

    def resume(self, offset: float) -> None:
        """The stream is back, and counts afresh from `offset` seconds."""
        self._first_row = self._taken = self.rows + round((offset - self.end) * self.stream.fs)
        self._returned_at = self.end

    def take(self, update: Update, offset: float) -> None:
        if update.stamp is not None:
            self._clock.add(self.end, self.rows)
        if len(update.samples):
            self._keep(update.samples.reshape(-1, self.width))
            self.end = max(self.end, offset + update.now)
        for event, counted in zip(update.events, update.counted, strict=True):
            if offset + event.t > self._returned_at or not self._returned_at:
                self._note(event, offset + event.t, self._first_row + counted.t * self.stream.fs)

    def _keep(self, samples: Floats) -> None:
        # A stream that comes back begins with blanks for all the time before.
        fresh = samples[max(self.rows - self._taken, 0) :]
        if self._spool:
            self._spool.writelines(map(bytes, blanks(self._taken - self.rows, self.width)))
            self._spool.write(np.where(np.isinf(fresh), np.nan, fresh).tobytes())
        self._taken += len(samples)
        self.rows = max(self.rows, self._taken)

    def _note(self, event: Event, t: float, row: float) -> None:
        if isinstance(event, Beat) or (isinstance(event, Breath) and event.phase == "inhale"):
            self.marks.add(t, max(row, 0), event.interval, event.trusted)
        elif isinstance(event, Rate):
            self.rates.add(t, event.per_minute)
            self.statuses[event.status] += 1
        elif isinstance(event, Hrv):
            self.hrv.add(t, event.rmssd_ms, event.sdnn_ms)
        elif isinstance(event, Level) and event.type == "spo2":
            self.spo2.add(t, event.percent)

    @property
    def fs(self) -> float:
        """The rate that the sensor's clock really kept, on average."""
        if abs(self.rows / self.stream.fs - self.end) <= _SAME_CLOCK_S:
            return self.stream.fs
        return float(f"{self.rows / self.end:.6g}")

    @property
    def labels(self) -> list[str]:
        """Its channels' names, such that a replay can tell the signal from them."""
        signal, labels = self.stream.signal, []
        for column, name in enumerate(self.stream.channels or [signal]):
            label = name if signal_of(name) else f"{signal} {name}"
            misleading = signal_of(label) != signal or is_derived(label)
            labels.append(signal if misleading and not column else label)
        return labels

    def rows_at(self, times: Floats) -> Floats:
        """Where instants fall among the samples, however the clock drifted."""
        seconds, rows = self._clock.columns()
        return np.asarray(np.interp(times, [0, *seconds, self.end], [0, *rows, self.rows]))

    def nearest(self, rows: Floats) -> list[int]:
        return list(np.clip(np.rint(rows), 0, self.rows - 1).astype(int).tolist())

    def read(self, start: int, stop: int) -> Floats:
        """These rows, with NaN past the end."""
        assert self._spool
        samples = np.full((stop - start, self.width), np.nan)
        self._spool.seek(start * samples.strides[0])
        stored = np.frombuffer(self._spool.read(samples.nbytes)).reshape(-1, self.width)
        samples[: len(stored)] = stored
        return samples

    def pieces(self) -> Iterator[Floats]:
        for start in range(0, self.rows, _PIECE):
            yield self.read(start, min(start + _PIECE, self.rows))

"""EDF, EDF+ and BDF files.

They are read here, a few data records at a time, because edfio decodes a channel whole and
refuses some headers that devices write.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats

from ..base import Stream
from ..errors import InputError
from ..naming import signal_of
from ..recording import Block, Recording, blanks
from .binary import PIECE, PIECE_BYTES, integers, read_at, refusing_damage, spans
from .edf_annotations import find_marks, find_runs
from .edf_header import Signal, read_header
from .labels import Labels

_MARKERS = ("status", "event", "marker", "trigger")
# Only such a channel is told by its transducer, since a thermistor also takes temperatures.
_UNNAMED = re.compile(r"(ch(an(nel)?)?|sig(nal)?|aux|in(put)?)?[ _-]?\d*", re.I)


class EdfRecording(Recording):
    def __init__(self, path: Path) -> None:
        self.label, self._path = str(path), path
        with refusing_damage(path, "EDF or BDF"):
            self._header = header = read_header(path)
        self._signals = signals = [s for s in header.signals if s.samples and not s.annotations]
        if not signals:
            raise InputError(f"{path} holds only annotations; give the file with the signals")
        self._runs = find_runs(path, header)
        self.format, self.recorded_at = header.format, header.began
        self.names = [signal.name or f"channel {i}" for i, signal in enumerate(signals)]
        self.units = [signal.unit for signal in signals]
        self.signals = [
            signal_of(s.transducer) if _UNNAMED.fullmatch(s.name) else None for s in signals
        ]
        self.constant = {i for i, s in enumerate(signals) if s.name.lower().startswith(_MARKERS)}
        self.rates = [float(f"{signal.samples / header.record_s:.12g}") for signal in signals]
        self.fs = self.rates[0]
        last = self._runs[-1]
        self.duration_s = last.begins + (last.stop - last.first) * header.record_s
        if len(self._runs) > 1:
            self.notes = {"gaps": str(len(self._runs) - 1)}

    def labels(self, stream: Stream) -> Labels | None:
        times = find_marks(self._path, self._header, self._runs, breaths=stream.signal == "resp")
        return Labels(times, []) if len(times) else None

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        signals = [self._signals[column] for column in columns]
        each, fs = signals[0].samples, self.rates[columns[0]]
        end = 0
        for run in self._runs:
            begin = max(round(run.begins * fs), end)
            last = begin + (run.stop - run.first) * each
            last = last if stop is None else min(last, stop)
            yield from map(Block, blanks(min(begin, last) - max(end, start), len(columns)))
            stored = run.first * each - begin
            for first, after in self._pieces(max(begin, start) + stored, last + stored, each):
                yield Block(self._samples(signals, first, after))
            if (end := last) == stop:
                return

    def _pieces(self, start: int, stop: int, each: int) -> Iterator[tuple[int, int]]:
        """Spans of stored samples: of several small records, or within one large one."""
        if records := PIECE_BYTES // self._header.record_bytes:
            yield from spans(start, stop, min(PIECE, records * each))
            return
        for record in range(start // each, -(-stop // each)):
            yield from spans(max(start, record * each), min(stop, (record + 1) * each))

    def _samples(self, signals: list[Signal], start: int, stop: int) -> Floats:
        header, each = self._header, signals[0].samples
        record, skipped = divmod(start, each)
        place, count = header.size + record * header.record_bytes, stop - start
        if skipped + count <= each:
            starts = [place + signal.offset + skipped * header.width for signal in signals]
            parts = [read_at(self._path, first, count * header.width) for first in starts]
            skipped = 0
        else:
            records = -(-stop // each) - record
            data = read_at(self._path, place, records * header.record_bytes).reshape(records, -1)
            parts = [data[:, s.offset : s.offset + each * header.width] for s in signals]
        digital = [integers(part, header.width)[skipped : skipped + count] for part in parts]
        return np.column_stack(
            [signal.gain * d + signal.baseline for signal, d in zip(signals, digital, strict=True)]
        )

"""Writes EDF+, a few data records at a time: edfio would need the whole night in memory."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.sources.files.digital import MOST, measure, to_ascii

from .edf_layout import field, fits, label, record_length, widened
from .trace import Trace
from .transcript import Transcript

log = logging.getLogger(__name__)

_RECORDS_AT_ONCE = 32
_SAME_GAP_S = 1.0  # holes closer than this share an annotation
_YEARS = range(1985, 2085)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MARKS = {"heart": ("Doubtful beat", "Beat"), "breath": ("Doubtful inhale", "Inhale")}

Annotation = tuple[float, float | None, str]


class _Lane:
    """A stream as the data records hold it."""

    def __init__(self, trace: Trace, record_s: float, seconds: float) -> None:
        self.trace = trace
        self.channels = list(map(widened, measure(trace.labels, trace.units, trace.pieces())))
        exact = trace.fs * record_s
        self.resampled = not fits(trace.fs, record_s, seconds)
        self.each = math.ceil(exact) if self.resampled else round(exact)
        self.fs = self.each / record_s
        self.step = exact / self.each if self.resampled else 1.0
        """Rows of the stream for each sample of the file."""
        self.records = math.ceil(round(trace.rows / self.step) / self.each)
        self._held = np.zeros(trace.width)

    def seconds(self, rows: Floats) -> Floats:
        return rows / self.step / self.fs

    def _read(self, start: int, stop: int) -> Floats:
        if not self.resampled:
            return self.trace.read(start, stop)
        places = np.arange(start, stop) * self.step
        first, after = int(places[0]), int(places[-1]) + 2
        columns = self.trace.read(first, after).T
        return np.column_stack([np.interp(places, np.arange(first, after), c) for c in columns])

    def data(self, first: int, stop: int) -> Iterator[Floats]:
        """Each channel's part of these records. EDF has no NaN, so a hole holds the last value."""
        samples = self._read(first * self.each, stop * self.each)
        for column, channel in enumerate(self.channels):
            values = np.append(self._held[column], channel.digital(samples[:, column]))
            known = np.where(np.isnan(values), 0, np.arange(len(values)))
            values = values[np.maximum.accumulate(known)]
            self._held[column] = values[-1]
            yield values[1:].reshape(-1, self.each)

    def holes(self, records: int) -> Iterator[Annotation]:
        """Where any channel is missing, as it is in what fills up the last record."""
        spans: list[list[int]] = []
        for first in range(0, records, _RECORDS_AT_ONCE):
            start, stop = first * self.each, min(first + _RECORDS_AT_ONCE, records) * self.each
            missing = np.isnan(self._read(start, stop)).any(axis=1)
            edges = start + np.flatnonzero(np.diff(missing, prepend=False, append=False))
            for begin, end in edges.reshape(-1, 2).tolist():
                if spans and begin - spans[-1][1] < _SAME_GAP_S * self.fs:
                    spans[-1][1] = end
                else:
                    spans.append([begin, end])
        for begin, end in spans:
            yield begin / self.fs, (end - begin) / self.fs, f"Missing: {self.trace.name}"


def _annotations(transcript: Transcript, lanes: list[_Lane], records: int) -> Iterator[Annotation]:
    longest = max(lanes, key=lambda lane: lane.trace.end)
    own = {lane.trace: lane for lane in lanes}
    kinds = set()
    for trace in sorted(transcript.traces, key=lambda trace: not trace.sampled):
        # Only the first of its kind has the bare word, which readers take for the labels.
        ending = f": {trace.name}" if trace.kind in kinds else ""
        kinds.add(trace.kind)
        times, rows, _, trusted = trace.marks.columns()
        lane = own.get(trace, longest)
        onsets = lane.seconds(rows if trace in own else lane.trace.rows_at(times))
        for onset, sure in zip(onsets.tolist(), trusted.tolist(), strict=True):
            yield onset, None, _MARKS[trace.kind][int(sure)] + ending
    spans = np.array([(alarm.start, alarm.end) for alarm in transcript.alarms])
    placed = longest.seconds(longest.trace.rows_at(spans)).tolist()
    for alarm, (start, end) in zip(transcript.alarms, placed, strict=True):
        yield start, end - start, f"Alarm: {alarm.label}"
    for lane in lanes:
        yield from lane.holes(records)


def _seconds(value: float) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _lists(
    annotations: Iterator[Annotation], records: int, record_s: float, late: float
) -> list[bytes]:
    """Each record's annotations. `late` is from the header's whole second to the first sample."""
    own: defaultdict[int, str] = defaultdict(str)
    for onset, duration, text in annotations:
        lasting = "" if duration is None else f"\x15{_seconds(duration)}"
        entry = f"+{_seconds(round(late + onset, 4))}{lasting}\x14{to_ascii(text)}\x14\0"
        own[min(int(onset / record_s), records - 1)] += entry
    return [
        f"+{_seconds(late + record * record_s)}\x14\x14\0{own.pop(record, '')}".encode()
        for record in range(records)
    ]


def _header(
    lanes: list[_Lane], began: datetime | None, records: int, record_s: float, list_bytes: int
) -> bytes:
    signals: list[tuple[object, ...]] = []
    for lane in lanes:
        for channel in lane.channels:
            name = label(channel.name, [str(signal[0]) for signal in signals])
            scale = field(channel.low), field(channel.high), -MOST, MOST
            signals.append((name, channel.name, channel.unit, *scale, "", lane.each, ""))
    signals.append(("EDF Annotations", "", "", -1, 1, -MOST - 1, MOST, "", list_bytes // 2, ""))
    date = f"{began.day:02}-{_MONTHS[began.month - 1]}-{began.year}" if began else "X"
    cells: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {date} X X Beatstream", 80),
        (f"{began or datetime(_YEARS[0], 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (field(record_s), 8),
        (len(signals), 4),
    ]
    cells += [(signal[i], width) for i, width in enumerate(_SIGNAL_WIDTHS) for signal in signals]
    return "".join(str(value)[:width].ljust(width) for value, width in cells).encode("ascii")


def write(transcript: Transcript, path: Path) -> None:
    traces = transcript.sampled()
    record_s = record_length([trace.fs for trace in traces], transcript.end)
    lanes = [_Lane(trace, record_s, transcript.end) for trace in traces]
    for lane in (lane for lane in lanes if lane.resampled):
        log.info(
            "EDF cannot hold %s at %g Hz here, so it is interpolated to %g Hz",
            *(lane.trace.name, lane.trace.fs, lane.fs),
        )
    records = max(lane.records for lane in lanes)
    began = transcript.began if transcript.began and transcript.began.year in _YEARS else None
    late = began.microsecond // 1000 / 1000 if began else 0.0
    lists = _lists(_annotations(transcript, lanes, records), records, record_s, late)
    list_bytes = 2 * math.ceil(max(map(len, lists)) / 2)
    with path.open("wb") as file:
        file.write(_header(lanes, began, records, record_s, list_bytes))
        for first in range(0, records, _RECORDS_AT_ONCE):
            stop = min(first + _RECORDS_AT_ONCE, records)
            rows = np.hstack([part for lane in lanes for part in lane.data(first, stop)])
            for row, text in zip(rows.astype("<i2"), lists[first:stop], strict=True):
                file.write(row.tobytes() + text.ljust(list_bytes, b"\0"))

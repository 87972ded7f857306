"""Writes CSV, WFDB records and lists of RR intervals."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.sources.errors import InputError
from beatstream.sources.files.csv_writer import write_csv
from beatstream.sources.files.digital import measure, to_ascii
from beatstream.sources.files.wfdb_writer import Label, write_labels, write_record
from beatstream.sources.naming import signal_of, without_unit

from .trace import Trace
from .transcript import Transcript, unique

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1 << 14
_TRUSTED, _DOUBTFUL = 1, 2
_COMMENT = '"'


def paths_for(traces: list[Trace], first: Path) -> list[Path]:
    """Where several files are needed, those after the first are named after their streams."""
    stems = [first.stem]
    for trace in traces[1:]:
        name = re.sub(r"[^-\w]+", "_", to_ascii(trace.name))[:40]
        stems.append(unique(f"{first.stem}_{name}", stems))
    return [first.with_stem(stem) for stem in stems]


def _alarm_rows(transcript: Transcript, trace: Trace) -> Iterator[tuple[str, int, int]]:
    """Each alarm that began while the stream lasted, with its first row and the one after."""
    alarms = [alarm for alarm in transcript.alarms if alarm.start <= trace.end]
    spans = np.rint(trace.rows_at(np.array([(alarm.start, alarm.end) for alarm in alarms])))
    for alarm, (start, stop) in zip(alarms, spans.astype(int).tolist(), strict=True):
        yield alarm.label, min(start, trace.rows - 1), stop


def write_wfdb(transcript: Transcript, path: Path) -> None:
    """A record for each stream, since one file of labels can serve only one."""
    traces = transcript.sampled()
    for trace, record in zip(traces, paths_for(traces, path.with_suffix("")), strict=True):
        channels = measure(trace.labels, trace.units, trace.pieces())
        write_record(record, trace.fs, channels, trace.pieces(), transcript.began)
        _, rows, _, trusted = trace.marks.columns()
        marks = zip(trace.nearest(rows), trusted.tolist(), strict=True)
        labels = [Label(row, "N" if sure else "Q") for row, sure in marks]
        for name, start, stop in _alarm_rows(transcript, trace):
            labels.append(Label(start, _COMMENT, f"alarm on: {name}"))
            if stop < trace.rows:
                labels.append(Label(stop, _COMMENT, f"alarm off: {name}"))
        write_labels(record, trace.fs, labels)


def by_rate(transcript: Transcript) -> list[list[Trace]]:
    """The streams that can share the rows of a table."""
    groups: dict[float, list[Trace]] = {}
    for trace in transcript.sampled():
        groups.setdefault(trace.fs, []).append(trace)
    return list(groups.values())


def _with_unit(label: str, unit: str) -> str:
    named = f"{label} ({unit})"
    fitting = unit and without_unit(label) == label and signal_of(named) == signal_of(label)
    return named if fitting else label


def _mark_columns(transcript: Transcript, group: list[Trace]) -> Iterator[tuple[str, Floats]]:
    """Each with its spans: first row, row after, and value. No name reads as a waveform's."""
    longest = max(group, key=lambda trace: trace.rows)
    for trace in transcript.traces:
        times, rows, _, trusted = trace.marks.columns()
        if trace in group or not trace.sampled:
            at = np.array(longest.nearest(rows if trace in group else longest.rows_at(times)))
            spans = np.column_stack([at, at + 1, np.where(trusted, _TRUSTED, _DOUBTFUL)])
            yield f"{trace.name}_peak" if trace.kind == "heart" else "inhale", spans
    alarms: dict[str, list[tuple[int, int, int]]] = {}
    for name, start, stop in _alarm_rows(transcript, longest):
        alarms.setdefault(name, []).append((start, stop, 1))
    for name, ringing in alarms.items():
        yield f"{name}_status".replace(" ", "_"), np.array(ringing)


def _column(spans: Floats, start: int, stop: int) -> Floats:
    column = np.zeros(stop - start)
    near = spans[(spans[:, 1] > start) & (spans[:, 0] < stop)]
    for first, after, value in near.astype(int).tolist():
        column[max(first - start, 0) : after - start] = value
    return column


def write_table(transcript: Transcript, group: list[Trace], file: TextIO) -> None:
    marks = list(_mark_columns(transcript, group))
    channels = [_with_unit(*pair) for t in group for pair in zip(t.labels, t.units, strict=True)]
    names: list[str] = []
    for name in channels + [name for name, _ in marks]:
        names.append(unique(name, names))

    def pieces(rows: int) -> Iterator[Floats]:
        for start in range(0, rows, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, rows)
            samples = [trace.read(start, stop) for trace in group]
            yield np.column_stack(samples + [_column(spans, start, stop) for _, spans in marks])

    write_csv(file, names, group[0].fs, pieces(max(trace.rows for trace in group)), len(marks))


def write_tables(transcript: Transcript, path: Path) -> None:
    groups = by_rate(transcript)
    for group, own in zip(groups, paths_for([group[0] for group in groups], path), strict=True):
        with own.open("w", encoding="utf-8", newline="") as file:
            write_table(transcript, group, file)


def intervals(transcript: Transcript) -> str:
    """Milliseconds between trusted beats, one a line."""
    if (trace := transcript.best("heart")) is None:
        raise InputError(f"{transcript.label} holds no heart signal, so it has no RR intervals")
    _, _, seconds, trusted = trace.marks.columns()
    kept = seconds[(trusted > 0) & (np.append(1, trusted)[:-1] > 0) & ~np.isnan(seconds)]
    if not len(kept):
        raise InputError(
            f"{trace.name} in {transcript.label} has no two trusted beats in a row, so it has no "
            "RR intervals; `beatstream review` shows why"
        )
    left_out = len(seconds) - len(kept) - int(np.isnan(seconds[0]))
    log.info(
        "%d RR intervals from %s; %d left out, across a gap or beside a doubtful beat",
        *(len(kept), trace.name, left_out),
    )
    return "".join(f"{1000 * interval:.1f}\n" for interval in kept.tolist())

"""The reference beside or inside a recording: beat labels, spans to skip, and rates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from beatstream.dsp.jit import Floats

from ..base import Stream
from ..errors import InputError
from ..recording import Recording
from .table import Table

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_END_OF_LABELS = b"\0\0"


@dataclass(frozen=True)
class Labels:
    times: Floats
    skip: list[tuple[float, float]]


@runtime_checkable
class Labelled(Protocol):
    """A recording that may hold its own labels."""

    def labels(self, stream: Stream) -> Labels | None: ...


def beside(record: Path, suffix: str) -> Path:
    """The file `REC.suffix`, for a record named with or without its own extension."""
    named = record.with_name(record.name + suffix)
    return named if named.exists() or not record.is_file() else record.with_suffix(suffix)


def _columns(path: Path, names: tuple[str, ...], optional: str = "") -> Floats:
    if path.read_bytes().count(b"\n") < 2 and not any(c.isdigit() for c in path.read_text()):
        return np.empty((0, len(names)))
    table = Table(path)
    present = [name.lower() for name in table.names]
    names += (optional,) * (optional in present)
    if not set(names) <= set(present):
        raise InputError(
            f"{path} needs the columns {', '.join(names)}; it has {', '.join(present)}"
        )
    rows = np.concatenate(list(table.read([present.index(name) for name in names])))
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])


def read_labels(record: Path, fs: float) -> Labels:
    """Beat times from `REC.atr`, and what is not scored: its flutter spans and `REC.skip.csv`."""
    import wfdb

    path = beside(record, ".atr")
    try:
        if not path.read_bytes().endswith(_END_OF_LABELS):
            raise ValueError("it is empty or cut off")
        marks = wfdb.rdann(str(path.absolute().with_suffix("")), "atr")
    except Exception as error:  # wfdb raises whatever the damage happens to cause
        raise InputError(f"cannot read the labels in {path}: {error}") from error
    return _with_skips(from_annotation(marks, fs), record)


def from_annotation(marks: Any, fs: float) -> Labels:
    """The beats and flutter spans of a `wfdb.Annotation`."""
    times = marks.sample / (marks.fs or fs)
    symbols = np.array(marks.symbol, dtype=str)
    starts, ends = times[symbols == "["], times[symbols == "]"]
    skip = [(float(start), float(min(ends[ends > start], default=np.inf))) for start in starts]
    return Labels(np.sort(times[np.isin(symbols, BEAT_SYMBOLS)]), skip)


def _with_skips(labels: Labels, record: Path) -> Labels:
    skip = list(labels.skip)
    if (skips := beside(record, ".skip.csv")).exists():
        for start, end in _columns(skips, ("start", "end")).tolist():
            if end < start:
                raise InputError(f"{skips} has a span that ends at {end:g}, before its start")
            skip.append((start, end))
    return Labels(labels.times, skip)


def find_labels(path: Path, recording: Recording, stream: Stream) -> Labels | None:
    """The labels of a stream: those in `REC.atr`, or else those that the recording holds."""
    if beside(path, ".atr").is_file():
        return read_labels(path, stream.fs)
    inside = recording.labels(stream) if isinstance(recording, Labelled) else None
    return inside and _with_skips(inside, path)


def read_rates(record: Path) -> Floats:
    """Rows of (end, rate) from `REC.rate.csv`, and then `good` if it has that column."""
    return _columns(beside(record, ".rate.csv"), ("end", "rate"), optional="good")

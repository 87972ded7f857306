"""What the benchmarks share."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import wfdb

from beatstream import Event, Monitor
from beatstream.dsp.jit import Floats
from beatstream.sources.files.labels import Labels, read_labels


class Record(NamedTuple):
    samples: Floats
    fs: float
    labels: Labels


def labelled(folder: Path, lead: int = 0) -> Iterator[Record]:
    for path in sorted(folder.glob("*.atr")):
        record = wfdb.rdrecord(path.with_suffix(""), channels=[lead])
        labels = read_labels(path.with_suffix(""), record.fs)
        yield Record(record.p_signal[:, 0].copy(), record.fs, labels)


def events(signal: str, samples: Floats, fs: float, method: str | None = None) -> list[Event]:
    monitor = Monitor(signal, fs, method)
    return monitor.push(samples) + monitor.finish()


def table(title: str, heading: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, ready for docs/benchmarks.md."""
    heading = list(heading)
    print(f"\n### {title}\n\n| {' | '.join(heading)} |\n|{'---|' * len(heading)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)

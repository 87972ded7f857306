"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import wfdb

from beatstream import Event, Monitor
from beatstream.dsp.jit import Floats
from beatstream.scoring import Score, find_records, score_events
from beatstream.sources.files.labels import Labels, beside, read_labels, read_rates
from beatstream.sources.sim.simulation import Simulation


class Record(NamedTuple):
    samples: Floats
    fs: float
    labels: Labels | None
    channels: list[str] | None = None
    rates: Floats | None = None


def load(folder: Path, channels: list[int] | None = None) -> list[Record]:
    """The records of a folder that have a reference."""
    records = []
    for path in find_records([folder]):
        record = wfdb.rdrecord(path, channels=channels)
        labels = read_labels(path, record.fs) if beside(path, ".atr").exists() else None
        rates = read_rates(path) if beside(path, ".rate.csv").exists() else None
        samples = record.p_signal.squeeze().copy()
        records.append(Record(samples, record.fs, labels, record.sig_name, rates))
    return records


def events(
    signal: str, samples: Floats, fs: float, method: str | None = None, **options: Any
) -> list[Event]:
    monitor = Monitor(signal, fs, method, **options)
    return monitor.push(samples) + monitor.finish()


def replayed(
    signal: str, records: list[Record], method: str | None, **params: Any
) -> list[list[Event]]:
    return [
        events(signal, r.samples, r.fs, method, channels=r.channels, params=params) for r in records
    ]


def totals(
    records: list[Record], found: list[list[Event]], tolerance: float = 0.15, align: bool = False
) -> dict[str, Any]:
    pairs = zip(records, found, strict=True)
    total = Score.total(score_events(e, r.labels, r.rates, tolerance, align) for r, e in pairs)
    wrong = [error > 5 for error in total.rate_errors]
    return total.summary() | {"wrong": 100 * sum(wrong) / len(wrong) if wrong else None}


def figure(value: float | None, digits: int = 1) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def shown_rates(found: list[Event]) -> Floats:
    return np.array([e.per_minute for e in found if e.type == "rate"], dtype=float)


def noises(fs: float) -> dict[str, Floats]:
    """Half an hour of each kind."""
    white = np.random.default_rng(0).standard_normal((3, int(fs * 1800)))
    return {
        "white noise": white[0],
        "random walk": np.cumsum(white[1]),
        "sparse spikes": 1.0 * (white[2] > np.quantile(white[2], 1 - 1 / fs)),
        "constant": np.ones(white.shape[1]),
    }


def on_noise(signal: str, fs: float, method: str | None, **params: Any) -> str:
    """The share of seconds with a rate, on the kind of noise that gives the most."""
    found = (events(signal, x, fs, method, params=params) for x in noises(fs).values())
    return figure(100 * max(np.isfinite(shown_rates(each)).mean() for each in found))


def step_seconds(signal: str, rate: int) -> str:
    """From a step away from 80 bpm until the rate is within 5 for good; the worst of 20."""
    worst = 0.0
    for seed, at in enumerate(np.arange(30, 33, 0.15)):
        samples = Simulation(f"sim:{signal}?rate=80,{rate}@{at}&seed={seed}").samples(60)
        shown = shown_rates(events(signal, samples, 250))
        worst = max(worst, np.flatnonzero(~(np.abs(shown - rate) <= 5))[-1] + 2 - at)
    return figure(worst)


def cpu_seconds(work: Callable[[], object], tries: int = 3) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(tries))


def table(title: str, heading: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, ready for docs/benchmarks.md."""
    heading = list(heading)
    print(f"\n### {title}\n\n| {' | '.join(heading)} |\n|{'---|' * len(heading)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)

"""ECG accuracy and CPU time, through `Monitor`, beside SleepECG and NeuroKit2."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
import wfdb

from beatstream import Monitor
from beatstream.dsp.jit import Floats
from beatstream.scoring import Score, score_times
from beatstream.sources.files.labels import Labels

from .common import (
    Record,
    cpu_seconds,
    events,
    load,
    noises,
    replayed,
    shown_rates,
    table,
    totals,
)

METHODS = ("learned", "stockwell")


def _sleepecg(samples: Floats, fs: float) -> Floats:
    return sleepecg.detect_heartbeats(samples, fs) / fs


def _neurokit(samples: Floats, fs: float) -> Floats:
    clean = neurokit2.ecg_clean(samples, sampling_rate=fs)
    return np.asarray(neurokit2.ecg_findpeaks(clean, sampling_rate=fs)["ECG_R_Peaks"]) / fs


PEERS = {"SleepECG": _sleepecg, "NeuroKit2": _neurokit}
NAMES = (*(f"`{method}`" for method in METHODS), *PEERS)


def _peer_times(peer: str, samples: Floats, fs: float) -> Floats:
    try:
        return PEERS[peer](samples, fs)
    except (ValueError, IndexError):  # its way of finding nothing
        return np.empty(0)


def _rates(samples: Floats, fs: float) -> Iterator[Floats]:
    """Each second's rate, by each method; a peer's is the mean of its last 10 s of intervals."""
    for method in METHODS:
        yield shown_rates(events("ecg", samples, fs, method))
    for peer in PEERS:
        times = _peer_times(peer, samples, fs)
        recent = (
            times[(times > t - 10) & (times <= t)] for t in range(1, int(len(samples) / fs) + 1)
        )
        yield np.array([60 / np.diff(r).mean() if len(r) > 2 else np.nan for r in recent])


def _totals(records: list[Record], tolerance: float) -> list[dict[str, float]]:
    ours = [totals(records, replayed("ecg", records, method), tolerance) for method in METHODS]
    theirs = [
        [score_times(_peer_times(peer, r.samples, r.fs), r.labels, tolerance) for r in records]
        for peer in PEERS
    ]
    return ours + [Score.total(scores).summary() for scores in theirs]


def _ten_seconds(records: list[Record]) -> Iterator[Record]:
    """The first 10 s of every minute, each as a record of its own."""
    for samples, fs, labels, *_ in records:
        for start in range(0, int(len(samples) / fs) - 10, 60):
            times = labels.times[(labels.times >= start) & (labels.times < start + 10)] - start
            skip = [(a - start, b - start) for a, b in labels.skip]
            yield Record(samples[int(start * fs) : int((start + 10) * fs)], fs, Labels(times, skip))


def _accuracy(data: Path, mitdb: list[Record]) -> Iterator[list[str]]:
    def f1(name: str, records: list[Record], tolerance: float = 0.15) -> list[str]:
        return [name, *(f"{total['f1']:.2f}" for total in _totals(records, tolerance))]

    whole = _totals(mitdb, 0.15)
    yield ["MIT-BIH, F1 at ±150 ms, %", *(f"{total['f1']:.2f}" for total in whole)]
    yield ["its false and missed beats", *(f"{t['fp']}, {t['fn']}" for t in whole)]
    yield f1("MIT-BIH, F1 at ±50 ms, %", mitdb, 0.05)
    yield f1("MIT-BIH, second lead, F1, %", load(data / "ecg-mitdb", [1]))
    yield f1("MIT-BIH cut into 10 s records, F1, %", list(_ten_seconds(mitdb)))
    yield f1("Noise stress records, F1, %", load(data / "ecg-nstdb", [0]))
    yield ["MIT-BIH, interval error, ms", *(f"{t['interval_error_ms']:.1f}" for t in whole)]
    ours, no_figure = whole[: len(METHODS)], ["–"] * len(PEERS)
    yield ["MIT-BIH, delay p95, s", *(f"{t['delay_p95_s']:.3f}" for t in ours), *no_figure]
    yield ["MIT-BIH, seconds with a rate, %", *(f"{t['rate_shown']:.1f}" for t in ours), *no_figure]


def _noise(data: Path) -> Iterator[list[str]]:
    kinds = noises(360)
    for name, kind in (("bw", "baseline wander"), ("ma", "muscle"), ("em", "electrode movement")):
        kinds[f"recorded {kind}"] = wfdb.rdrecord(data / "ecg-nstdb" / name).p_signal[:, 0]
    for name, samples in kinds.items():
        yield [name, *(f"{100 * np.isfinite(r).mean():.1f}" for r in _rates(samples, 360))]


def _ec13(data: Path) -> Iterator[list[str]]:
    for name, rate in {"3a": 80, "3b": 60, "3c": 120, "3d": 90, "4a": 198, "4b": 195}.items():
        worst = np.zeros(len(NAMES))
        for path in (data / "ecg-ec13").glob(f"aami{name}*.hea"):
            samples = wfdb.rdrecord(path.with_suffix("")).p_signal[:, 0]
            settled = 40 if name.startswith("4") else 9  # the tachycardias begin at 30.7 s
            worst = np.maximum(
                worst, [np.abs(r[settled:] - rate).max() for r in _rates(samples, 720)]
            )
        yield [f"{name} ({rate})", *("no rate" if np.isnan(w) else f"{w:.1f}" for w in worst)]


def _in_pushes(chunks: list[Floats], fs: float, method: str) -> None:
    monitor = Monitor("ecg", fs, method)
    for chunk in chunks:
        monitor.push(chunk)
    monitor.finish()


def _cpu(records: list[Record]) -> Iterator[list[str]]:
    spent: dict[str, float] = {}
    for samples, fs, *_ in records:
        chunks = np.split(samples, range(round(0.05 * fs), len(samples), round(0.05 * fs)))
        jobs = {name: partial(peer, samples, fs) for name, peer in PEERS.items()}
        for method in METHODS:
            jobs[f"`{method}`, one push"] = partial(events, "ecg", samples, fs, method)
            jobs[f"`{method}`, 50 ms pushes"] = partial(_in_pushes, chunks, fs, method)
        for name, job in jobs.items():
            spent[name] = spent.get(name, 0) + cpu_seconds(job)
    for name, seconds in spent.items():
        yield [name, f"{1000 * seconds / len(records):.0f}", f"{seconds / spent['SleepECG']:.2f}"]


def main(data: Path) -> None:
    mitdb = load(data / "ecg-mitdb", [0])
    table("Beats", ["", *NAMES], _accuracy(data, mitdb))
    table("Seconds with a rate where there is no heart, %", ["30 min of", *NAMES], _noise(data))
    table("EC13 waveforms: worst error at any gain, bpm", ["Waveform", *NAMES], _ec13(data))
    table("CPU time for a 30 min record", ["", "ms", "× SleepECG"], _cpu(mitdb))

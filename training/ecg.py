"""Train the network of the `learned` ECG method, and check it on people it has not seen.

    uv run --group train python -m training.ecg DATA --folds 4   # check; writes nothing
    uv run --group train python -m training.ecg DATA --write     # make the shipped network

DATA holds the folders `ecg-mitdb` and `ecg-nstdb`. A candidate's features depend on the
decisions before it, so training goes in rounds: each runs the detector with the network so
far, and trains on what that detector met, its own mistakes included.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from beatstream.dsp.ecg import learned
from beatstream.dsp.ecg.front import Front
from beatstream.dsp.jit import Floats, Records
from beatstream.dsp.matching import match, outside
from beatstream.dsp.network import new_network
from beatstream.dsp.peaks import PEAK
from beatstream.dsp.ring import new_ring
from beatstream.dsp.watch import Watch

from .common import Weights, fit
from .ecg_examples import HELD_OUT, Example, Noise, as_recorded, disguised, person_of, synthetic

# Per round: disguised pieces of each record, synthetic hearts, and the learning rate of each pass.
ROUNDS = [
    (10, 400, [2e-3] * 2),
    (40, 1600, [2e-3] * 3),
    (80, 3200, [1e-3] * 3),
    (80, 3200, [1e-3] * 2),
    (80, 3200, [5e-4] * 2),
    (240, 9600, [5e-4, 3e-4, 2e-4, 1e-4, 3e-5]),
]
SAME_BEAT_S = 0.1
EASY, EASY_KEPT = 0.002, 0.15  # most candidates teach nothing; a weighted few stand for them


def run(example: Example, weights: Weights) -> tuple[Floats, Records]:
    """The beats that the detector finds with these weights, and its notes on every candidate."""
    seconds = len(example.samples) / example.fs + 2
    watch = Watch(example.fs, len(example.samples), new_ring(seconds * example.fs))
    front = Front(example.fs, seconds)
    detector = learned.Learned(front, 5.0, learned.LearnedParameters())
    detector.network = new_network(learned.NETWORK, weights)
    detector.notes = np.zeros(int(15 * seconds), learned.NOTE)
    peaks = np.zeros(int(5 * seconds), PEAK)
    watch.push(example.samples)
    watch.finish(padding := int(example.fs / 2))
    front.advance(watch.steps, len(example.samples) + padding)
    found = detector.advance(example.samples, peaks, False)
    return peaks["t"][:found], detector.notes[detector.notes["t"] > 0]


def lessons(example: Example, weights: Weights, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Features, right answers and weights of the candidates in one example."""
    found, notes = run(example, weights)
    notes = notes[outside(notes["t"], example.skip)]
    notes = notes[np.argsort(notes["t"])]
    truth = np.zeros(len(notes), dtype=bool)
    truth[match(notes["t"], example.beats, SAME_BEAT_S)[:, 0]] = True
    if example.cycles:
        start, period = example.cycles
        last = np.append(-np.inf, found)[np.searchsorted(found, notes["t"] - 1e-6)]
        truth |= (notes["t"] > start) & (notes["t"] - last > 0.75 * period)
    easy = np.abs(notes["chance"] - truth) < EASY
    keep = ~easy | (rng.random(len(notes)) < EASY_KEPT)
    return notes["features"][keep], truth[keep], np.where(easy, 1 / EASY_KEPT, 1.0)[keep]


def examples(
    records: list[Example], noise: Noise, rng: np.random.Generator, disguises: int, hearts: int
) -> Iterator[Example]:
    for first, second in zip(records[::2], records[1::2], strict=True):
        yield first
        yield second
        yield from (disguised(first, second, rng, noise) for _ in range(disguises))
    yield from (synthetic(rng, noise) for _ in range(hearts))


def train(paths: list[Path], data: Path) -> Weights:
    rng = np.random.default_rng(0)
    noise = Noise(data / "ecg-nstdb")
    records = [lead for path in paths for lead in as_recorded(path)]
    model = MLPClassifier(learned.LAYERS, alpha=0.003, batch_size=512, random_state=0)
    weights: Weights = {name: np.zeros(1) for name in learned.NETWORK.names}  # takes every one
    for disguises, hearts, rates in ROUNDS:
        met = [lessons(e, weights, rng) for e in examples(records, noise, rng, disguises, hearts)]
        weights = fit(model, met, rates)
    return weights


def errors(path: Path, weights: Weights) -> list[list[int]]:
    """TP, FP and FN on a record's first lead, at ±150 and at ±50 ms."""
    example = as_recorded(path)[0]
    found = run(example, weights)[0]
    found, labels = (t[outside(t, example.skip)] for t in (found, example.beats))
    hits = [len(match(found, labels, tolerance)) for tolerance in (0.15, 0.05)]
    return [[tp, len(found) - tp, len(labels) - tp] for tp in hits]


def check_fold(fold: int, folds: int, paths: list[Path], data: Path) -> dict[str, list[list[int]]]:
    people = sorted({person_of(path) for path in paths})[fold::folds]
    unseen = [path for path in paths if person_of(path) in people]
    with threadpool_limits(1):
        weights = train([p for p in paths if p not in unseen and p.name not in HELD_OUT], data)
    return {path.name: errors(path, weights) for path in unseen}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--folds", type=int, default=0)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    paths = [path.with_suffix("") for path in sorted(options.data.glob("ecg-mitdb/*.atr"))]
    if not paths:
        parser.error(f"no records in {options.data / 'ecg-mitdb'}")
    if options.write:
        with threadpool_limits(1):
            weights = train([path for path in paths if path.name not in HELD_OUT], options.data)
        np.savez(Path(learned.__file__).resolve().with_suffix(".npz"), **weights)
    if options.folds:
        check = partial(check_fold, folds=options.folds, paths=paths, data=options.data)
        with Pool() as pool:
            results = {
                k: v for fold in pool.map(check, range(options.folds)) for k, v in fold.items()
            }
        for name, ((_, fp, fn), _) in sorted(results.items()):
            print(f"{name}: FP {fp}, FN {fn}")
        for ms, (tp, fp, fn) in zip((150, 50), np.sum(list(results.values()), axis=0), strict=True):
            f1 = 200 * tp / (2 * tp + fp + fn)
            print(f"Unseen people, ±{ms} ms: TP {tp}, FP {fp}, FN {fn}, F1 {f1:.3f} %")


if __name__ == "__main__":
    main()

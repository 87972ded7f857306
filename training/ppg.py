"""Train the three PPG quality gates, and check them on people that they have not seen.

    uv run --group train python -m training.ppg DATA --folds 3   # check; writes nothing
    uv run --group train python -m training.ppg DATA --write     # make the shipped models

DATA holds the folders named in `ppg_examples.SETS`.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from beatstream import Monitor
from beatstream.dsp.network import new_network
from beatstream.dsp.ppg import gates, verdict
from beatstream.dsp.ppg.indices import SECONDS, Indices, indices
from beatstream.scoring import Score, score_events

from .common import Rng, Weights, fit
from .ppg_examples import SETS, Example, disguised, recorded, synthetic

DISGUISES = {"ppg-bidmc": 100, "ppg-but": 150, "ppg-phone": 250, "ppg-welltory": 150}
SYNTHETIC = 20_000
PASSES = [3e-3] * 4 + [1e-3] * 4 + [3e-4] * 2 + [1e-4]
RIGHT_PER_MINUTE = 5.0
RECORDED_WEIGHT = 3.0
TREES, DEPTH, GOOD_CORRELATION = 50, 5, 0.9

# A network that is never certain is asked about every rate on offer.
UNDECIDED = new_network(verdict.NETWORK, dict.fromkeys(verdict.NETWORK.names, 0.0))

Models = dict[str, Weights]


def lessons(example: Example, weight: float, refractory_s: float = 0.2) -> tuple[np.ndarray, ...]:
    """Features, right answers and weights of the rates that the network is asked about."""
    monitor = Monitor(
        "ppg", example.fs, channels=example.channels, params={"refractory_s": refractory_s}
    )
    notes = np.zeros(2 * int(len(example.samples) / example.fs) + 2, verdict.NOTE)
    monitor._chain.verdict.notes = notes
    monitor._chain.verdict.network = UNDECIDED
    monitor.push(example.samples)
    note, row = np.nonzero(notes["t"][:, None] == example.rates[:, 0])
    offered, (_, low, high) = notes["per_minute"][note], example.rates[row].T
    right = (offered >= low - RIGHT_PER_MINUTE) & (offered <= high + RIGHT_PER_MINUTE)
    keep = offered > 0
    return notes["features"][note[keep]], right[keep], np.full(keep.sum(), weight)


def train_network(
    records: list[Example], rng: Rng, made_up: list[tuple[np.ndarray, ...]]
) -> Weights:
    met = made_up + [lessons(record, RECORDED_WEIGHT) for record in records]
    for record in records:
        met += [
            lessons(disguised(record, rng), RECORDED_WEIGHT)
            for _ in range(DISGUISES[record.folder])
        ]
    return fit(
        MLPClassifier(verdict.LAYERS, alpha=0.01, batch_size=512, random_state=0), met, PASSES
    )


def blocks(records: list[Example]) -> list[Indices]:
    found = []
    for record in records:
        light, length = record.samples.sum(axis=1), round(SECONDS * record.fs)
        found += [indices(light[i : i + length]) for i in range(0, len(light) - length + 1, length)]
    return [block for block in found if block]


def train_kmeans(records: list[Example]) -> Weights:
    """As in the paper, on BUT PPG alone. The cluster of lower perfusion is the good one."""
    x = np.array(
        [gates.kmeans_features(b) for b in blocks([r for r in records if r.folder == "ppg-but"])]
    )
    mean, scale = x.mean(axis=0), x.std(axis=0)
    centres = KMeans(2, n_init=20, random_state=0).fit((x - mean) / scale).cluster_centers_
    return {"mean": mean, "scale": scale, "centres": centres[np.argsort(-centres[:, 0])]}


def train_forest(records: list[Example]) -> Weights:
    """As in the thesis, with labels from the template correlation. Trees need no scaling."""
    found = blocks(records)
    forest = RandomForestClassifier(TREES, max_depth=DEPTH, class_weight="balanced", random_state=0)
    forest.fit(
        [gates.forest_features(b) for b in found], [b.template >= GOOD_CORRELATION for b in found]
    )
    columns = defaultdict(list)
    for tree in (estimator.tree_ for estimator in forest.estimators_):
        own, leaf = np.arange(tree.node_count), tree.children_left < 0
        for name, values in {
            "feature": np.where(leaf, 0, tree.feature),
            "threshold": tree.threshold,
            "left": np.where(leaf, own, tree.children_left),
            "right": np.where(leaf, own, tree.children_right),
            "good": tree.value[:, 0, 1] / tree.value[:, 0].sum(axis=1),
        }.items():
            columns[name].append(np.pad(values, (0, 2 ** (DEPTH + 1) - tree.node_count)))
    model = {name: np.array(rows) for name, rows in columns.items()} | {"depth": np.array(DEPTH)}
    expected = forest.predict_proba([gates.forest_features(b) for b in found[:100]])[:, 1]
    np.testing.assert_allclose([gates.forest(model, b) for b in found[:100]], expected, atol=0.03)
    return model


def train(records: list[Example], made_up: list[tuple[np.ndarray, ...]]) -> Models:
    return {
        "verdict": train_network(records, np.random.default_rng(1), made_up),
        "kmeans": train_kmeans(records),
        "forest": train_forest(records),
    }


def check(records: list[Example], folds: int, made_up: list[tuple[np.ndarray, ...]]) -> None:
    people = sorted({record.person for record in records})
    scores, told = defaultdict(list), defaultdict(list)
    for fold in range(folds):
        models = train([r for r in records if r.person not in people[fold::folds]], made_up)
        network = new_network(verdict.NETWORK, models["verdict"])
        for record in (r for r in records if r.person in people[fold::folds]):
            for gate in ("network", *gates.GATES):
                monitor = Monitor("ppg", record.fs, channels=record.channels, params={"gate": gate})
                monitor._chain.verdict.network = network
                with patch.object(gates, "shipped_model", models.get):
                    events = monitor.push(record.samples)
                good = record.rates[np.isfinite(record.rates[:, 1]), :2]
                scores[gate, record.folder].append(score_events(events, None, good))
                if record.folder == "ppg-but":
                    last = [event for event in events if event.type == "rate"][-1]
                    told[gate].append((last.status == "ok") == bool(len(good)))
    for gate, verdicts in told.items():
        print(f"{gate}: ppg-but told right {100 * np.mean(verdicts):.1f} %")
        for folder in SETS:
            total = Score.total(scores[gate, folder])
            figures = total.summary()
            wrong = 100 * np.mean(np.array(total.rate_errors) > RIGHT_PER_MINUTE)
            print(
                f"  {folder}: within 5 {figures['within_5']:.1f} %, MAE {figures['mae']:.2f}, "
                f"wrong of those shown {wrong:.1f} %"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--folds", type=int, default=0)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if not (records := recorded(options.data)):
        parser.error(f"no records of {', '.join(SETS)} in {options.data}")
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        # A long refractory time halves a fast rate, as the published methods do.
        refractory = rng.choice([0.2, 0.3, 0.45], SYNTHETIC, p=[0.85, 0.1, 0.05])
        made_up = [lessons(synthetic(rng), 1.0, seconds) for seconds in refractory]
        if options.write:
            for name, arrays in train(records, made_up).items():
                np.savez_compressed(
                    Path(verdict.__file__).resolve().with_name(f"{name}.npz"), **arrays
                )
        if options.folds:
            check(records, options.folds, made_up)


if __name__ == "__main__":
    main()

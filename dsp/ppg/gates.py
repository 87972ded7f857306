"""The two published quality gates, which `--set gate=…` puts in the place of the network."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from ..parameters import Parameters, option
from .indices import Indices

Arrays = Mapping[str, Any]


@dataclass(frozen=True)
class GateParameters(Parameters):
    gate: str = option(("network", "kmeans", "forest"), "what decides that a rate may be shown")


def kmeans_features(found: Indices) -> list[float]:
    return [float(np.log(found.perfusion)), found.entropy]


def forest_features(found: Indices) -> list[float]:
    return [found.mobility, found.complexity, found.purity]


def kmeans(model: Arrays, found: Indices) -> float:
    """Above 0.5 if the block is nearer to the good cluster's centre than to the bad one's."""
    point = (kmeans_features(found) - model["mean"]) / model["scale"]
    bad, good = np.linalg.norm(model["centres"] - point, axis=1)
    return float(bad / (bad + good))


def forest(model: Arrays, found: Indices) -> float:
    """The mean of the trees' probabilities. A leaf's children are the leaf itself."""
    features = np.array(forest_features(found))
    trees = np.arange(len(model["feature"]))
    node = np.zeros_like(trees)
    for _ in range(int(model["depth"])):
        left = features[model["feature"][trees, node]] <= model["threshold"][trees, node]
        node = np.where(left, model["left"][trees, node], model["right"][trees, node])
    return float(model["good"][trees, node].mean())


GATES = {"kmeans": kmeans, "forest": forest}


@functools.cache
def shipped_model(name: str) -> Arrays:
    with resources.files(__package__).joinpath(f"{name}.npz").open("rb") as file:
        return dict(np.load(file, allow_pickle=False))

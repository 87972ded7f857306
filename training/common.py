"""What the training scripts share."""

import numpy as np
from sklearn.neural_network import MLPClassifier

from beatstream.dsp.jit import Floats

Rng = np.random.Generator
Weights = dict[str, np.ndarray]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def intervals(rng: Rng, seconds: float, usual: float) -> Floats:
    """More than enough intervals of a random rhythm, perhaps with a sudden change of rate."""
    count = int(seconds / 0.2)
    if rng.random() < 0.2:  # atrial fibrillation
        lengths = usual * rng.lognormal(0, rng.uniform(0.1, 0.3), count)
    else:
        sway = np.sin(np.arange(count) * rng.uniform(0.5, 2)) + rng.normal(0, 0.5, count)
        lengths = usual * (1 + log_uniform(rng, 0.001, 0.08) * sway)
    if rng.random() < 0.35:
        lengths[rng.integers(3, 4 + int(seconds / usual)) :] *= log_uniform(rng, 0.33, 3)
    return np.clip(lengths, 0.225, 3.3)


def fit(model: MLPClassifier, lessons: list[tuple[np.ndarray, ...]], rates: list[float]) -> Weights:
    """Go on training with (features, answers, weights), one pass at each learning rate."""
    x, y, weight = (np.concatenate(part) for part in zip(*lessons, strict=True))
    for rate in rates:
        model.learning_rate_init = rate
        vars(model).pop("_optimizer", None)  # it keeps the rate that it was made with
        model.partial_fit(x, y, sample_weight=weight.astype(np.float32), classes=[False, True])
    print(f"{len(x):9,} cases, loss {model.loss_:.4f}", flush=True)
    layers = enumerate(zip(model.coefs_, model.intercepts_, strict=True), 1)
    return {f"{k}{n}": v.T for n, pair in layers for k, v in zip("wb", pair, strict=True)}

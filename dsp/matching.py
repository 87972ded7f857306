"""One-to-one matching of detected times against labelled ones."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .jit import Floats

_ROUNDING_S = 1e-9


def outside(times: Floats, spans: Iterable[tuple[float, float]]) -> NDArray[np.bool_]:
    """Which `times` lie in none of the spans."""
    keep = np.ones(len(times), dtype=bool)
    for start, end in spans:
        keep &= (times < start) | (times > end)
    return keep


def match(found: Floats, labels: Floats, tolerance: float) -> NDArray[np.intp]:
    """Rows of (index into `found`, index into `labels`), both sorted, nearest pairs first taken."""
    first = np.searchsorted(labels, found - tolerance - _ROUNDING_S)
    counts = np.searchsorted(labels, found + tolerance + _ROUNDING_S) - first
    left = np.repeat(np.arange(len(found)), counts)
    right = np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    order = np.argsort(np.abs(found[left] - labels[right]), kind="stable")
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for i, j in zip(left[order].tolist(), right[order].tolist(), strict=True):
        if i not in pairs and j not in taken:
            pairs[i] = j
            taken.add(j)
    return np.array(sorted(pairs.items()), dtype=np.intp).reshape(-1, 2)

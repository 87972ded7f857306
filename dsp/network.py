"""A small feed-forward network, stored as plain arrays and run one input at a time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .jit import Record, Records, Singles, kernel, layout, new_state


def network_layout(inputs: int, first: int, second: int) -> np.dtype[Any]:
    """Two hidden layers of rectified units, and one output. A row of weights is one unit's."""
    return layout(
        w1=(np.float32, (first, inputs)),
        b1=(np.float32, first),
        w2=(np.float32, (second, first)),
        b2=(np.float32, second),
        w3=(np.float32, (1, second)),
        b3=(np.float32, 1),
    )


def new_network(dtype: np.dtype[Any], weights: Mapping[str, Any]) -> Records:
    return new_state(dtype, **{name: weights[name] for name in dtype.names or ()})


@kernel
def _layer(x: Singles, weights: Singles, bias: Singles, out: Singles) -> None:
    for unit in range(bias.size):
        total, row = bias[unit], weights[unit]
        for i in range(row.size):
            total += row[i] * x[i]
        out[unit] = max(total, np.float32(0))


@kernel
def probability(net: Record, x: Singles, first: Singles, second: Singles) -> float:
    """The network's answer to `x`. `first` and `second` are scratch space for its layers."""
    _layer(x, net.w1, net.b1, first)
    _layer(first, net.w2, net.b2, second)
    logit = float(net.b3[0])
    for i in range(net.b2.size):
        logit += second[i] * net.w3[0, i]
    return 1 / (1 + math.exp(-logit))

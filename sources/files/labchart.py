"""LabChart's MATLAB export: one vector, `data`, holds every channel of every block in turn."""

from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from .binary import MOST_CHANNELS
from .variables import Matrix, Variables

_TABLES = ("datastart", "dataend", "samplerate")
_MOST_BLANK_ROWS = 1e9


class _Channel:
    """Its blocks, one after another: each a start in `data`, or None if it is blank, and a size."""

    dtype: np.dtype[Any] = np.dtype(np.float64)

    def __init__(self, data: Matrix, blocks: list[tuple[int | None, int]]) -> None:
        self._data, self._blocks = data, blocks
        self.shape: tuple[int, ...] = (sum(size for _, size in blocks),)

    def __getitem__(self, index: tuple[slice], /) -> Floats:
        start, stop, _ = index[0].indices(self.shape[0])
        rows, done = np.full(max(stop - start, 0), np.nan), 0
        for place, size in self._blocks:
            first, last = max(start, done), min(stop, done + size)
            if place is not None and first < last:
                part = self._data.rows(place + first - done, place + last - done)
                rows[first - start : last - start] = part[:, 0]
            done += size
        return rows


def _arrays(variables: Variables) -> dict[str, Any]:
    matrices = {matrix.name: matrix.array for matrix in (*variables.matrices, *variables.short)}
    return {name: np.array([[n]]) for name, n in variables.numbers.items()} | matrices


def is_labchart(variables: Variables) -> bool:
    vectors = [matrix.name for matrix in variables.matrices if matrix.width == 1]
    return "data" in vectors and "titles" in variables.texts and {*_TABLES} <= {*_arrays(variables)}


def as_channels(variables: Variables, transposed: bool) -> Variables:
    """A block that lacks a channel, or has it at another rate than its first, is a gap in it."""
    arrays, titles, channels = _arrays(variables), variables.texts["titles"], Variables()
    data = Matrix("data", arrays["data"])
    tables = (np.array(arrays[name][...], dtype=np.float64) for name in _TABLES)
    starts, ends, rates = ((t.T if transposed else t).reshape(len(titles), -1) for t in tables)
    held = (starts >= 1) & (ends >= starts) & (rates > 0) & np.isfinite(rates)
    sizes = np.where(held, ends - starts + 1, 0)
    seconds = (sizes / np.where(held, rates, 1)).max(axis=0)
    if len(titles) > MOST_CHANNELS:
        raise ValueError(f"it has over {MOST_CHANNELS} channels")
    if (ends[held] > data.length).any():
        raise ValueError("dataend lies beyond the end of data")
    for i, title in enumerate(titles):
        name = title.strip() or f"channel {i + 1}"
        rate = float(rates[i, held[i].argmax()])
        if not held[i].any() or seconds.sum() * rate > data.length + _MOST_BLANK_ROWS:
            channels.ignored[name] = "empty"
            continue
        blocks: list[tuple[int | None, int]] = [
            (int(starts[i, b]) - 1, int(sizes[i, b])) if fits else (None, round(seconds[b] * rate))
            for b, fits in enumerate(held[i] & (rates[i] == rate))
        ]
        channels.matrices.append(matrix := Matrix(name, _Channel(data, blocks)))
        channels.own_rates[matrix] = f"samplerate({i + 1})", rate
    return channels

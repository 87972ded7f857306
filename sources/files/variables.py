"""The named arrays of a MATLAB or NumPy file, and which of them tell of which."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from beatstream.dsp.jit import Floats

from .binary import MOST_CHANNELS, one_line

_FEWEST_SAMPLES = 16
_USABLE = (1e-9, 1e9)  # of a rate or a period
_LONGEST_TEXTS = 1 << 20
_RATE = re.compile(
    r"(?<![a-z])(f_?s(amp(le|ling)?)?|s_?rate|sr|s_?freq|fr(ame_?rate)|fps"
    r"|samp(le|ling)?_?(rate|freq(uency)?))(?![a-z])"
)
_PERHAPS_RATE = re.compile(r"(^|\.)(rate|freq(uency)?|hz)$")  # as often a heart's, or the mains'
_PERIOD = re.compile(r"(?<![a-z])(dt|samp(le|ling)_?(period|interval))(?![a-z])|(^|\.)ts$")
_NAMES = re.compile(r"(^|\.)((ch(an(nel)?)?|sig(nal)?)_?)?(label|name|channel|lead|column)s?$")


class Array(Protocol):
    """In memory, or on disk until it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, index: Any, /) -> Any: ...


class Matrix:
    """A vector or a matrix, either way round: its longer side is time."""

    def __init__(self, name: str, array: Array) -> None:
        self.name, self.array = name, array
        self.length = max(array.shape)
        self.width = math.prod(array.shape) // self.length

    def rows(self, start: int, stop: int) -> Floats:
        time = self.array.shape.index(self.length)
        part = self.array[(*[slice(None)] * time, slice(start, stop))]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.moveaxis(np.array(part, dtype=np.float64), time, 0).reshape(-1, self.width)


def _spelt(name: str) -> str:
    """`ppgFs` as `ppg_fs`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


@lru_cache(maxsize=4 * MOST_CHANNELS)
def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"[a-z0-9]+", _spelt(name)))


@dataclass
class Variables:
    """Sorted by what they can be. Those within a struct are named `outer.inner`."""

    matrices: list[Matrix] = field(default_factory=list)
    short: list[Matrix] = field(default_factory=list)
    """Too short to be a signal."""
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    ignored: dict[str, str] = field(default_factory=dict)
    own_rates: dict[Matrix, tuple[str, float]] = field(default_factory=dict)
    """Where a program's layout tells a matrix's rate, so that names need not."""

    def add(self, name: str, array: Array) -> None:
        name, size = one_line(name), math.prod(array.shape)
        sides = sorted(side for side in array.shape if side > 1)
        if array.dtype.kind in "US" and size * array.dtype.itemsize <= _LONGEST_TEXTS:
            texts = np.ravel(array[...]).tolist()
            self.texts[name] = [
                one_line(text.decode("latin-1") if isinstance(text, bytes) else text)
                for text in texts
            ]
        elif array.dtype.kind not in "iuf":
            self.ignored[name] = "not real numbers"
        elif size == 1:
            self.numbers[name] = float(np.ravel(array[...])[0])
        elif not size:
            self.ignored[name] = "empty"
        elif len(sides) > 2:
            self.ignored[name] = "more than two dimensions"
        elif sides[-1] < _FEWEST_SAMPLES:
            self.short.append(Matrix(name, array))
        elif size // sides[-1] + sum(matrix.width for matrix in self.matrices) > MOST_CHANNELS:
            self.ignored[name] = f"more than {MOST_CHANNELS} channels"
        else:
            self.matrices.append(Matrix(name, array))

    def column_names(self, matrix: Matrix) -> list[str]:
        """From a list such as `labels` that has a name for each column; else numbered."""
        if matrix.width == 1:
            return [matrix.name]
        lists = {
            name: texts
            for name, texts in self.texts.items()
            if _NAMES.search(name.lower()) and len(texts) == matrix.width and all(texts)
        }
        if nearest := self.nearest(matrix, lists):
            return lists[nearest[0]]
        return [f"{matrix.name}[{i}]" for i in range(matrix.width)]

    def stated_rate(self, matrix: Matrix) -> tuple[str, float] | None:
        """The variable that gives the matrix's sampling rate, and that rate."""
        if matrix in self.own_rates:
            return self.own_rates[matrix]
        rates = dict(self._rates(_RATE)) or dict(self._rates(_PERHAPS_RATE))
        nearest = self.nearest(matrix, rates)
        agreed = len({rates[name] for name in nearest}) == 1
        return (nearest[0], rates[nearest[0]]) if agreed else None

    def _rates(self, pattern: re.Pattern[str]) -> Iterator[tuple[str, float]]:
        for name, number in self.numbers.items():
            if not _USABLE[0] < number < _USABLE[1]:
                continue
            if pattern.search(_spelt(name)):
                yield name, number
            elif _PERIOD.search(_spelt(name)) and number < 1:
                yield name, float(f"{1 / number:.9g}")
            elif name == "isi" and self.texts.get("isi_units") == ["ms"]:  # BIOPAC's export
                yield name, 1000 / number

    def nearest(self, matrix: Matrix, names: Collection[str]) -> list[str]:
        """The names that suit a matrix best: for `ecg`, `fs_ecg` or else `fs`, never `fs_ppg`."""
        own = _words(matrix.name)
        others = (other.name for other in self.matrices if other.name not in names)
        foreign = set().union(*map(_words, others)) - own
        shared = {name: len(_words(name) & own) for name in names if not _words(name) & foreign}
        most = max(shared.values(), default=0)
        return [name for name, count in shared.items() if count == most]

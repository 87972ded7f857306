"""What a replay needs of a file or of the simulator."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.jit import Floats

from .errors import InputError

JOIN_S = 0.06  # blanked where two stretches of signal meet, so that no interval spans the join
_PIECE = 1 << 16


class Block(NamedTuple):
    samples: Floats  # (n, columns)
    missing: str = "no_data"


class Recording(ABC):
    label: str
    """How messages name it."""
    names: list[str]
    fs: float | None
    rates: Sequence[float] = ()
    """Each column's own sampling rate, in a file whose columns differ."""
    units: Sequence[str] = ()
    """Each column's, if the file tells them."""
    constant: Collection[int] = ()
    """Columns that hold no waveform."""
    recorded_at: datetime | None = None
    signals: Sequence[str | None] = ()
    """Each column's signal, where the file tells it by other means than the column's name."""
    format: str = "recording"
    """What kind of file it is, such as "EDF+"."""
    duration_s: float | None = None
    """How long it lasts, where that is cheap to know."""
    notes: Mapping[str, str] = MappingProxyType({})
    """What else was understood, for `beatstream info`: {"encoding": "UTF-16"}."""
    ignored: Mapping[str, str] = MappingProxyType({})
    """What the file holds that is no channel, by name, with the reason."""

    def fs_of(self, column: int) -> float | None:
        return self.rates[column] if self.rates else self.fs

    def beat_columns(self, column: int) -> list[int]:
        """What to `read` to get a channel as the rows of the signal `rr`."""
        own = range(column, column + len(reported.COLUMNS))
        if not all(
            c < len(self.names) and self.names[c].endswith(name)
            for c, name in zip(own, reported.COLUMNS, strict=True)
        ):
            raise InputError(f"{self.label} is no table of intervals; give another --signal")
        return list(own)

    @abstractmethod
    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        """Samples `start:stop` of these columns, which share one rate, in pieces.

        What is known to be unreadable is refused by this call, before anything is iterated.
        """


def blanks(rows: int, columns: int) -> Iterator[Floats]:
    """Rows of NaN, in pieces, so that a long gap takes no more memory than a short one."""
    for done in range(0, rows, _PIECE):
        yield np.full((min(rows - done, _PIECE), columns), np.nan)


def between(blocks: Iterator[Block], start: int, stop: int | None) -> Iterator[Block]:
    """Samples `start:stop` of a run of blocks, for a recording that cannot seek."""
    seen = 0
    for samples, missing in blocks:
        piece = samples[max(start - seen, 0) : None if stop is None else stop - seen]
        if len(piece):
            yield Block(piece, missing)
        seen += len(samples)
        if stop is not None and seen >= stop:
            return


def side_by_side(sources: list[Iterator[Floats]], widths: Iterable[int]) -> Iterator[Floats]:
    """Columns that come in pieces of any length, as rows. Those that end early go on as NaN."""
    held = [np.empty((0, width)) for width in widths]
    while True:
        for i, source in enumerate(sources):
            if not len(held[i]):
                held[i] = next(filter(len, source), held[i])
        if not (count := min(filter(None, map(len, held)), default=0)):
            return
        yield np.hstack(
            [h[:count] if len(h) else np.full((count, h.shape[1]), np.nan) for h in held]
        )
        held = [h[count:] for h in held]

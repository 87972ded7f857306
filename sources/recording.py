"""What a replay needs of a file or of the simulator."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from beatstream.dsp.jit import Floats


class Block(NamedTuple):
    samples: Floats  # (n, columns)
    missing: str = "no_data"


class Recording(Protocol):
    label: str
    """How messages name it."""
    names: list[str]
    fs: float | None

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        """Samples `start:stop` of these columns, in pieces.

        What is known to be unreadable is refused by this call, before anything is iterated.
        """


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

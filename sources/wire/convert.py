"""Takes a device's rows from the rate that it has now to that of its stream."""

import numpy as np

from beatstream.dsp.fir import Decimator

from ..recording import Block
from ..resample import to_blocks


class Converter:
    """A missing row blanks all that the filter reaches from it, for the same reason."""

    def __init__(self, columns: int, fs: float, fs_out: float) -> None:
        # The last is for the column by which `to_blocks` tells why rows are missing.
        self._decimators = [Decimator(fs, fs_out) for _ in range(columns + 1)]
        for decimator in self._decimators:
            decimator(np.array([np.nan]))  # or the zeros that it starts from would make a step

    def __call__(self, blocks: list[Block]) -> list[Block]:
        if not blocks:
            return []
        rows = np.vstack([block.samples for block in blocks])
        lost = [np.isnan(b.samples).all(axis=1) & (b.missing == "no_data") for b in blocks]
        columns = [*rows.T, np.where(np.concatenate(lost), np.nan, 0.0)]
        steady = [convert(x) for convert, x in zip(self._decimators, columns, strict=True)]
        return list(to_blocks(np.column_stack(steady)))

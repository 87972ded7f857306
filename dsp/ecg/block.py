"""The sliding block: the last few seconds of an envelope, summed up in quarter-second cells.

Cells end at fixed sample numbers, so the block slides alike however samples arrive. Cells of
exact silence (a gap, a flat stretch) are left out: they say nothing of the signal's size.
"""

from ..jit import Floats, Record, kernel, layout
from ..ring import span
from .front import FS

CELL = 32
MAX_WINDOW_S = 30.0
_MAX_CELLS = round(MAX_WINDOW_S * FS / CELL)

BLOCK = layout(
    size=int,  # cells in a full block
    count=int,  # cells taken since the block was last emptied
    silent=int,  # cells of silence in a row
    tops=(float, _MAX_CELLS),
    means=(float, _MAX_CELLS),
)


def cells(seconds: float) -> int:
    return round(seconds * FS / CELL)


@kernel
def slide(block: Record, envelope: Floats, stop: int) -> None:
    """Take the cell that ends before sample `stop`. A whole block of silence empties it."""
    values = span(envelope, stop - CELL, CELL)
    top = total = 0.0
    for i in range(values.size):
        top = max(top, values[i])
        total += values[i]
    if top == 0:
        block.silent += 1
        if block.silent >= block.size:
            block.count = 0
        return
    block.silent = 0
    block.tops[block.count % block.size] = top
    block.means[block.count % block.size] = total / CELL
    block.count += 1


@kernel
def filled(block: Record) -> int:
    return int(min(block.count, block.size))


@kernel
def ranked_top(block: Record, rank: int) -> float:
    """The `rank`-th highest cell top, from 1; the lowest if the block holds fewer."""
    value = 0.0
    for turn in range(rank):
        highest = 0.0
        for i in range(filled(block)):
            if turn == 0 or block.tops[i] < value:
                highest = max(highest, block.tops[i])
        if highest == 0:
            break
        value = highest
    return value

"""Writes samples as CSV, with every digit that they have."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from beatstream.dsp.jit import Floats

_FORMULA = tuple("=+-@")


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula, whichever separator it splits at."""
    cell = "".join(c if c.isprintable() and c != ";" else " " for c in cell).strip()
    return f"'{cell}" if cell.startswith(_FORMULA) else cell


def write_csv(
    file: TextIO, names: Sequence[str], fs: float, pieces: Iterable[Floats], marks: int = 0
) -> None:
    """A column of seconds comes first. The last `marks` columns hold whole numbers."""
    csv.writer(file, lineterminator="\n").writerow(["time_s", *map(as_text, names)])
    line, first = "%.6f" + ",%r" * (len(names) - marks) + ",%d" * marks + "\n", 0
    for piece in pieces:
        cells = np.column_stack([(first + np.arange(len(piece))) / fs, piece]).ravel().tolist()
        file.write((line * len(piece) % tuple(cells)).replace("nan", ""))
        first += len(piece)

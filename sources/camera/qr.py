"""A link as a QR code, for the terminal and the window."""

import os
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

_BORDER = 4  # modules of white, which a scanner needs in order to find the code
_BLACK_ON_WHITE, _RESET = "\x1b[30;107m", "\x1b[0m"
_HALVES = " ▄▀█"


def modules(link: str) -> NDArray[np.bool_]:
    """True where the code is black, border included."""
    import segno

    code = segno.make_qr(link, error="l")
    return np.pad(np.array([list(row) for row in code.matrix], dtype=bool), _BORDER)


def as_text(link: str, screen: TextIO) -> str:
    """On a terminal it sets both colours itself, so it scans on a dark and a light one alike."""
    black = modules(link)
    if (screen.encoding or "").lower().startswith("utf"):
        black = np.pad(black, ((0, len(black) % 2), (0, 0)))
        lines = ["".join(_HALVES[i] for i in row) for row in 2 * black[::2] + black[1::2]]
    else:
        lines = ["".join("##" if module else "  " for module in row) for row in black]
    if screen.isatty() and os.environ.get("TERM") != "dumb":
        lines = [f"{_BLACK_ON_WHITE}{line}{_RESET}" for line in lines]
    return "\n".join(lines)

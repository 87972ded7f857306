"""What the readers of binary files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..text import plain

PIECE = 1 << 16
"""The most samples of a channel that are read at a time."""
PIECE_BYTES = 1 << 22
MOST_CHANNELS = 1024
MOST_UNPACKED_BYTES = 256 << 20
"""Of a file that can only be read whole."""


def spans(start: int, stop: int, size: int = PIECE) -> Iterator[tuple[int, int]]:
    """`start:stop` in pieces."""
    return pairwise(chain(range(start, stop, max(size, 1)), [stop]))


def read_at(path: Path, offset: int, size: int) -> NDArray[np.uint8]:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            data = file.read(size)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if len(data) < size:
        raise InputError(f"{path} became shorter while it was read; run it again")
    return np.frombuffer(data, np.uint8)


def integers(data: NDArray[np.uint8], width: int) -> NDArray[np.int32]:
    """Signed little-endian integers of 2, 3 or 4 bytes."""
    flat = np.ascontiguousarray(data).reshape(-1)
    if width != 3:
        return flat.view(f"<i{width}").astype(np.int32)
    wide = np.zeros((len(flat) // width, 4), np.uint8)
    wide[:, 1:] = flat.reshape(-1, width)
    return np.asarray(wide.view("<i4")[:, 0] >> 8, np.int32)


def one_line(cause: object) -> str:
    """A library's message or a file's text, fit to be part of ours."""
    return " ".join(plain(str(cause)[:160]).split())


@contextmanager
def refusing_damage(label: object, kind: str) -> Iterator[None]:
    """Libraries raise whatever the damage happens to cause; this makes one line of it."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        cause = one_line(error) or type(error).__name__
        raise InputError(
            f"{label} is cut off, damaged or no {kind} file ({cause}); copy or save it again"
        ) from error


def check_unpacked(label: object, size: int, fix: str) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{label} unpacks to {size >> 20:,} MB or more, and {MOST_UNPACKED_BYTES >> 20} MB "
            f"is the most that is read whole; {fix}"
        )

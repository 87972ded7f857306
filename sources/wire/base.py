"""What a transport and a wire format each provide. Neither knows of the other."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..recording import Block

READ_WAIT_S = 0.1
BLOCK_BYTES = 1 << 16
LIVE_HOLE_S = 2.0  # a longer one is timed by the arrivals around it
RECORDED_HOLE_S = 24 * 3600.0


class Transport(Protocol):
    """Its methods raise OSError, whose text is the cause and, from `open`, the fix."""

    joins_midway: bool
    """Whether the first bytes can be the end of a message."""
    endless: bool
    """Whether it can be opened again. If not, `read` raises EOFError at its end."""
    garbled: str
    """What to check if its bytes make no sense."""

    def open(self) -> None: ...

    def read(self) -> bytes:
        """What has arrived, after waiting up to `READ_WAIT_S` for anything."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Decoder(Protocol):
    def decode(self, data: bytes) -> Iterator[Block]:
        """The rows that these bytes complete, the same however the stream is split."""


@dataclass(frozen=True)
class Contents:
    """What a stream holds."""

    names: list[str]
    fs: float | None
    decoder: Callable[[float, bool], Decoder]
    """Of the longest hole to fill with NaN, in seconds, and whether it starts mid-message."""
    anew: Callable[[bytes, float | None], "Contents | None"]
    """The same columns, timed by another head and, if it is known, by the rate of its arrival."""
    signal: str | None = None
    constant: Collection[int] = ()
    """Columns that hold no waveform."""
    note: str = ""
    """A guess that the user should be told of."""


class Format(Protocol):
    setup: bytes
    """Changes the device's settings. What it sends until they apply is not used."""
    greeting: bytes
    """Sent on each connection."""

    def study(self, head: bytes) -> Contents | None:
        """What the stream that starts with `head` holds; None if no samples so far."""

    def complaint(self, head: bytes, garbled: str) -> str:
        """Why `head`, which may be empty, holds no samples, and the fix."""

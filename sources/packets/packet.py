"""What one message carries."""

from typing import NamedTuple

from beatstream.dsp.jit import Floats


class Packet(NamedTuple):
    samples: Floats
    """Of shape (n,), or (n, columns) for several."""
    at: float
    """When it arrived, by `time.monotonic()`."""
    t: float | None = None
    """When its first sample was taken, on the sender's clock."""
    fs: float | None = None
    channels: tuple[str, ...] = ()
    """A name for each column, if there are several."""

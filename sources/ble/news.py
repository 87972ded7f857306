"""What a link tells of its device. Each `at` is a reading of `time.monotonic()`."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias


class Packet(NamedTuple):
    kind: str
    """A channel's name, such as "ecg" or "hr", or "battery"."""
    data: bytes
    at: float


class Up(NamedTuple):
    at: float
    factors: Mapping[str, float]
    """What the compressed frames of each kind are multiplied by, on this connection."""


class Down(NamedTuple):
    at: float
    reason: str


News: TypeAlias = Packet | Up | Down

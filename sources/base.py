"""The source protocol: all that the pipeline knows of where samples come from."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Stream:
    """One signal of a source."""

    signal: str
    fs: float
    name: str | None = None
    """What its events are called; by default, after the signal."""
    channels: tuple[str, ...] = ()
    """Names of the columns of its chunks."""


@dataclass(frozen=True)
class Chunk:
    """The next samples of a stream, with NaN for those that are missing."""

    stream: Stream
    samples: ArrayLike
    t: float | None = None
    """Time of the first sample, in seconds on any steady clock, smoothed of delays in transport.

    Events are put on this clock, however it drifts from `fs`. A jump in it becomes a gap.
    """
    missing: str = "no_data"
    """Why samples are missing: "no_contact" if the sensor says that it is off the skin."""
    age: float = 0.0
    """Seconds since its last sample was taken. That of a stream's first chunk dates the stream."""


@dataclass(frozen=True)
class Connection:
    """A source's word that it has reached its sensor, or lost it."""

    stream: Stream
    connected: bool
    reason: str | None = None


@runtime_checkable
class Source(Protocol):
    """Anything that yields chunks; an async generator will do."""

    def __aiter__(self) -> AsyncIterator[Chunk | Connection]: ...


class NamedSource(Source, Protocol):
    """A source opened from its name, replayed or live. It knows its streams before it starts."""

    label: str
    """How messages and views name it."""
    streams: list[Stream]


@runtime_checkable
class Listener(Protocol):
    """A source that wants the events of its own streams, to show them on its device."""

    def hear(self, events: Sequence[Any]) -> None:
        """Called between chunks, on the loop that iterates the source. It must not block."""

"""The source protocol: all that the pipeline knows of where samples come from."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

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
    bed: str | None = None
    """Whose signal it is, for a source that serves many; by default, the run's `--name`."""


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


@dataclass(frozen=True)
class Measurement:
    """A number that a device works out itself. It is passed on as it is."""

    stream: Stream
    kind: Literal["spo2", "battery"]
    percent: float | None
    """None if the device says that it has no reading."""


@dataclass(frozen=True)
class Departure:
    """A stream has ended, though its source goes on. If it comes again, it starts afresh."""

    stream: Stream


Item: TypeAlias = Chunk | Connection | Measurement | Departure


@runtime_checkable
class Source(Protocol):
    """Anything that yields chunks; an async generator will do."""

    def __aiter__(self) -> AsyncIterator[Item]: ...


class NamedSource(Source, Protocol):
    """A source opened from its name, replayed or live. It knows its streams before it starts."""

    label: str
    """How messages and views name it."""
    streams: list[Stream]
    """If it has `guessing = True`, only examples of those that may come."""

    def close(self) -> None:
        """Let go of the device or file, whether or not it was iterated."""


@runtime_checkable
class Listener(Protocol):
    """A source that wants the events of its own streams, to show them on its device."""

    def hear(self, events: Sequence[Any]) -> None:
        """Called between chunks, on the loop that iterates the source. It must not block."""

"""The events that Beatstream gives. Their attributes are their JSON fields.

Every event has `type`, `stream`, and `t` in seconds from the first sample.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias


@dataclass(slots=True)
class Beat:
    type: Literal["beat"] = field(default="beat", init=False)
    stream: str
    t: float
    known_at: float
    """The signal time at which the beat was decided."""
    interval: float | None
    """Seconds since the beat before; None for the first, and across a gap."""
    trusted: bool


@dataclass(slots=True)
class Breath:
    type: Literal["breath"] = field(default="breath", init=False)
    stream: str
    t: float
    phase: str
    """Either "inhale", where breathing in begins, or "exhale"."""
    known_at: float
    interval: float | None
    """Seconds since the last turn of the same phase; None for the first, and across a gap."""
    trusted: bool


@dataclass(slots=True)
class Rate:
    type: Literal["rate"] = field(default="rate", init=False)
    stream: str
    t: float
    kind: str
    per_minute: float | None
    """None unless `status` is "ok"."""
    quality: float
    status: str


@dataclass(slots=True)
class BedRate(Rate):
    """The rate of a bed that has several streams of one kind, under the stream "patient"."""

    source: str
    """The stream that it is taken from."""


@dataclass(slots=True)
class Alarm:
    """Given when an alarm starts, and again when it ends."""

    type: Literal["alarm"] = field(default="alarm", init=False)
    stream: str
    t: float
    name: str
    active: bool
    priority: str
    """Either "high" or "medium"."""


@dataclass(slots=True)
class Hrv:
    type: Literal["hrv"] = field(default="hrv", init=False)
    stream: str
    t: float
    rmssd_ms: float
    sdnn_ms: float
    pnn50: float
    """In per cent."""


@dataclass(slots=True)
class Gap:
    """Given when the gap ends; `t` is where it began."""

    type: Literal["gap"] = field(default="gap", init=False)
    stream: str
    t: float
    duration: float


@dataclass(slots=True)
class Link:
    type: Literal["link"] = field(default="link", init=False)
    stream: str
    t: float
    connected: bool
    reason: str | None


@dataclass(slots=True)
class Level:
    """Blood oxygen or battery charge, as a device reports it."""

    type: Literal["spo2", "battery"]
    stream: str
    t: float
    percent: float | None


Event: TypeAlias = Beat | Breath | Rate | Hrv | Alarm | Gap | Link | Level

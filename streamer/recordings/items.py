"""What a recording yields besides the items of any source."""

from dataclasses import dataclass

from beatstream.sources.base import Stream

from ..alarms.limits import Limits

FORMAT = 1
EVENTS, JOURNAL = 1, 2
"""The numbers of the two streams of text. Those of samples follow."""


class Recorded:
    """A source whose chunks have been through a pipeline: gaps are filled, and `t` is a stamp."""


@dataclass(frozen=True)
class Arrival:
    """A stream joins its bed."""

    stream: Stream
    origin: float | None
    """Unix time of the bed's first sample, if it was live."""


@dataclass(frozen=True)
class NewLimits:
    limits: Limits

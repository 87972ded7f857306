"""What the pipeline hands to an output, and what it asks of one."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

import numpy as np

from beatstream.dsp.chain import Detail
from beatstream.dsp.jit import Floats
from beatstream.sources.base import Stream

from ..events import Event

NO_SAMPLES: Floats = np.empty(0)
_encode = json.JSONEncoder(allow_nan=False).encode


@dataclass(slots=True)
class Update:
    """The samples that one stream just took, and the events that they decided.

    A stream's first update is empty. A bed's alarms and rates come in updates named "patient";
    their events may name another stream.
    """

    bed: str
    name: str
    stream: Stream
    samples: Floats
    events: list[Event]
    origin: float | None
    """Unix time of the bed's first sample, on a live run."""
    detail: Callable[[float], Detail] | None = None
    """To be called within `send`, if at all."""
    counted: Sequence[Event] = ()
    """`events` before their correction for drift, so that their times fit the sample count."""
    now: float = 0.0
    """Where the samples end, on the bed's time axis."""
    missing: str = "no_data"
    stamp: float | None = None
    """The time of the first sample, if the stream's clock was set by it."""
    derived: bool = False
    """Whether the samples were worked out from another stream's."""
    ended: bool = False
    """The stream has ended by itself, and this is its last update.

    Of "patient": these alarms end only because the bed has left its ward.
    """

    def json(self, event: Event) -> str:
        values = {name: getattr(event, name) for name in event.__dataclass_fields__}
        values["bed"] = self.bed
        if self.origin is not None:
            moment = datetime.fromtimestamp(self.origin + event.t, UTC)
            values["time"] = moment.isoformat(timespec="milliseconds")
        return _encode(values)


@dataclass(frozen=True)
class Health:
    """An output's state, in words for a view."""

    text: str
    well: bool


class Output(Protocol):
    def send(self, update: Update) -> None:
        """Take an update. This must not block."""

    @property
    def behind(self) -> bool:
        """Whether a replay at full speed should wait. A live run never does."""

    @property
    def health(self) -> Health | None: ...

    def close(self) -> None:
        """Flush and let go."""

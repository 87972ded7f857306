"""What the pipeline hands to an output, and what it asks of one."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

from beatstream.dsp.chain import Detail
from beatstream.dsp.jit import Floats
from beatstream.sources.base import Stream

from ..events import Event


@dataclass(frozen=True, slots=True)
class Update:
    """The samples that one stream just took, and the events that they decided."""

    bed: str
    name: str
    stream: Stream
    samples: Floats
    events: list[Event]
    origin: float | None
    """Unix time of the stream's first sample, on a live run."""
    detail: Callable[[float], Detail]
    """To be called within `send`, if at all."""
    counted: Sequence[Event] = ()
    """`events` before their correction for drift, so that their times fit the sample count."""

    def json(self, event: Event) -> str:
        fields = {name: getattr(event, name) for name in event.__slots__} | {"bed": self.bed}
        if self.origin is not None:
            moment = datetime.fromtimestamp(self.origin + event.t, UTC)
            fields["time"] = moment.isoformat(timespec="milliseconds")
        return json.dumps(fields, allow_nan=False)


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

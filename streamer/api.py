"""`beatstream.stream`: a whole run, as an async iterator of its events."""

import asyncio
import logging
import os
from collections import deque
from collections.abc import AsyncGenerator, Mapping, Sequence

from beatstream.dsp.chain import MethodFactory
from beatstream.sources.base import Source

from .config import gather
from .events import Event
from .outputs.base import Update
from .run import Run

log = logging.getLogger(__name__)

_BEHIND, _MOST_WAITING = 1_000, 100_000


class _Inbox:
    """The output that the caller's loop reads."""

    health = None

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_WAITING)
        self.ready = asyncio.Event()
        self._warned = False

    def send(self, update: Update) -> None:
        if len(self.events) + len(update.events) > _MOST_WAITING and not self._warned:
            log.warning("events are not being read; the oldest are dropped")
            self._warned = True
        if update.events:
            self.events.extend(update.events)
            self.ready.set()

    @property
    def behind(self) -> bool:
        return len(self.events) > _BEHIND

    def close(self) -> None:
        self.events.clear()


async def stream(
    *sources: str | os.PathLike[str] | Source,
    signal: str | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    fs: float | None = None,
    method: str | MethodFactory | None = None,
    set: Mapping[str, object] | Sequence[str] | None = None,
    speed: float | str | None = None,
    start: float | None = None,
    duration: float | None = None,
    loop: bool | None = None,
    breathing: bool | None = None,
    alarm_low: float | None = None,
    alarm_high: float | None = None,
    breath_low: float | None = None,
    breath_high: float | None = None,
    apnoea: float | None = None,
    name: str | None = None,
    jsonl: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    mqtt: str | None = None,
    home_assistant: bool | None = None,
    lsl: bool | None = None,
    config: str | os.PathLike[str] | None = None,
) -> AsyncGenerator[Event, None]:
    """Monitor the sources and yield their events. The keywords are the flags of `beatstream run`.

        async for event in beatstream.stream("sim:ecg?rate=60", duration=10):
            print(event.type, event.t)

    Raises `InputError` for a source or a keyword that cannot be used.
    """
    flags = gather(dict(locals()))
    run = await asyncio.to_thread(Run.of, flags)
    inbox = _Inbox()
    run.add(inbox)
    playing = asyncio.create_task(run.play())
    playing.add_done_callback(lambda _: inbox.ready.set())
    try:
        while inbox.events or not playing.done():
            if inbox.events:
                yield inbox.events.popleft()
            else:
                await inbox.ready.wait()
                inbox.ready.clear()
        playing.result()
    finally:
        run.stop()
        try:
            await asyncio.wait([playing])
        finally:
            run.close()

"""Keeps a device connected, on a loop thread of its own, from before the run begins."""

import asyncio
import atexit
import logging
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from typing import Protocol

from ..errors import InputError
from ..loop_thread import LoopThread
from ..reconnect import Backoff
from .news import Down, News
from .radio import find, in_words
from .session import Session

log = logging.getLogger(__name__)

_START_S = 30.0
_STOP_S, _DISCONNECT_S = 3.0, 3.0
_MOST_WAITING = 1 << 14  # packets; past that the oldest are lost, and show as a gap


class Profile(Protocol):
    """What is asked of a device on each connection."""

    async def start(self, session: Session) -> None:
        """Raises InputError, with the cause and the fix, if the device will not do it."""

    async def stop(self, session: Session) -> None:
        """Undo as much of `start` as was done, if the device would go on by itself."""


def _complaint(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    words = in_words(error)
    if any(word in words.lower() for word in ("authenticat", "authoriz", "encrypt", "paired")):
        return f"it asks to be paired ({words}); pair it in the system's Bluetooth settings"
    return f"no connection ({words}); bring it nearer, and disconnect it from any phone or program"


class Link:
    """Making one connects, or refuses with the fix. After that it is retried for ever."""

    def __init__(self, label: str, wanted: str, profile: Profile) -> None:
        self._label, self._wanted, self._profile = label, wanted, profile
        self.news: deque[News] = deque(maxlen=_MOST_WAITING)
        self._first: Future[None] = Future()
        self._closing = asyncio.Event()
        self._leaving: asyncio.Task[None] | None = None
        self._complained = ""
        self._thread = LoopThread("beatstream-ble", self._main)
        atexit.register(self.close)  # a Polar left streaming drains its battery
        try:
            self._first.result()
        except BaseException:
            self.close()
            raise

    def take(self) -> list[News]:
        return [self.news.popleft() for _ in range(len(self.news))]

    def close(self) -> None:
        self._thread.set(self._closing)
        self._thread.join(_STOP_S + _DISCONNECT_S + 1)
        atexit.unregister(self.close)

    async def _main(self) -> None:
        keeping = asyncio.create_task(self._keep())
        await self._closing.wait()
        keeping.cancel()
        await asyncio.wait([task for task in (keeping, self._leaving) if task])

    async def _keep(self) -> None:
        backoff = Backoff()
        while True:
            lasted_s = 0.0
            try:
                lasted_s = await self._attempt()
            except Exception as error:  # each system's back end raises kinds of its own
                if not self._first.done():
                    self._first.set_exception(InputError(f"{self._label}: {_complaint(error)}"))
                    return
                self._complain(_complaint(error).partition(" Seen: ")[0])
            await asyncio.sleep(backoff.after(lasted_s))

    def _complain(self, complaint: str) -> None:
        if complaint != self._complained:
            log.info("%s: still trying; %s", self._label, complaint)
        self._complained = complaint

    async def _attempt(self) -> float:
        """Connect, listen for as long as that lasts, and return how long it did."""
        found = await find(self._wanted)
        self._wanted = found.address  # never another device of the same name
        session = Session(found.device, self.news.append)
        try:
            await session.client.connect()
            async with asyncio.timeout(_START_S):
                await self._profile.start(session)
            began, self._complained = time.monotonic(), ""
            session.announce()
            log.info("%s: connected to %s", self._label, f"{found.name} {found.address}".strip())
            if not self._first.done():
                self._first.set_result(None)
            reason = await session.watch()
            self.news.append(Down(time.monotonic(), reason))
            log.info("%s: %s", self._label, reason)
            return time.monotonic() - began
        finally:
            session.mute()
            self._leaving = asyncio.create_task(self._leave(session))
            await asyncio.shield(self._leaving)

    async def _leave(self, session: Session) -> None:
        if session.client.is_connected:
            with suppress(Exception):
                async with asyncio.timeout(_STOP_S):
                    await self._profile.stop(session)
        # Also after a lost link: bleak holds a socket for each client until it is told to.
        with suppress(Exception):
            async with asyncio.timeout(_DISCONNECT_S):
                await session.client.disconnect()

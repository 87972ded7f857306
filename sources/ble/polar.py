"""Starts and stops the streams of a Polar sensor, on one connection."""

import asyncio
from collections.abc import Sequence

from ..errors import InputError
from . import pmd
from . import pmd_control as control
from .pmd_control import Reply
from .session import Session

_REPLY_S = 8.0
_MOST_REPLIES = 16


async def polar_kinds(session: Session) -> list[str]:
    if not {pmd.CONTROL, pmd.DATA} <= set(session.notifying()):
        return []
    return control.features(bytes(await session.client.read_gatt_char(pmd.CONTROL)))


def _nearest(values: Sequence[float], wanted: float) -> float:
    return min(values, key=lambda value: abs(value - wanted))


class Polar:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._replies: asyncio.Queue[Reply] = asyncio.Queue(_MOST_REPLIES)
        self._started: list[str] = []

    async def subscribe(self) -> None:
        client = self._session.client
        await client.start_notify(pmd.CONTROL, lambda _, data: self._hear_control(bytes(data)))
        await client.start_notify(pmd.DATA, lambda _, data: self._hear_data(bytes(data)))

    async def start(self, kind: str, fs: float, range_g: float) -> float:
        """Start a stream with the settings nearest to these, and return the rate that it states."""
        offered = {}
        if kind != "ppi":
            offered = control.settings(await self._demand(control.GET_SETTINGS, kind))
        wishes = {control.RATE: fs, control.RANGE: range_g}
        chosen = {
            setting: _nearest(values, wishes.get(setting, max(values)))
            for setting, values in offered.items()
            if setting != control.FACTOR
        }
        self._started.append(kind)  # before the reply, which an exit may not wait for
        reply = await self._ask(control.START, kind, chosen)
        if reply.status == control.ALREADY:  # left running, and with who knows what settings
            await self._ask(control.STOP, kind)
            reply = await self._ask(control.START, kind, chosen)
        if reply.status != control.SUCCESS:
            self._started.remove(kind)
            raise InputError(control.refusal(kind, reply.status))
        self._session.factors[kind] = control.factor(reply.parameters)
        return chosen.get(control.RATE, 0)

    async def stop(self) -> None:
        while self._started:
            await self._ask(control.STOP, self._started.pop())

    def _hear_data(self, data: bytes) -> None:
        if (kind := pmd.kind_of(data)) and kind in self._started:
            self._session.hear(kind, data)

    def _hear_control(self, data: bytes) -> None:
        if (reply := control.reply(data)) and not self._replies.full():
            self._replies.put_nowait(reply)
        for kind in set(control.stopped(data)) & set(self._started):
            self._session.end(f"it has stopped its {kind}")

    async def _demand(self, opcode: int, kind: str) -> bytes:
        reply = await self._ask(opcode, kind)
        if reply.status != control.SUCCESS:
            raise InputError(control.refusal(kind, reply.status))
        return reply.parameters

    async def _ask(self, opcode: int, kind: str, chosen: dict[int, float] | None = None) -> Reply:
        while not self._replies.empty():
            self._replies.get_nowait()
        request = control.request(opcode, kind, chosen)
        await self._session.client.write_gatt_char(pmd.CONTROL, request, response=True)
        answer = asyncio.create_task(self._answer(opcode, kind))
        either: list[asyncio.Future[Reply] | asyncio.Future[str]] = [answer, self._session.ended]
        try:
            await asyncio.wait(either, timeout=_REPLY_S, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        raise InputError(f"it does not answer a request for {kind}; bring it nearer, or restart it")

    async def _answer(self, opcode: int, kind: str) -> Reply:
        parameters = b""
        while True:
            reply = await self._replies.get()
            if (reply.opcode, reply.kind) == (opcode, kind):
                parameters += reply.parameters
                if not reply.more or reply.status != control.SUCCESS:
                    return reply._replace(parameters=parameters)

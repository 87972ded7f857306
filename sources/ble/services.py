"""What is asked of a device: chosen on the first connection, and the same on each later one."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from ..channels import Choice
from ..errors import InputError
from . import gatt, pmd
from .plan import UART, choose_kinds
from .polar import Polar, polar_kinds
from .receiver import OXIMETERS, REPORTERS, WAVES
from .session import Session

log = logging.getLogger(__name__)

_CHARACTERISTICS = {
    "hr": gatt.HEART_RATE,
    "oximeter": gatt.OXIMETER,
    "spot-check": gatt.SPOT_CHECK,
    UART: gatt.UART_NOTIFY,
}
FRAME_PATIENCE_S = 10.0
_GRACE_S = 2.0  # between a reporter's rows going missing and its link being made afresh
# The rate in Hz and the range in g to ask for. A heart's recoil is faint; an arm's swing is not.
_WISHES = {"ecg": (130, 0), "ppg": (135, 0), "acc": (200, 2), "ppi": (0, 0)}
_MOTION_WISH = (50, 8)
_WRITE_BYTES = 20  # what fits in the smallest packet


class Services:
    """With `characteristic`, that alone is read, as a UART."""

    def __init__(self, label: str, choice: Choice, characteristic: str | None = None) -> None:
        self._label, self._choice, self._own = label, choice, characteristic
        self._uuids = _CHARACTERISTICS | ({UART: characteristic} if characteristic else {})
        self.kinds: list[str] = []
        """Those that give a stream each."""
        self._companions: list[str] = []
        self.stated_fs: dict[str, float] = {}
        """Of each waveform that was started."""
        self._polar: Polar | None = None
        self._session: Session | None = None
        self._writing: asyncio.Task[None] | None = None

    async def start(self, session: Session) -> None:
        self._session, self._polar, first = session, None, not self.kinds
        if first:
            await self._choose(session)
        for kind in self.kinds:
            await self._start(session, kind)
        for kind in self._companions.copy():
            try:
                await self._start(session, kind)
            except InputError as error:
                if first:
                    log.warning("%s: going on without %s, as %s", self._label, kind, error)
                    self._companions.remove(kind)

    async def stop(self, session: Session) -> None:
        if self._polar:
            await self._polar.stop()

    def write(self, data: bytes) -> None:
        """Send to the UART, from any thread."""

        def begin(session: Session) -> None:
            self._writing = asyncio.create_task(self._write(session, data))

        self._on_loop(begin)

    def hang_up(self) -> None:
        """Have the link made afresh, from any thread."""
        self._on_loop(lambda session: session.end("it has gone silent"))

    def _on_loop(self, action: Callable[[Session], None]) -> None:
        if session := self._session:
            with suppress(RuntimeError):  # the loop has ended
                session.ended.get_loop().call_soon_threadsafe(action, session)

    async def _write(self, session: Session, data: bytes) -> None:
        try:
            uuid = self._uuids[UART].replace(gatt.UART_NOTIFY, gatt.UART_WRITE)
            target = session.client.services.get_characteristic(uuid)
            response = bool(target and "write" in target.properties)
            for at in range(0, len(data), _WRITE_BYTES):
                await session.client.write_gatt_char(uuid, data[at : at + _WRITE_BYTES], response)
        except Exception as error:  # each system's back end raises kinds of its own
            log.warning("%s: send= was not sent (%s)", self._label, error)

    async def _choose(self, session: Session) -> None:
        notifying = session.notifying()
        offers = [kind for kind, uuid in self._uuids.items() if uuid in notifying]
        offers = (
            [k for k in offers if k == UART] if self._own else offers + await polar_kinds(session)
        )
        if not offers:
            lack = f"cannot notify {self._own}" if self._own else "has no heart service"
            others = ", ".join(uuid for uuid in notifying if uuid != gatt.BATTERY)
            fix = f"add ?char=UUID&format=i16, with one of {others}"
            raise InputError(f"it {lack}; {fix if others else 'check that it is the right device'}")
        self.kinds = choose_kinds(offers, self._choice)
        if "ppg" in self.kinds and "acc" in offers:
            self._companions.append("acc")
        if UART not in self.kinds:
            self._companions += [kind for kind in OXIMETERS if kind in offers][:1]
        self._companions = [kind for kind in self._companions if kind not in self.kinds]

    async def _start(self, session: Session, kind: str) -> None:
        needed = kind in self.kinds
        # A spot check comes when it comes, and the reader of a UART has its own patience.
        if needed and kind in REPORTERS and kind != "spot-check":
            session.expect(kind, REPORTERS[kind].patience_s + _GRACE_S, REPORTERS[kind].first_s)
        elif needed and kind in WAVES:
            session.expect(kind, FRAME_PATIENCE_S, FRAME_PATIENCE_S)
        if kind in pmd.KINDS:
            if not self._polar:
                self._polar = Polar(session)
                await self._polar.subscribe()
            fs, range_g = _WISHES[kind] if needed else _MOTION_WISH
            stated = await self._polar.start(kind, (needed and self._choice.fs) or fs, range_g)
            if kind in WAVES:
                self.stated_fs.setdefault(kind, stated)
        else:
            await session.subscribe(self._uuids[kind], kind)

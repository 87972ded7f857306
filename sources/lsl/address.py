"""`lsl:NAME`: a stream of Lab Streaming Layer, as a source."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import numpy as np

from ..base import Chunk, Connection, Item
from ..channels import Choice, Selection, choose, signal_of
from ..live import Columns
from ..packets.axis import SILENT, Axis, chunks
from ..packets.ending import Ending
from .finding import find
from .inlet import Inlet
from .library import load

log = logging.getLogger(__name__)

_TURN_S = 0.02
_OTHER_CLOCK_S = 60.0  # stamps this far from now are not on LSL's clock, and date nothing
_COMPLAINTS = {"t": "its timestamps leap about, so arrivals give the time"}


class LslSource:
    def __init__(
        self, label: str, inlet: Inlet, selection: Selection, duration_s: float | None
    ) -> None:
        self.label, self.streams = label, list(selection)
        self._inlet, self._selection, self._duration_s = inlet, selection, duration_s
        self._axis: Axis | None = None
        self._connected = False
        self._said: set[str] = set()

    def close(self) -> None:
        self._inlet.close()

    async def __aiter__(self) -> AsyncIterator[Item]:
        ending = Ending(self._duration_s)
        while not ending.reached():
            for item in self._turn():
                yield ending.cut(item)
                if item.stream == self.streams[-1] and ending.reached():
                    return
            await asyncio.sleep(_TURN_S)

    def _turn(self) -> Iterator[Item]:
        inlet = self._inlet
        trouble = inlet.trouble
        until = time.monotonic() if trouble else inlet.until
        for _ in range(len(inlet.packets)):
            packet = inlet.packets.popleft()
            if self._axis is None:
                self._axis = Axis(self.streams[0].fs, packet, self._say, own_clock=False)
                yield from self._date(packet.t, self._axis.began)
            yield from self._link(True)
            self._axis.take(packet)
        if axis := self._axis:
            axis.wait(until)
            while axis.ready:
                yield from chunks(self._selection, *axis.ready.popleft())
            if trouble or axis.silent:
                yield from self._link(False, trouble or SILENT)

    def _date(self, stamp: float | None, by_arrival: float) -> Iterator[Chunk]:
        began = by_arrival if stamp is None or abs(stamp - by_arrival) > _OTHER_CLOCK_S else stamp
        for stream in self.streams:
            yield Chunk(stream, np.empty(0), 0.0, age=time.monotonic() - began)

    def _link(self, connected: bool, reason: str | None = None) -> Iterator[Connection]:
        if connected != self._connected:
            self._connected = connected
            yield from (Connection(stream, connected, reason) for stream in self.streams)

    def _say(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            log.warning("%s: %s (said once)", self.label, _COMPLAINTS.get(kind, text))


def _signal(choice: Choice, names: list[str], hint: str | None) -> str | None:
    """The stream's type or name tells the signal, where its channels' labels do not."""
    told = set(map(signal_of, names))
    unlabelled = told == {None} or (None in told and not choice.channels)
    return choice.signal or (hint if unlabelled else None)


def open_lsl(text: str, choice: Choice, duration: float | None) -> LslSource:
    pylsl = load("lsl:")
    info = find(pylsl, text, text.partition(":")[2])
    inlet = Inlet(pylsl, text, info)
    try:
        signal = _signal(choice, inlet.names, signal_of(info.type()) or signal_of(info.name()))
        selection = choose(Columns(text, inlet.names, inlet.fs, ()), replace(choice, signal=signal))
    except BaseException:
        inlet.close()
        raise
    return LslSource(text, inlet, selection, duration)

"""One topic: its waiting messages in, its streams' items out, at a pace that leaves others room."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from beatstream.dsp.signals import signal_named

from ..base import Chunk, Connection, Departure, Item, Stream
from ..channels import Choice, Selection, choose, signal_of
from ..live import Columns
from ..packets.axis import SILENT, Axis, chunks, patience
from ..packets.packet import Packet
from .payload import decode
from .rate import RateSurvey
from .subscription import weight
from .topics import Place

_SAMPLES_A_SECOND = 50_000
_SAMPLES_A_TURN = 500  # few, so that a ward that is behind still comes round to every bed soon
_LEAST_COST = 20  # in samples, of a message however short
_BYTES_A_SAMPLE = 10  # what an unreadable message costs
_SURVEY_PATIENCE_S = 10.0
_MISFITS = 3  # in a row, from a sender whose old form has stopped: it was reprogrammed


def _selection(place: Place, name: str, choice: Choice, first: Packet, fs: float) -> Selection:
    """The streams of a topic, with their columns. Raises ValueError if no monitor takes them."""
    signal_named(place.signal).check_fs(fs)
    if not first.channels:
        return {Stream(place.signal, fs, name, bed=place.bed): []}
    told = [signal_of(channel) for channel in first.channels]
    # `choose` would guess the same, but say so for every bed.
    guess = [told.index(None)] if place.signal not in told and None in told else []
    wanted = Choice(place.signal, choice.channels or guess)
    selection = {}
    for stream, columns in choose(Columns("it", list(first.channels), fs, ()), wanted).items():
        suffix = (stream.name or "").removeprefix(place.signal)
        channels = stream.channels if len(columns) > 1 else ()
        selection[replace(stream, name=name + suffix, channels=channels, bed=place.bed)] = columns
    return selection


class Sender:
    def __init__(
        self, place: Place, name: str, choice: Choice, say: Callable[[str, str], None]
    ) -> None:
        self.place, self.name, self._choice, self._say = place, name, choice, say
        self.waiting_bytes = 0
        self.heard_at = 0.0
        """When its last usable message came."""
        self._waiting: deque[tuple[bytes, float]] = deque()
        self._credit, self._credited_at = float(_SAMPLES_A_TURN), 0.0
        self._survey: RateSurvey | None = None
        self._axis: Axis | None = None
        self._streams: Selection = {}
        self._form: tuple[float | None, tuple[str, ...]] = None, ()
        self._misfits = 0
        self._connected = False

    @property
    def busy(self) -> bool:
        return bool(self._waiting or (self._axis and self._axis.ready))

    @property
    def started(self) -> bool:
        return self._axis is not None

    @property
    def silent(self) -> bool:
        return bool(self._axis and self._axis.silent) and not self._waiting

    @property
    def vacant(self) -> bool:
        """Whether it has sent nothing of use."""
        return not (self._axis or self._survey or self._waiting)

    def put(self, payload: bytes, at: float) -> None:
        self._waiting.append((payload, at))
        self.waiting_bytes += weight(payload)

    def work(self, now: float) -> Iterator[Item]:
        """The items of as many messages as are its share."""
        earned = (now - self._credited_at) * _SAMPLES_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, _SAMPLES_A_TURN), now
        while self._credit > 0:
            if self._axis and self._axis.ready:
                t, rows = self._axis.ready.popleft()
                self._credit -= rows if isinstance(rows, int) else len(rows)
                yield from chunks(self._streams, t, rows)
            elif self._waiting:
                yield from self._read(*self._waiting.popleft())
            else:
                return

    def wait(self, now: float, trouble: str | None) -> list[Item]:
        """Learn that nothing more had come by `now`, and why if the broker is away."""
        if self._waiting:
            return []
        if survey := self._survey:
            stamped = survey.packets[0].t is not None and len(survey.packets) > 2
            longest = len(survey.packets[-1].samples) / signal_named(self.place.signal).min_fs
            if now - self.heard_at > (patience(longest) if stamped else _SURVEY_PATIENCE_S):
                try:
                    return self._start(survey.packets, survey.conclude())
                except ValueError as error:
                    self._refuse(error)
        if self._axis:
            self._axis.wait(now)
            if self._connected and (trouble or self._axis.silent):
                return self._link(False, trouble or SILENT)
        return []

    def leave(self) -> list[Item]:
        departures: list[Item] = [Departure(stream) for stream in self._streams]
        self._axis, self._streams, self._connected = None, {}, False
        return departures

    def _link(self, connected: bool, reason: str | None = None) -> list[Item]:
        self._connected = connected
        return [Connection(stream, connected, reason) for stream in self._streams]

    def _refuse(self, error: ValueError) -> None:
        self._survey = None
        self._say("rate", str(error))

    def _read(self, payload: bytes, at: float) -> list[Item]:
        self.waiting_bytes -= weight(payload)
        self._credit -= _LEAST_COST
        try:
            packet = decode(payload, at)
        except ValueError as error:
            self._credit -= len(payload) / _BYTES_A_SAMPLE
            self._say("payload", str(error))
            return []
        if not len(packet.samples):
            return []
        if not self._axis:
            return self._learn(packet)
        fs, channels = self._form
        if packet.channels != channels or not (self._choice.fs or packet.fs in (None, fs)):
            return self._misfit(packet)
        self._axis.take(packet)
        if self._axis.silent:
            return []
        self.heard_at, self._misfits = at, 0
        return [] if self._connected else self._link(True)

    def _misfit(self, packet: Packet) -> list[Item]:
        self._credit -= packet.samples.size
        self._misfits += 1
        if self._misfits >= _MISFITS and packet.at - self.heard_at > patience(0):
            return self.leave() + self._learn(packet)
        self._say(
            "form", 'its "fs" or its columns changed; if that lasts, its stream starts afresh'
        )
        return []

    def _learn(self, packet: Packet) -> list[Item]:
        """Start the streams, as soon as their rate is known."""
        self.heard_at = packet.at
        if not self._survey or self._survey.packets[0].channels != packet.channels:
            self._survey = RateSurvey(self.place.signal)
        try:
            stated = self._choice.fs or packet.fs
            if stated is not None:
                return self._start([*self._survey.packets, packet], stated)
            fs = self._survey.take(packet)
            return self._start(self._survey.packets, fs) if fs else []
        except ValueError as error:
            self._credit -= packet.samples.size
            self._refuse(error)
            return []

    def _start(self, packets: list[Packet], fs: float) -> list[Item]:
        first = packets[0]
        self._streams = _selection(self.place, self.name, self._choice, first, fs)
        self._form, self._survey = (fs, first.channels), None
        self._axis = axis = Axis(fs, first, self._say)
        for packet in packets:
            axis.take(packet)
        age = time.monotonic() - axis.began
        dating: list[Item] = [Chunk(stream, np.empty(0), 0.0, age=age) for stream in self._streams]
        return dating + self._link(True)

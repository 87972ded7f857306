"""Turns a link's news into the items of a source. It does no I/O and reads no clock."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from beatstream.dsp import reported

from ..base import Chunk, Connection, Item, Measurement, Stream
from ..counted import Stamped
from . import gatt, pmd
from .beats import BeatTimeline
from .frames import FrameTimeline
from .motion import AXES, WithMotion
from .news import Down, News, Packet, Up


class Reporter(NamedTuple):
    decode: Callable[[bytes], gatt.Report | None]
    patience_s: float
    first_s: float
    """The patience for its first packet."""


REPORTERS = {
    "ppi": Reporter(pmd.pulse_intervals, 12.0, 40.0),
    "hr": Reporter(gatt.heart_rate, 3.5, 10.0),
    "oximeter": Reporter(gatt.oximeter, 6.0, 30.0),
    "spot-check": Reporter(partial(gatt.oximeter, spot_check=True), 10.0, 30.0),
}
OXIMETERS = ("oximeter", "spot-check")
WAVES = {
    "ecg": ("ecg", ("ecg",)),
    "ppg": ("ppg", ("ppg", "ppg2", "ppg3")),  # the fourth column is ambient light
    "acc": ("bcg", AXES),
}
"""The signal and the columns of each kind of waveform."""


class Wave(NamedTuple):
    """What the first frames of a waveform tell."""

    fs: float
    """The rate that its stream goes by."""
    stamped_fs: float
    began: float


class Receiver:
    """Gives a stream for each of `kinds`. Any further one of `waves` is a pulse wave's motion."""

    def __init__(self, kinds: Sequence[str], waves: Mapping[str, Wave], began: float) -> None:
        self._waves, self._factors = waves, dict[str, float]()
        self._frames: dict[str, FrameTimeline | WithMotion] = {
            kind: FrameTimeline(len(WAVES[kind][1]), wave.stamped_fs, wave.began)
            for kind, wave in waves.items()
        }
        self._motion = None
        if isinstance(pulse := self._frames.get("ppg"), FrameTimeline) and "acc" in waves:
            self._motion = self._frames["ppg"] = WithMotion(pulse, waves["ppg"].stamped_fs)
        self._beats = {
            kind: BeatTimeline(began, REPORTERS[kind].patience_s, REPORTERS[kind].first_s)
            for kind in kinds
            if kind in REPORTERS
        }
        self._timelines: dict[str, FrameTimeline | WithMotion | BeatTimeline] = {
            **self._frames,
            **self._beats,
        }
        self._streams = {kind: self._stream(kind) for kind in kinds}
        self.streams = list(self._streams.values())
        self._spo2_stale_at = math.inf

    def _stream(self, kind: str) -> Stream:
        if kind in self._beats:
            name = reported.SIGNAL + (f"-{kind}" if len(self._beats) > 1 else "")
            name = kind if kind in OXIMETERS else name
            return Stream(reported.SIGNAL, reported.FS, name, reported.COLUMNS)
        signal, columns = WAVES[kind]
        motion = AXES if kind == "ppg" and self._motion else ()
        return Stream(signal, self._waves[kind].fs, signal, columns + motion)

    def opening(self, now: Callable[[], float]) -> Iterator[Chunk]:
        """The empty chunks that date the streams. Each is dated as it is taken."""
        for kind, stream in self._streams.items():
            age = now() - self._timelines[kind].began
            yield Chunk(stream, np.empty((0, len(stream.channels))), 0.0, age=age)

    def take(self, news: News) -> Iterator[Item]:
        if isinstance(news, Packet):
            yield from self._packet(news)
            return
        yield from self.wait(news.at)
        if isinstance(news, Up):
            self._factors = dict(news.factors)
        for timeline in self._timelines.values():
            (timeline.drop if isinstance(news, Down) else timeline.connect)()
        reason = news.reason if isinstance(news, Down) else None
        yield from (Connection(stream, reason is None, reason) for stream in self.streams)
        if isinstance(news, Down):
            yield from self._withdraw_spo2()

    def wait(self, now: float) -> Iterator[Item]:
        """What follows from there being no further news until `now`."""
        for kind, timeline in self._timelines.items():
            yield from self._chunks(kind, timeline.wait(now))
        if now > self._spo2_stale_at:
            yield from self._withdraw_spo2()

    def _packet(self, packet: Packet) -> Iterator[Item]:
        kind, data, at = packet
        if kind == "battery":
            yield Measurement(self.streams[0], "battery", gatt.battery(data))
        elif kind in self._frames and (frame := pmd.frame(data, self._factors.get(kind, 1.0))):
            frame = frame._replace(samples=frame.samples[:, : len(WAVES[kind][1])])
            yield from self._chunks(kind, self._frames[kind].take(frame, at))
        elif kind in REPORTERS and (report := REPORTERS[kind].decode(data)):
            if kind in self._beats:
                yield from self._chunks(kind, self._beats[kind].take(report, at))
            if kind in OXIMETERS:
                self._spo2_stale_at = at + REPORTERS[kind].patience_s
                yield Measurement(self.streams[0], "spo2", report.spo2)

    def _chunks(self, kind: str, pieces: list[Stamped]) -> Iterator[Chunk]:
        if kind == "acc" and self._motion:
            self._motion.move(pieces, self._waves[kind].began, self._waves[kind].stamped_fs)
        if stream := self._streams.get(kind):
            yield from (Chunk(stream, samples, t, missing) for t, (samples, missing) in pieces)

    def _withdraw_spo2(self) -> Iterator[Measurement]:
        if self._spo2_stale_at < math.inf:
            self._spo2_stale_at = math.inf
            yield Measurement(self.streams[0], "spo2", None)

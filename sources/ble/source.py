"""A sensor with standard or Polar services, as a source."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from beatstream.dsp.signals import signal_named

from ..base import Chunk, Item
from ..errors import InputError
from ..wire.survey import rounded
from . import pmd
from .clock import NS
from .frames import stamped_fs
from .link import Link
from .news import Down, News, Packet
from .receiver import WAVES, Receiver, Wave
from .services import FRAME_PATIENCE_S, Services

log = logging.getLogger(__name__)

_POLL_S = 0.025
_AS_STATED = 0.03  # an H10 is within 2 % of its stated rate, and an OH1 4 % above
_FRAMES_TO_CONTRADICT = 4
_FIRST_S = 3.0  # of frames, the promptest of which dates the stream


def first_frames(kind: str, stated_fs: float, news: Sequence[News]) -> Wave | None:
    """None until there are frames enough to be sure of the rate."""
    packets = (each for each in news if isinstance(each, Packet) and each.kind == kind)
    arrivals = [(frame, each.at) for each in packets if (frame := pmd.frame(each.data))]
    if not (fs := stamped_fs([frame for frame, _ in arrivals])):
        return None
    as_stated = abs(stated_fs / fs - 1) <= _AS_STATED
    if not as_stated and len(arrivals) < _FRAMES_TO_CONTRADICT:
        return None
    first = arrivals[0][0]
    near = (each for each in arrivals if abs(each[0].stamp_ns - first.stamp_ns) * NS < _FIRST_S)
    first_at = min(at - (frame.stamp_ns - first.stamp_ns) * NS for frame, at in near)
    began = first_at - (len(first.samples) - 1) / fs
    return Wave(float(stated_fs) if as_stated else rounded(fs), fs, began)


class Wearable:
    def __init__(self, label: str, link: Link, services: Services, duration: float | None) -> None:
        self.label, self._link = label, link
        self._unread = link.take()
        waves = self._listen(services)
        self._receiver = Receiver(services.kinds, waves, self._unread[0].at)
        self.streams = self._receiver.streams
        self._left = {
            stream: math.inf if duration is None else math.ceil(duration * stream.fs - 1e-6)
            for stream in self.streams
        }
        for kind, wave in waves.items():
            if wave.fs != (stated := services.stated_fs[kind]):
                log.info("%s: its %s comes at %g Hz, not %g", label, kind, wave.fs, stated)
            try:
                if kind in services.kinds:
                    signal_named(WAVES[kind][0]).check_fs(wave.fs)
            except ValueError as error:
                raise InputError(f"{label}: {error}") from None

    def _listen(self, services: Services) -> dict[str, Wave]:
        """Wait for the first frames of each waveform, since a device may misstate its rate."""
        waves: dict[str, Wave] = {}
        give_up_at = time.monotonic() + 2 * FRAME_PATIENCE_S
        while len(waves) < len(services.stated_fs) and time.monotonic() < give_up_at:
            time.sleep(_POLL_S)
            self._unread += self._link.take()
            for kind, stated in services.stated_fs.copy().items():
                if kind not in waves and (wave := first_frames(kind, stated, self._unread)):
                    waves[kind] = wave
        for kind in set(services.kinds) & set(WAVES) - set(waves):
            heard = any(isinstance(each, Packet) and each.kind == kind for each in self._unread)
            lost = any(isinstance(each, Down) for each in self._unread)
            cause = (
                f"its {kind} frames cannot be read; try --signal rr"
                if heard and not lost
                else f"it sends no {kind}; wear it, moisten any electrodes, and bring it nearer"
            )
            raise InputError(f"{self.label}: {cause}")
        return waves

    def close(self) -> None:
        self._link.close()

    async def __aiter__(self) -> AsyncIterator[Item]:
        for chunk in self._receiver.opening(time.monotonic):
            yield chunk
        while True:
            for item in self._collect():
                yield self._within_duration(item) if isinstance(item, Chunk) else item
                if not self._left[self.streams[0]]:
                    return
            await asyncio.sleep(_POLL_S)

    def _collect(self) -> Iterator[Item]:
        now = time.monotonic()  # before the news, so that a stall of this loop is no silence
        unread, self._unread = self._unread + self._link.take(), []
        for news in unread:
            yield from self._receiver.take(news)
        yield from self._receiver.wait(now)

    def _within_duration(self, chunk: Chunk) -> Chunk:
        samples = np.asarray(chunk.samples)
        stream = chunk.stream
        rows = int(min(len(samples), self._left[stream]))
        self._left[stream] -= rows
        return chunk if rows == len(samples) else replace(chunk, samples=samples[:rows], t=None)

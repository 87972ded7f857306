"""Any wire format over any transport, as a live device."""

import asyncio
import logging
import time

from ..errors import InputError
from ..feed import CountedFeed
from .base import LIVE_HOLE_S
from .probe import Decoding, Probe
from .reader import POLL_S, Dropped, Received

log = logging.getLogger(__name__)

_SILENT_S = 2.0  # without samples, after which the device counts as gone
_NEAR_WHOLE = 0.002  # a measured rate this near a whole number is taken to mean it


class Wired:
    invitation = None

    def __init__(self, probe: Probe) -> None:
        survey = probe.survey
        self.label, self._reader, self._unread = probe.label, probe.reader, probe.items
        self.names, self.signal = survey.contents.names, survey.contents.signal
        self.constant = survey.contents.constant
        try:
            self.fs = self._rate(probe)
        except InputError:
            self.close()
            raise
        self.start = survey.start(self.fs)
        self._decoding = Decoding(survey.contents, LIVE_HOLE_S)
        self._garbled = probe.transport.garbled
        self._rows_at = self._bytes_at = self.start.at

    def _rate(self, probe: Probe) -> float:
        fs, arriving = probe.survey.fs, probe.survey.arriving_fs
        if fs:
            if probe.survey.contradicted:
                log.warning(
                    "%s: samples arrive at %.4g Hz, not %g; times and rates follow their arrival",
                    *(self.label, arriving, fs),
                )
            return fs
        if arriving is None:
            raise InputError(
                f"{self.label}: no steady run of samples to measure the rate from; "
                "put the sensor on the skin first, or give --fs HZ"
            )
        whole = abs(round(arriving) / arriving - 1) < _NEAR_WHOLE
        fs = float(round(arriving) if whole else f"{arriving:.4g}")
        log.info("%s: measured %g samples a second; --fs sets the rate", self.label, fs)
        return fs

    async def serve(self, feed: CountedFeed) -> None:
        while self._unread or not self._reader.ended:
            now = time.monotonic()
            items, self._unread = self._unread + self._reader.take(), []
            for item in items:
                if isinstance(item, Dropped):
                    feed.drop(item.reason)
                else:
                    self._take(feed, item)
            if not feed.connected:  # nobody is reading, so nobody else reports the silence
                feed.put((), now)
            await asyncio.sleep(POLL_S)
        feed.finish()

    def _take(self, feed: CountedFeed, received: Received) -> None:
        at = received.at
        if received.data:
            self._bytes_at = at
        if blocks := list(self._decoding.blocks(received)):
            self._rows_at = at
            if not feed.connected:
                feed.connect()
        elif at - self._rows_at > _SILENT_S + 1 / self.fs:
            talking = at - self._bytes_at < _SILENT_S / 2
            feed.drop(f"it sends no samples; {self._garbled}" if talking else "it has gone silent")
        feed.put(blocks, at)

    def close(self) -> None:
        self._reader.close()

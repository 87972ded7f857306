"""Any wire format over any transport, as a live device."""

import asyncio
import logging
import time

from ..errors import InputError
from ..feed import CountedFeed
from .gate import Gate
from .probe import Probe
from .reader import POLL_S, Dropped, Received
from .survey import rounded

log = logging.getLogger(__name__)

_SILENT_S = 2.0  # without samples, after which the device counts as gone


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
        self._survey, self._endless = survey, probe.transport.endless
        self._heard = False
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
        if arriving is None and (stand_in := probe.survey.lead_off_fs):
            log.info("%s: the sensor is off the skin; waiting for samples", self.label)
            return rounded(stand_in)
        if arriving is None:
            raise InputError(
                f"{self.label}: no steady run of samples to measure the rate from; "
                "put the sensor on the skin first, or give --fs HZ"
            )
        fs = rounded(arriving)
        log.info("%s: measured %g samples a second; --fs sets the rate", self.label, fs)
        return fs

    async def serve(self, feed: CountedFeed) -> None:
        gate = Gate(self.label, self._survey.contents, self.start.fs, feed.check_fs)
        if self._survey.lead_off:
            gate.doubt()
        while self._unread or not self._reader.ended:
            now = time.monotonic()
            items, self._unread = self._unread + self._reader.take(), []
            for item in items:
                if isinstance(item, Dropped):
                    feed.drop(item.reason)
                    if self._heard:
                        gate.doubt()
                else:
                    self._take(feed, gate, item)
            if not feed.connected:  # nobody is reading, so nobody else reports the silence
                feed.put((), now)
            await asyncio.sleep(POLL_S)
        feed.finish()

    def _take(self, feed: CountedFeed, gate: Gate, received: Received) -> None:
        at = received.at
        if received.data:
            self._bytes_at = at
        has_rows, blocks = gate.take(received)
        if has_rows:
            if not feed.connected:
                if self._heard and self._endless:
                    feed.skip_to(at)
                feed.connect()
            self._rows_at, self._heard = at, True
        elif at - self._rows_at > _SILENT_S + 1 / self.fs:
            if feed.connected and self._endless:  # a pipe's writer stays the same
                gate.doubt()
            talking = at - self._bytes_at < _SILENT_S / 2
            feed.drop(f"it sends no samples; {self._garbled}" if talking else "it has gone silent")
        feed.put(blocks, at)

    def close(self) -> None:
        self._reader.close()

"""Reads one LSL stream on a thread, and finds it again when it has been lost."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..packets.packet import Packet
from ..reconnect import STALLED_S, Reconnecting
from .finding import channel_names, successor
from .library import clock_ahead

log = logging.getLogger(__name__)

_TIMEOUT_S = 4.0
_GATHER_S = 0.02
_BUFFER_S = 360  # of signal, that liblsl keeps for us
_MOST_ROWS, _MOST_WAITING = 2048, 500
_STEP_S = 0.01  # a step between stamps that is this much too long may be a loss
_JITTER_S = 1.0  # stamps that go back further than this are those of a clock that was set
_TICK_S = 1e-6


class Inlet:
    """Its packets' `t` is on the clock of `time.monotonic()`, if the outlet's stamps are LSL's."""

    def __init__(self, pylsl: Any, label: str, info: Any) -> None:
        self._pylsl, self._label, self._info = pylsl, label, info
        self.fs = float(info.nominal_srate())
        self.packets: deque[Packet] = deque()
        self.until = time.monotonic()
        """All that had come by then is in `packets`."""
        self.trouble: str | None = None
        self._last = -math.inf
        try:
            self._first = self._open()
            self.names = channel_names(self._first.info(_TIMEOUT_S))
        except RuntimeError:
            raise InputError(f"{label} was found but does not answer; check the firewall") from None
        self._reader = Reconnecting(self._attempt, self._dropped)
        self._reader.start()

    def close(self) -> None:
        self._reader.close()

    def _open(self) -> Any:
        # liblsl's own recovery needs a source id, and does not say when the stream is away.
        inlet = self._pylsl.StreamInlet(self._info, max_buflen=_BUFFER_S, recover=False)
        inlet.open_stream(_TIMEOUT_S)
        inlet.time_correction(_TIMEOUT_S)
        return inlet

    def _attempt(self) -> str:
        inlet, self._first = self._first, None
        try:
            if inlet is None and (info := successor(self._pylsl, self._info)):
                self._info = info
                inlet = self._open()
                log.info("%s: connected", self._label)
                self.trouble = None
            if inlet is not None:
                self._read(inlet)
        except RuntimeError:  # pylsl's errors for a lost stream and a time-out
            pass
        return "the stream was lost"

    def _read(self, inlet: Any) -> None:
        heard_at, rows = time.monotonic(), np.empty(0)
        while not self._reader.stop.wait(0 if len(rows) == _MOST_ROWS else _GATHER_S):
            if len(self.packets) > _MOST_WAITING:
                rows = np.empty(0)
                continue
            now, ahead = time.monotonic(), clock_ahead(self._pylsl)
            correction = inlet.time_correction(_TIMEOUT_S) - ahead
            rows, stamps = inlet.pull_chunk(0.0, _MOST_ROWS, as_numpy=True)
            if len(stamps):
                heard_at = now
                self.packets.extend(self._cut(rows.astype(np.float64), stamps + correction, now))
            self.until = now
            if now - heard_at > STALLED_S:
                # A machine that was switched off closes no connection.
                info, heard_at = successor(self._pylsl, self._info), now
                if info and info.uid() != self._info.uid():
                    return

    def _cut(self, rows: Floats, stamps: Floats, at: float) -> Iterator[Packet]:
        """A packet for each run of evenly stamped rows."""
        uneven = np.abs(np.diff(stamps) - 1 / self.fs) > max(_STEP_S, 0.5 / self.fs)
        for start, stop in pairwise([0, *(np.flatnonzero(uneven) + 1).tolist(), len(rows)]):
            t = float(stamps[start])
            # LSL neither repeats nor reorders, so a stamp that falls a little is only jitter.
            self._last = t = self._last + _TICK_S if 0 <= self._last - t < _JITTER_S else t
            yield Packet(rows[start:stop], at, t if math.isfinite(t) else None)

    def _dropped(self, reason: str) -> None:
        if not self.trouble:
            log.warning("%s: %s; looking for it", self._label, reason)
            self.trouble = reason

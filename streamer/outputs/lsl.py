"""Beats as a marker stream of Lab Streaming Layer."""

import time

from beatstream.sources.errors import InputError
from beatstream.sources.lsl.library import clock_ahead, load

from ..events import Beat
from .base import Update

_LINGER_S = 0.2  # for the last markers to reach an inlet


class Markers:
    """A marker reads `beat ecg`, or `beat 7/ecg untrusted` for a doubtful one of another bed."""

    behind = False
    health = None

    def __init__(self, name: str) -> None:
        self._name, self._pylsl = name, load("--lsl")
        # With a source id, a recorder takes a restarted run for the same stream.
        info = self._pylsl.StreamInfo(
            name, "Markers", 1, self._pylsl.IRREGULAR_RATE, "string", f"beatstream-{name}"
        )
        try:
            self._outlet = self._pylsl.StreamOutlet(info)
        except RuntimeError:
            raise InputError(
                "--lsl cannot open an outlet; check the network, and lsl_api.cfg"
            ) from None

    def send(self, update: Update) -> None:
        for event in update.events:
            if isinstance(event, Beat):
                stream = update.name if update.bed == self._name else f"{update.bed}/{update.name}"
                marker = f"beat {stream}" if event.trusted else f"beat {stream} untrusted"
                # A replay at another speed has no place on the clock but the present.
                ago = 0 if update.origin is None else time.time() - (update.origin + event.t)
                stamp = time.monotonic() - ago + clock_ahead(self._pylsl)
                self._outlet.push_sample([marker], stamp)

    def close(self) -> None:
        if self._outlet and self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        self._outlet = None  # pylsl closes it when it is freed

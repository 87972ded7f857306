"""`--breathing`: a second stream, of breaths, from a stream of heartbeats."""

import math
from collections.abc import Iterator

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.dsp.ppg.channels import split
from beatstream.dsp.resp import derived
from beatstream.sources.base import Stream

from .events import Beat, Breath, Event, Rate
from .monitor import Monitor

_CLEAR = 0.32
_AGREE = 0.25  # how far the counted rate may be from the spectrum's


def derived_stream(parent: Stream) -> Stream | None:
    if parent.signal not in ("ecg", "ppg", "bcg"):
        return None
    return Stream("resp", derived.FS, channels=(f"from {parent.signal.upper()}",), bed=parent.bed)


class DerivedBreathing:
    """Feeds a breathing monitor, and withholds its rate unless the rhythm behind it is clear."""

    def __init__(self, parent: Stream, monitor: Monitor) -> None:
        self._fs, self._monitor = parent.fs, monitor
        self._columns = {
            "ecg": [0],
            "ppg": split(parent.channels)[0] if parent.signal == "ppg" else [],
            "bcg": list(range(max(len(parent.channels), 1))),
        }[parent.signal]
        self._wave = derived.Derived(parent.signal, parent.fs, len(self._columns))
        self._samples = np.empty((0, len(self._columns)))
        self._beats: list[tuple[float, float]] = []
        self._second, self._status = 0, "learning"
        self._statuses: dict[float, str] = {}

    def push(self, samples: Floats, events: list[Event]) -> Iterator[tuple[Floats, list[Event]]]:
        """Take the parent's samples and their events; give pieces of the wave and theirs."""
        if len(samples):
            new = samples.reshape(len(samples), -1)[:, self._columns]
            self._samples = np.vstack([self._samples, new])
        self._beats += [(e.t, e.known_at) for e in events if isinstance(e, Beat) and e.trusted]
        self._statuses |= {e.t: e.status for e in events if isinstance(e, Rate)}
        while (status := self._statuses.pop(self._second + 1, None)) is not None:
            length = self._count(self._second + 1) - self._count(self._second)
            self._second += 1
            beats = [
                beat for beat in self._beats if beat[1] * self._fs < self._count(self._second) + 0.5
            ]
            wave = self._wave.push_second(self._samples[:length], [t for t, _ in beats])
            self._samples, self._beats = self._samples[length:], self._beats[len(beats) :]
            self._status = status
            yield wave, self._vetted(self._monitor.push(wave))

    def _count(self, second: int) -> int:
        return math.ceil(second * self._fs - 1e-6)

    def _vetted(self, events: list[Event]) -> list[Event]:
        wave, kept = self._wave, []
        for event in events:
            if isinstance(event, Breath):
                event.known_at = float(self._second)
                event.trusted &= wave.clarity >= _CLEAR
            elif isinstance(event, Rate):
                self._vet_rate(event)
            else:  # a gap in the wave is a want of trusted beats, not of samples
                continue
            kept.append(event)
        return list(kept)

    def _vet_rate(self, rate: Rate) -> None:
        wave = self._wave
        if self._status in ("no_data", "no_contact", "flat"):
            rate.status = self._status
        elif rate.per_minute is not None:
            agrees = (
                abs(rate.per_minute / wave.per_minute - 1) < _AGREE if wave.per_minute else False
            )
            rate.status = "ok" if agrees and wave.clarity >= _CLEAR else "noisy"
        elif rate.status != "learning":
            # Breaths that fade from a heart signal may still be going on.
            rate.status = "learning" if self._status == "learning" else "noisy"
        if rate.status == "ok":
            rate.quality = min(rate.quality, wave.clarity)
        else:
            rate.per_minute, rate.quality = None, 0.0

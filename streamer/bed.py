"""One bed: its streams on one time axis, through their monitors and its alarms to the outputs."""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from beatstream.dsp.jit import Floats
from beatstream.sources.base import Connection, Listener, Measurement, Stream
from beatstream.sources.recording import blanks

from .alarms.limits import PATIENT, Limits
from .alarms.patient import Patient
from .alarms.witness import known_at
from .breathing import DerivedBreathing, derived_stream
from .events import Event, Level, Link
from .monitor import Monitor
from .outputs.base import NO_SAMPLES, Output, Update
from .track import Track

NewMonitor = Callable[[Stream, str], Monitor]
_PATIENT_STREAM = Stream(PATIENT, 1.0)


class Bed:
    def __init__(
        self,
        name: str,
        new_monitor: NewMonitor,
        outputs: Sequence[Output],
        limits: Limits,
        breathing: bool,
    ) -> None:
        self.name, self.patient = name, Patient(limits)
        self.tracks: dict[str, Track] = {}
        self.began: float | None = None
        """When its time axis begins, by `time.monotonic()`. Only a live run has one."""
        self.begun_by_replay = False
        self.recorded_at: float | None = None
        """When it began as Unix time, for a recording of a live run."""
        self._new_monitor, self._outputs, self._breathing = new_monitor, outputs, breathing
        self._judging = True

    def add(self, stream: Stream, listener: Listener | None, derived: bool = False) -> Track:
        stem = stream.name or stream.signal
        names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        name = next(name for name in names if name not in self.tracks and name != PATIENT)
        track = self.tracks[name] = Track(stream, self._new_monitor(stream, name), listener)
        track.derived = derived
        self.patient.join(name, stream.signal, derived)
        self._publish(self._update(track, NO_SAMPLES, []))
        if self._breathing and (wave := derived_stream(stream)):
            child = self.add(wave, None, derived=True)
            child.drift, track.child = track.drift, (child, DerivedBreathing(stream, child.monitor))
        return track

    def push(self, track: Track, samples: Floats, missing: str, stamp: float | None = None) -> None:
        """`stamp` is the time of the first sample on the bed's axis, if the clock is to be set."""
        if stamp is not None:
            track.drift.see(track.counted, stamp)
        self._send(track, samples, track.monitor.push(samples, missing=missing), missing, stamp)

    def skip(self, track: Track, rows: int) -> None:
        for blank in blanks(rows, max(len(track.stream.channels), 1)):
            self.push(track, blank, "no_data")

    def tell(self, track: Track, news: Connection | Measurement) -> None:
        event: Event
        if isinstance(news, Connection):
            event = Link(track.name, track.counted, news.connected, news.reason)
        else:
            event = Level(news.kind, track.name, track.counted, news.percent)
        self._send(track, NO_SAMPLES, [event])

    def stop_judging(self) -> None:
        """The run is being cut short. Streams that end now have not been lost."""
        self._judging = False

    def end(self, track: Track) -> None:
        self._send(track, NO_SAMPLES, track.monitor.finish())
        del self.tracks[track.name]
        if self._judging:
            self._publish_decided(self.patient.leave(track.name))
            if track.stream.bed is not None and not self.tracks:
                self._publish_decided(self.patient.discharge(), ended=True)
            self._publish(replace(self._update(track, NO_SAMPLES, []), ended=True))
        if track.child:
            self.end(track.child[0])

    def _origin(self) -> float | None:
        if self.began is None:
            return self.recorded_at
        # Worked out anew each time, so that `time` follows a corrected system clock.
        return time.time() - (time.monotonic() - self.began)

    def _update(
        self,
        track: Track,
        samples: Floats,
        counted: list[Event],
        missing: str = "no_data",
        stamp: float | None = None,
    ) -> Update:
        return Update(
            self.name,
            track.name,
            track.stream,
            samples,
            track.drift.correct(counted),
            self._origin(),
            track.monitor._detail,
            counted,
            track.now,
            missing,
            stamp,
            track.derived,
        )

    def _send(
        self,
        track: Track,
        samples: Floats,
        counted: list[Event],
        missing: str = "no_data",
        stamp: float | None = None,
    ) -> None:
        track.count += len(samples)
        update = self._update(track, samples, counted, missing, stamp)
        events = update.events
        if self._judging and (decided := self.patient.hear(track.name, events, update.now)):
            self._publish_in_order(update, decided)
        elif events or len(samples) or stamp is not None:
            self._publish(update)
        if events and track.listener:
            track.listener.hear(events)
        if track.child:
            child, breathing = track.child
            for wave, breaths in breathing.push(samples, counted):
                self._send(child, wave, breaths)

    def _publish_in_order(self, update: Update, decided: list[Event]) -> None:
        """Alarms take their place among the events, wherever the chunk happened to be cut."""
        events, counted, first = update.events, update.counted, 0
        for now, group in itertools.groupby(decided, key=known_at):
            due = next(
                (i for i in range(first, len(events)) if known_at(events[i]) > now), len(events)
            )
            if due > first or len(update.samples):
                self._publish(replace(update, events=events[first:due], counted=counted[first:due]))
                update, first = replace(update, samples=NO_SAMPLES, stamp=None), due
            self._publish_decided(list(group))
        if first < len(events) or update.stamp is not None:
            self._publish(replace(update, events=events[first:], counted=counted[first:]))

    def _publish_decided(self, events: list[Event], ended: bool = False) -> None:
        if events:
            update = Update(self.name, PATIENT, _PATIENT_STREAM, NO_SAMPLES, events, self._origin())
            update.now, update.ended = self.patient.now, ended
            self._publish(update)

    def _publish(self, update: Update) -> None:
        for output in self._outputs:
            output.send(update)

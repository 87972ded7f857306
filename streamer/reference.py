"""What a recording is judged against: its own labels, a file of times, or another channel."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.dsp.signals import SIGNALS
from beatstream.sources.base import Stream
from beatstream.sources.channels import Choice, choose, find_channel, signals_of
from beatstream.sources.errors import InputError
from beatstream.sources.files.formats import wfdb_header
from beatstream.sources.files.label_times import read_label_times
from beatstream.sources.files.labels import Labels, beside, find_labels, read_rates
from beatstream.sources.recording import Block, Recording
from beatstream.sources.replay import Playback, Replay

from .events import Beat, Breath, Event, Rate
from .method_choice import MethodChoice

_RATE_EVERY_S = 10  # a rate spans about this long, so closer ones would repeat each other
_HIDDEN = "hidden"  # as a channel's signal: none that has a method, so it is never chosen
_warm: set[tuple[object, ...]] = set()


@dataclass(frozen=True)
class Against:
    """The flags `--reference` and `--labels`. With neither, a record's own labels count."""

    channel: str | None = None
    labels: Path | None = None

    def __post_init__(self) -> None:
        if self.channel is not None and self.labels is not None:
            raise InputError("give --reference or --labels, not both")

    def __bool__(self) -> bool:
        return self.channel is not None or self.labels is not None


@dataclass(frozen=True)
class Reference:
    name: str
    labels: Labels | None = None
    rates: Floats | None = None
    """Rows of (end, rate) or (end, rate, good)."""
    align: bool = False
    """Whether the labels are known to mark another instant than the detector does."""

    def between(self, start: float, seconds: float) -> "Reference":
        """The part for a stretch of the recording, timed from its start."""
        labels, rates = self.labels, self.rates
        if labels is not None:
            times = labels.times - start
            skip = [(a - start, z - start) for a, z in labels.skip]
            labels = Labels(times[(times >= 0) & (times <= seconds)], skip)
        if rates is not None:
            rates = np.column_stack([rates[:, 0] - start, rates[:, 1:]])
            rates = rates[(rates[:, 0] > 0) & (rates[:, 0] <= math.ceil(seconds))]
        return replace(self, labels=labels, rates=rates)


def warm_up_once(method: MethodChoice, stream: Stream) -> None:
    if (key := (stream.signal, stream.fs, method.method)) not in _warm:
        method.warm_up(stream)
        _warm.add(key)


def events_of(blocks: Iterable[Block], stream: Stream, method: MethodChoice) -> list[Event]:
    warm_up_once(method, stream)
    monitor = method.monitor(stream)
    events = [e for samples, why in blocks for e in monitor.push(samples, missing=why)]
    return events + monitor.finish()


def _kind(signal: str) -> str:
    return SIGNALS[signal].kind if signal in SIGNALS else "heart"


def _one(recording: Recording, choice: Choice) -> tuple[Stream, list[int]]:
    first, *others = choose(recording, choice).items()
    if others:
        raise InputError(f"take one channel of {recording.label} at a time; name it with --channel")
    return first


def _reference_column(recording: Recording, text: str) -> tuple[int, str | None]:
    """The column that CHANNEL or CHANNEL:SIGNAL names, and its signal if that is told."""
    name, _, signal = text.rpartition(":")
    if not name or text in recording.names or signal not in SIGNALS:
        name, signal = text, ""
    column = find_channel(recording, name)
    return column, signal or signals_of(recording)[column]


def _without(recording: Recording, column: int, signal: str | None) -> Recording:
    """The recording, with the reference and all that it cannot judge hidden from the choice."""
    hidden = copy.copy(recording)
    hidden.signals = [
        _HIDDEN if i == column or (own and signal and _kind(own) != _kind(signal)) else own
        for i, own in enumerate(signals_of(recording))
    ]
    return hidden


def open_channels(
    recording: Recording, choice: Choice, against: Against, playback: Playback
) -> tuple[Replay, Replay | None]:
    """The one stream that is to be judged, and the reference channel if there is one."""
    if against.channel is None:
        return Replay(recording, dict([_one(recording, choice)]), playback), None
    column, signal = _reference_column(recording, against.channel)
    name = recording.names[column]
    if len(recording.names) == 1:
        raise InputError(f"{name} is the only channel of {recording.label}; leave --reference out")
    rest = recording if choice.channels else _without(recording, column, signal)
    stream, columns = _one(rest, choice)
    if column in columns:
        raise InputError(f"{name} cannot be its own reference; name another with --channel")
    if signal is None and _kind(stream.signal) == "heart":
        raise InputError(f"{name} does not tell its signal; give --reference {name}:ecg, or :ppg")
    if _kind(signal := signal or stream.signal) != _kind(stream.signal):
        raise InputError(
            f"{name} ({signal}) is no reference for {stream.signal}; "
            "give a heart signal for a heart, and breathing for breathing"
        )
    named = (against.channel.removesuffix(f":{signal}"),)
    other = dict([_one(recording, Choice(signal, named, choice.fs))])
    return Replay(recording, {stream: columns}, playback), Replay(recording, other, playback)


def _left_out(good: Floats, bad: Floats) -> list[tuple[float, float]]:
    """A span for each pair of good labels with a bad moment between them.

    It ends halfway to where the next beat would be, so that no beat and its label lie on
    different sides of an edge.
    """
    half = float(np.median(np.diff(good))) / 2
    edges = np.r_[-np.inf, good, np.inf]
    spans = ((edges[i] + half, edges[i + 1] - half) for i in np.unique(np.searchsorted(good, bad)))
    return [(float(start), float(end)) for start, end in spans if start < end]


def channel_reference(events: Sequence[Event], own: Stream, judged: Stream) -> Reference:
    """The trusted beats or breaths of a reference channel, where it has a rate."""
    name = own.channels[0] if own.signal in SIGNALS else own.signal
    marks = [
        e for e in events if isinstance(e, Beat) or (isinstance(e, Breath) and e.phase == "inhale")
    ]
    seconds = np.array([(e.t, e.per_minute) for e in events if isinstance(e, Rate)], dtype=float)
    ends, rates = seconds.reshape(-1, 2).T
    times, rated = np.array([mark.t for mark in marks]), np.isfinite(rates)
    good = np.array([mark.trusted and rated.any() for mark in marks], dtype=bool)
    good[good] = rated[np.minimum(np.searchsorted(ends, times[good]), len(ends) - 1)]
    if np.count_nonzero(good) < 2:
        raise InputError(f"the reference {name} never has a rate; give another, or --labels")
    skip = _left_out(times[good], np.r_[times[~good], ends[~rated]])
    windows = seconds[rated & (ends % _RATE_EVERY_S == 0)]
    # Two breathing sensors differ in lag and polarity, as two signals of a heart do.
    align = own.signal != judged.signal or own.signal == "resp"
    return Reference(name, Labels(times[good], skip), windows if len(windows) else None, align)


def file_reference(
    path: Path, recording: Recording, stream: Stream, against: Against
) -> Reference | None:
    """The labels of `--labels`, or else those beside or inside the file; None if it has none."""
    if against.labels is not None:
        times = read_label_times(against.labels, stream.fs)
        return Reference(against.labels.name, Labels(times, []))
    record = header.with_suffix("") if (header := wfdb_header(path)) else path
    labels = find_labels(record, recording, stream)
    rates = read_rates(record) if beside(record, ".rate.csv").is_file() else None
    return None if labels is None and rates is None else Reference("its labels", labels, rates)


def check_overlap(reference: Reference, against: Against, start: float, seconds: float) -> None:
    """Refuse a file of labels on another clock, which would only score zero."""
    if against.labels and reference.labels:
        times = reference.labels.times
        if not ((times >= start) & (times <= start + seconds)).any():
            raise InputError(
                f"the labels in {against.labels} run from {times[0]:g} to {times[-1]:g} s, and the "
                f"signal from {start:g} to {start + seconds:g} s; count them from its first sample"
            )

"""A recording held in memory, with all that is known of the truth in it."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.bcg.chain import upright_axis
from beatstream.dsp.jit import Floats
from beatstream.method_choice import MethodChoice
from beatstream.reference import (
    Against,
    Reference,
    channel_reference,
    check_overlap,
    events_of,
    file_reference,
    open_channels,
)
from beatstream.sources.base import Stream
from beatstream.sources.channels import Choice, signals_of
from beatstream.sources.errors import InputError
from beatstream.sources.files.labels import Labels
from beatstream.sources.recording import Block, Recording
from beatstream.sources.registry import open_recording
from beatstream.sources.replay import Playback, Replay
from beatstream.sources.sim.simulation import Simulation

from .trace import Trace

LONGEST_S = 48 * 3600.0
MOST_VALUES = 50_000_000
SIMULATED_S = 180.0

_SPOTLESS = {"snr": 200.0, "hum": 0.0, "wander": 0.0, "ripple": 0.0, "stride": 0.0}


@dataclass(frozen=True, eq=False)
class Study:
    """Times count from the first sample taken, which lies `start` seconds into the file."""

    label: str
    stream: Stream
    samples: Floats  # (n, channels)
    start: float = 0.0
    off_skin: list[tuple[int, int]] = field(default_factory=list)
    """Runs of samples in which one that is missing means that the sensor had no contact."""
    reference: Reference | None = None
    reference_trace: Trace | None = None
    clean: Floats | None = None
    """The first channels without their noise, where that is known."""
    needs_signal: bool = False
    """Whether only `--signal` told what the recording holds."""

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.stream.fs

    @property
    def has_waveform(self) -> bool:
        return self.stream.signal != reported.SIGNAL

    @property
    def mark(self) -> str:
        return "breath" if self.stream.signal == "resp" else "beat"

    @property
    def main_column(self) -> int:
        """The channel that the filtered signal is made from."""
        return upright_axis(self.stream.channels) if self.stream.signal == "bcg" else 0

    @cached_property
    def raw(self) -> list[Trace]:
        return [Trace(column, self.stream.fs) for column in self.samples.T]


def _check_length(replay: Replay, seconds: float) -> None:
    stream = replay.streams[0]
    most = min(LONGEST_S, MOST_VALUES / stream.fs / max(len(stream.channels), 1))
    if seconds > most:
        raise InputError(
            f"{replay.label} is longer than the workbench holds ({LONGEST_S / 3600:g} h, or "
            f"{MOST_VALUES:,} samples); take a part with --start S --duration {int(most)}"
        )


def _read(replay: Replay, expected_s: float) -> tuple[Floats, list[tuple[int, int]]]:
    _check_length(replay, expected_s)
    pieces, off_skin, count = [], [], 0
    for samples, missing in replay.blocks():
        pieces.append(samples)
        if missing == "no_contact" and np.isnan(samples).any():
            off_skin.append((count, count + len(samples)))
        count += len(samples)
        _check_length(replay, count / replay.streams[0].fs)
    whole = np.concatenate(pieces)
    whole[np.isinf(whole)] = np.nan
    return whole, off_skin


def _expected_s(recording: Recording, playback: Playback) -> float:
    """How much will be read, as far as that is known beforehand."""
    if isinstance(recording, Simulation):
        whole = recording.scenario.levels.duration or np.inf
    else:
        whole = recording.duration_s or 0.0
    return min(whole - playback.start, playback.duration or np.inf)


def _clean(simulation: Simulation, stream: Stream, first: int, count: int) -> Floats | None:
    scenario, spotless = simulation.scenario, copy.copy(simulation)
    spotless.scenario = replace(scenario, levels=replace(scenario.levels, **_SPOTLESS))  # type: ignore[arg-type]
    own = simulation.names if scenario.signal == "bcg" else simulation.names[:1]
    if not (columns := [own.index(name) for name in stream.channels if name in own]):
        return None
    return np.concatenate([b.samples for b in spotless.read(columns, first, first + count)])


def _truth(simulation: Simulation, seconds: float) -> Reference:
    times = [event.t for event in simulation.truth(seconds) if getattr(event, "inhale", True)]
    return Reference("the truth", Labels(np.array(times), simulation.scenario.lead_off))


def open_study(text: str, choice: Choice, playback: Playback, against: Against) -> Study:
    recording = open_recording(text, choice.fs)
    simulation = recording if isinstance(recording, Simulation) else None
    if simulation and not (playback.duration or simulation.scenario.levels.duration):
        playback = replace(playback, duration=SIMULATED_S)
    replay, other = open_channels(recording, choice, against, playback)
    stream, start, expected_s = replay.streams[0], playback.start, _expected_s(recording, playback)
    samples, off_skin = _read(replay, expected_s)
    needs_signal = bool(choice.signal) and choice.signal not in signals_of(recording)
    study = Study(replay.label, stream, samples, start, off_skin, needs_signal=needs_signal)
    if simulation:
        clean = _clean(simulation, stream, round(start * stream.fs), len(samples))
        study = replace(study, clean=clean)
    if other:
        own, beside = other.streams[0], _read(other, expected_s)[0]
        reference = channel_reference(events_of([Block(beside)], own, MethodChoice()), own, stream)
        trace = None if own.signal == reported.SIGNAL else Trace(beside[:, 0], own.fs)
        return replace(study, reference=reference, reference_trace=trace)
    if simulation and not against:
        found: Reference | None = _truth(simulation, start + study.seconds)
    elif found := file_reference(Path(text), recording, stream, against):
        check_overlap(found, against, start, study.seconds)
        # Such labels come from an ECG or a belt, or mark another point of the wave.
        found = replace(found, align=stream.signal in ("bcg", "resp"))
    return replace(study, reference=found and found.between(start, study.seconds))

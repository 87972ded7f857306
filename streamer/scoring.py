"""Scores what `Monitor` finds in a record against a reference."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beatstream.dsp.jit import Floats
from beatstream.dsp.matching import match, outside
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.files.formats import wfdb_header
from beatstream.sources.files.labels import Labels, beside
from beatstream.sources.registry import open_recording
from beatstream.sources.replay import Playback

from .events import Beat, Breath, Event, Rate
from .figures import Score as Score
from .method_choice import MethodChoice
from .reference import (
    Against,
    Reference,
    channel_reference,
    check_overlap,
    events_of,
    file_reference,
    open_channels,
)

DEFAULT_TOLERANCE_S, WIDEST_TOLERANCE_S = 0.15, 10.0
_SETTLED_S = 10.0  # delays count from here, since the first beats wait for learning to end
_REFERENCES = (".atr", ".rate.csv")
_RECORDINGS = (".csv", ".tsv", ".edf", ".bdf", ".mat", ".xdf", ".wav", ".npy", ".npz", ".xlsx")
_FURTHEST_OFFSET_S, _OFFSET_BAND_S = 1.0, 0.04


def _usual_offset(found: Floats, labels: Floats) -> float:
    """The most common time from a label to a detection near it."""
    pairs = match(found, labels, _FURTHEST_OFFSET_S)
    offsets = np.sort(found[pairs[:, 0]] - labels[pairs[:, 1]])
    if not len(offsets):
        return 0.0
    ends = np.searchsorted(offsets, offsets + _OFFSET_BAND_S)
    first = int(np.argmax(ends - np.arange(len(offsets))))
    return float(np.median(offsets[first : ends[first]]))


@dataclass(frozen=True)
class Matching:
    """The detections and the labels that count, and which of them are pairs."""

    found: Floats
    labels: Floats
    pairs: NDArray[np.intp]
    """Rows of (index into `found`, index into `labels`)."""
    offset: float = 0.0
    """Seconds by which aligning moved the labels."""
    delays: list[float] = field(default_factory=list)

    @classmethod
    def of_times(cls, found: Floats, labels: Labels, tolerance: float, align: bool) -> "Matching":
        offset = _usual_offset(found, labels.times) if align else 0.0
        found = found[outside(found - offset, labels.skip)]
        truth = labels.times[outside(labels.times, labels.skip)] + offset
        return cls(found, truth, match(found, truth, tolerance), offset)

    @classmethod
    def of_events(
        cls, events: Sequence[Event], labels: Labels, tolerance: float, align: bool
    ) -> "Matching":
        """One label marks a whole breath: its start or, with `align`, whichever turn fits."""
        marks = [event for event in events if isinstance(event, Beat | Breath)]
        breathes = bool(marks) and isinstance(marks[0], Breath)
        choices = []
        for other in ("exhale", "inhale")[: 1 + (align and breathes)]:
            kept = [mark for mark in marks if isinstance(mark, Beat) or mark.phase != other]
            choices.append(cls.of_times(np.array([m.t for m in kept]), labels, tolerance, align))
            choices[-1].delays.extend(m.known_at - m.t for m in kept if m.t >= _SETTLED_S)
        return max(choices, key=lambda choice: len(choice.pairs))

    def intervals(self) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """Found and labelled length, and first label, of each interval between two hits."""
        in_a_row = (np.diff(self.pairs, axis=0) == 1).all(axis=1)
        found, labelled = self.found[self.pairs[:, 0]], self.labels[self.pairs[:, 1]]
        return np.diff(found)[in_a_row], np.diff(labelled)[in_a_row], self.pairs[:-1, 1][in_a_row]

    def score(self) -> Score:
        tp, errors = len(self.pairs), np.abs(np.subtract(*self.intervals()[:2])).tolist()
        return Score(1, tp, len(self.found) - tp, len(self.labels) - tp, errors, list(self.delays))


def score_times(found: Floats, labels: Labels, tolerance: float, align: bool = False) -> Score:
    return Matching.of_times(found, labels, tolerance, align).score()


def score_rates(events: Sequence[Event], rates: Floats | None) -> Score:
    """`rates` holds rows of (end, rate) or (end, rate, good). A bad window should have no rate."""
    score = Score()
    shown = [event for event in events if isinstance(event, Rate)]
    score.seconds = len(shown)
    score.seconds_shown = sum(rate.per_minute is not None for rate in shown)
    if rates is not None:
        latest = np.searchsorted([rate.t for rate in shown], rates[:, 0], side="right") - 1
        for index, (_, reference, *good) in zip(latest.tolist(), rates.tolist(), strict=True):
            per_minute = shown[index].per_minute if index >= 0 else None
            if good:
                score.judged += 1
                score.judged_right += bool(good[0]) == (per_minute is not None)
            if all(good):
                score.windows += 1
                score.rate_errors += [] if per_minute is None else [abs(per_minute - reference)]
    return score


def score_events(
    events: Sequence[Event],
    labels: Labels | None,
    rates: Floats | None = None,
    tolerance: float = DEFAULT_TOLERANCE_S,
    align: bool = False,
) -> Score:
    marks = Matching.of_events(events, labels, tolerance, align).score() if labels else Score()
    return Score.total([marks, score_rates(events, rates)])


def _records_in(folder: Path, labelled: bool) -> list[Path]:
    wfdb = {header.with_suffix("") for header in folder.glob("*.hea")}
    files = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _RECORDINGS and path.with_suffix("") not in wfdb
        if not path.name.endswith((".skip.csv", ".rate.csv"))
    ]
    return sorted(
        record
        for record in (*wfdb, *files)
        if not labelled
        or record.suffix.lower() == ".mat"  # its labels are inside
        or any(beside(record, suffix).is_file() for suffix in _REFERENCES)
    )


def find_records(paths: Iterable[Path], labelled: bool = True) -> list[Path]:
    """The records that these files and folders name; of a folder, by default, those with labels."""
    records: list[Path] = []
    for path in paths:
        if path.is_dir() and not wfdb_header(path):
            if not (found := _records_in(path, labelled)):
                lacking = " with a REC.atr or REC.rate.csv beside it" * labelled
                raise InputError(f"{path} holds no record{lacking}")
            records += found
            continue
        record = header.with_suffix("") if (header := wfdb_header(path)) else path
        if not header and path.suffix == ".atr":
            record = path = path.with_suffix(".csv")
        if not (header or path.exists() or str(path).startswith("physionet:")):
            raise InputError(f"no file {path}; give records, or a folder of them")
        records.append(record)
    return list(dict.fromkeys(records))


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance <= WIDEST_TOLERANCE_S:
        raise InputError(
            f"--tolerance must be above 0 and at most {WIDEST_TOLERANCE_S:g} s, not {tolerance:g}"
        )


def score_record(
    record: Path,
    choice: Choice,
    method: MethodChoice,
    tolerance: float,
    align: bool,
    against: Against = Against(),  # noqa: B008
) -> Score:
    check_tolerance(tolerance)
    events, reference = run_record(record, choice, method, against)
    return score_against(events, reference, tolerance, align)


def score_against(
    events: Sequence[Event], reference: Reference, tolerance: float, align: bool
) -> Score:
    labels, rates = reference.labels, reference.rates
    return score_events(events, labels, rates, tolerance, align or reference.align)


def run_record(
    record: Path, choice: Choice, method: MethodChoice, against: Against
) -> tuple[list[Event], Reference]:
    recording = open_recording(str(record), choice.fs)
    replay, other = open_channels(recording, choice, against, Playback(speed=math.inf))
    stream = replay.streams[0]
    if other:
        own = other.streams[0]
        reference = channel_reference(events_of(other.blocks(), own, MethodChoice()), own, stream)
    elif found := file_reference(record, recording, stream, against):
        reference = found
    else:
        raise InputError(
            f"{record} has no reference; put a REC.atr or REC.rate.csv beside it, "
            "or give --reference CHANNEL or --labels CSV"
        )
    events = events_of(replay.blocks(), stream, method)
    check_overlap(reference, against, 0, events[-1].t + 1 if events else 0)
    return events, reference

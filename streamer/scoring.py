"""Scores what `Monitor` finds in a record against the reference that lies beside it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.dsp.matching import match, outside
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.files.formats import wfdb_header
from beatstream.sources.files.labels import Labels, beside, read_labels, read_rates
from beatstream.sources.registry import open_source
from beatstream.sources.replay import Playback

from .events import Beat, Breath, Event, Rate
from .method_choice import MethodChoice

DEFAULT_TOLERANCE_S = 0.15
_SETTLED_S = 10.0  # delays count from here, since the first beats wait for learning to end
_CLOSE_PER_MINUTE = 5.0
_REFERENCES = (".atr", ".rate.csv")
_FURTHEST_OFFSET_S, _OFFSET_BAND_S = 1.0, 0.04


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _mean(values: list[float], scale: float = 1.0) -> float | None:
    return scale * float(np.mean(values)) if values else None


@dataclass
class Score:
    """Raw counts, which add up over records; `summary` turns them into figures."""

    labelled: int = 0
    tp: int = 0
    fp: int = 0
    fn: int = 0
    interval_errors: list[float] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    seconds: int = 0
    seconds_shown: int = 0
    windows: int = 0
    rate_errors: list[float] = field(default_factory=list)
    judged: int = 0
    judged_right: int = 0

    @classmethod
    def total(cls, scores: Iterable["Score"]) -> "Score":
        total = cls()
        for score in scores:
            for spec in fields(cls):
                vars(total)[spec.name] += vars(score)[spec.name]
        return total

    def summary(self) -> dict[str, Any]:
        """Shares are in per cent. A figure that cannot be had is None."""
        figures: dict[str, Any] = {"rate_shown": _percent(self.seconds_shown, self.seconds)}
        if self.labelled:
            tp, fp, fn = self.tp, self.fp, self.fn
            delays = np.percentile(self.delays, (50, 95)).tolist() if self.delays else (None, None)
            figures |= {
                "tp": tp,
                "fp": fp,
                "fn": fn,
                "se": _percent(tp, tp + fn),
                "ppv": _percent(tp, tp + fp),
                "f1": _percent(2 * tp, 2 * tp + fp + fn),
                "acc": _percent(tp, tp + fp + fn),
                "error_rate": _percent(fp + fn, tp + fn),
                "interval_error_ms": _mean(self.interval_errors, 1000),
                "delay_median_s": delays[0],
                "delay_p95_s": delays[1],
            }
        if self.windows:
            close = sum(error <= _CLOSE_PER_MINUTE for error in self.rate_errors)
            figures |= {
                "windows": self.windows,
                "coverage": _percent(len(self.rate_errors), self.windows),
                "mae": _mean(self.rate_errors),
                "within_5": _percent(close, self.windows),
            }
        if self.judged:
            figures["quality_right"] = _percent(self.judged_right, self.judged)
        return figures


def _usual_offset(found: Floats, labels: Floats) -> float:
    """The most common time from a label to a detection near it."""
    pairs = match(found, labels, _FURTHEST_OFFSET_S)
    offsets = np.sort(found[pairs[:, 0]] - labels[pairs[:, 1]])
    if not len(offsets):
        return 0.0
    ends = np.searchsorted(offsets, offsets + _OFFSET_BAND_S)
    first = int(np.argmax(ends - np.arange(len(offsets))))
    return float(np.median(offsets[first : ends[first]]))


def score_times(found: Floats, labels: Labels, tolerance: float, align: bool = False) -> Score:
    if align:
        found = found - _usual_offset(found, labels.times)
    found, truth = (times[outside(times, labels.skip)] for times in (found, labels.times))
    pairs = match(found, truth, tolerance)
    errors = np.diff(found[pairs[:, 0]] - truth[pairs[:, 1]])
    in_a_row = (np.diff(pairs, axis=0) == 1).all(axis=1)
    tp = len(pairs)
    return Score(1, tp, len(found) - tp, len(truth) - tp, np.abs(errors[in_a_row]).tolist())


def score_events(
    events: Sequence[Event],
    labels: Labels | None,
    rates: Floats | None = None,
    tolerance: float = DEFAULT_TOLERANCE_S,
    align: bool = False,
) -> Score:
    """`rates` holds rows of (end, rate) or (end, rate, good). A bad window should have no rate."""
    score = Score()
    if labels is not None:
        marks = [event for event in events if isinstance(event, Beat | Breath)]
        # One label marks a whole breath: its start or, with `align`, whichever turn fits.
        choices = []
        for other in ("exhale", "inhale")[: 1 + align]:
            kept = [mark for mark in marks if isinstance(mark, Beat) or mark.phase != other]
            choices.append(score_times(np.array([m.t for m in kept]), labels, tolerance, align))
            choices[-1].delays = [m.known_at - m.t for m in kept if m.t >= _SETTLED_S]
        score = max(choices, key=lambda choice: choice.tp)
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


def _has_reference(record: Path) -> bool:
    return any(beside(record, suffix).is_file() for suffix in _REFERENCES)


def find_records(paths: Iterable[Path]) -> list[Path]:
    """The records that these files and folders name, each with a reference."""
    records: list[Path] = []
    for path in paths:
        if path.is_dir() and not wfdb_header(path):
            inside = [header.with_suffix("") for header in path.glob("*.hea")]
            inside += [table for table in path.glob("*.csv") if len(table.suffixes) == 1]
            if not (found := sorted(filter(_has_reference, inside))):
                raise InputError(f"{path} holds no record with a REC.atr or REC.rate.csv beside it")
            records += found
            continue
        record = header.with_suffix("") if (header := wfdb_header(path)) else path
        if not header and path.suffix == ".atr":
            record = path = path.with_suffix(".csv")
        if not header and not path.exists():
            raise InputError(f"no file {path}; give records, or a folder of them")
        if not _has_reference(record):
            raise InputError(f"{path} has no reference; put a REC.atr or REC.rate.csv beside it")
        records.append(record)
    return list(dict.fromkeys(records))


def score_record(
    record: Path, choice: Choice, method: MethodChoice, tolerance: float, align: bool
) -> Score:
    if not 0 < tolerance <= _SETTLED_S:
        raise InputError(f"--tolerance must be above 0 and at most 10 s, not {tolerance:g}")
    replay = open_source(str(record), choice, Playback(speed=math.inf))
    if len(replay.streams) > 1:
        raise InputError(f"score takes one channel of {record} at a time; name it with --channel")
    stream = replay.streams[0]
    labels = read_labels(record, stream.fs) if beside(record, ".atr").is_file() else None
    rates = read_rates(record) if beside(record, ".rate.csv").is_file() else None
    method.warm_up(stream)
    monitor = method.monitor(stream)
    events = [event for block in replay.blocks() for event in monitor.push(block.samples)]
    return score_events(events + monitor.finish(), labels, rates, tolerance, align)

"""What the annotations of EDF+ tell: when each data record began, and where beats are."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

from ..recording import JOIN_S
from .binary import PIECE_BYTES, read_at
from .edf_header import Header
from .labels import BEAT_SYMBOLS

log = logging.getLogger(__name__)

_ONSET = rb"([+-]\d{1,12}(?:[.,]\d{0,30})?)"
_STAMP = re.compile(_ONSET + rb"[\x14\x15]")
_LIST = re.compile(_ONSET + rb"(?:\x15[\d.,]{0,40})?\x14([^\0]*)")
_STAMP_BYTES = 48
_JITTER_S = 0.005  # a record that starts this near the end of the one before follows on from it
_LONGEST_GAP_S = 24 * 3600.0
_BEAT = re.compile(r"r[ _-]?(peak|wave)|qrs( complex)?|(heart ?|normal )?beat", re.I)
_BREATH = re.compile(r"breath|inhale|inhalation|inspiration", re.I)
_SLOWEST_BEAT_S = 3.0


class Run(NamedTuple):
    """Data records that follow one another without a gap."""

    first: int
    stop: int
    stamp: float
    """Its start, on the clock of the annotations."""
    begins: float
    """Its start, in seconds from the first sample."""


def _seconds(onset: bytes) -> float:
    return float(onset.replace(b",", b"."))


def _breaks(stamp: Callable[[int], float], header: Header) -> Iterator[int]:
    """The records that follow a gap, in order.

    Records never overlap, so a stretch that lasts as long as its records has no gap, and only
    the others need to be halved and looked into.
    """
    slack = min(_JITTER_S, header.record_s / 2)
    pending = [(0, header.records - 1)]
    while pending:
        first, last = pending.pop()
        excess = abs(stamp(last) - stamp(first) - (last - first) * header.record_s)
        if last - first > 1 and not excess <= slack:
            middle = (first + last) // 2
            pending += [(middle, last), (first, middle)]
        elif excess > slack:
            yield last


def find_runs(path: Path, header: Header) -> list[Run]:
    channel = next((signal for signal in header.signals if signal.annotations), None)
    if channel is None:
        return [Run(0, header.records, 0.0, 0.0)]
    with path.open("rb", buffering=0) as file:

        def stamp(record: int) -> float:
            file.seek(header.size + record * header.record_bytes + channel.offset)
            found = _STAMP.match(file.read(min(_STAMP_BYTES, channel.samples * header.width)))
            return _seconds(found[1]) if found else math.nan

        runs = [Run(0, header.records, float(np.nan_to_num(stamp(0))), 0.0)]
        jumped = False
        for record in _breaks(stamp, header) if header.format.endswith("+D") else ():
            before = runs[-1] = runs[-1]._replace(stop=record)
            length = (record - before.first) * header.record_s
            gap = stamp(record) - before.stamp - length
            if not 0 < gap <= _LONGEST_GAP_S:
                gap, jumped = JOIN_S, True
            runs.append(Run(record, header.records, stamp(record), before.begins + length + gap))
    if jumped:
        log.warning("time in %s goes back or leaps over a day; a short gap marks the place", path)
    return runs


def _annotations(path: Path, header: Header) -> Iterator[tuple[float, str]]:
    for channel in (signal for signal in header.signals if signal.annotations):
        size = min(channel.samples * header.width, PIECE_BYTES)
        for record in range(header.records):
            data = read_at(path, header.size + record * header.record_bytes + channel.offset, size)
            for onset, texts in _LIST.findall(data.tobytes()):
                for text in filter(None, texts.split(b"\x14")):
                    yield _seconds(onset), text.decode(errors="replace").strip()


def find_marks(path: Path, header: Header, runs: list[Run], breaths: bool) -> Floats:
    """When the annotations plainly mark a beat, or a breath, in seconds from the first sample."""
    worded, lettered = [], []
    for onset, text in _annotations(path, header):
        if (_BREATH if breaths else _BEAT).fullmatch(text):
            worded.append(onset)
        elif text in BEAT_SYMBOLS and not breaths:
            lettered.append(onset)
    # WFDB's letters also stand for sleep stages and sides, which come far less often.
    if len(lettered) < 2 or np.median(np.diff(np.sort(lettered))) > _SLOWEST_BEAT_S:
        lettered = []
    onsets = np.unique(np.array(worded + lettered, dtype=np.float64))
    stamps, begins = np.array(sorted((run.stamp, run.begins) for run in runs)).T
    within = np.maximum(np.searchsorted(stamps, onsets, side="right") - 1, 0)
    return np.sort(onsets + (begins - stamps)[within])

"""Listens to the start of a stream, to find its columns and its rate. It keeps what it reads."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from beatstream.dsp.signals import MAX_FS

from ..arrivals import Arrival, envelope_period
from ..counted import Start, off_skin
from ..errors import InputError
from ..recording import Block
from .base import LIVE_HOLE_S, Contents, Format, Transport
from .reader import Dropped, Reader, Received

_STUDY_EVERY_S = 0.25
_GIVE_UP_S = 6.0  # a board that restarts as its port opens takes 2 s
_LONGEST_S = 30.0
_MOST_BYTES = 1 << 20
_LEAST_ROWS = 12
_CHECK_S, _MEASURE_S = 1.0, 3.0  # of samples, to check a rate that is known and to find one
_LONGEST_PAUSE_S = 1.5
_CONTRADICTION = 0.05
_FIRST_S = 0.5


@dataclass(frozen=True)
class Survey:
    contents: Contents
    fs: float | None
    """The rate that the user or the stream states."""
    arriving_fs: float | None
    """None if the samples came too briefly to tell."""
    first_arrivals: list[Arrival]

    @property
    def contradicted(self) -> bool:
        fs, arriving = self.fs, self.arriving_fs
        return bool(fs and arriving and abs(arriving / fs - 1) > _CONTRADICTION)

    def start(self, fs: float) -> Start:
        pace = self.arriving_fs if self.arriving_fs and self.contradicted else fs
        return Start(min(at - count / pace for count, at in self.first_arrivals), pace)


class Decoding:
    """Decodes what a reader gives, afresh for each connection."""

    def __init__(self, contents: Contents, longest_hole_s: float) -> None:
        self._contents, self._longest_hole_s = contents, longest_hole_s
        self._decoder = contents.decoder(longest_hole_s, False)

    def blocks(self, received: Received) -> Iterator[Block]:
        if received.midway is not None:
            self._decoder = self._contents.decoder(self._longest_hole_s, received.midway)
        return (block for block in self._decoder.decode(received.data) if len(block.samples))


class Probe:
    def __init__(
        self, label: str, transport: Transport, wire_format: Format, fs: float | None
    ) -> None:
        if fs is not None and not 0 < fs <= MAX_FS:
            raise InputError(f"--fs must be above 0 and at most {MAX_FS:g} Hz, not {fs:g}")
        self.label, self.transport, self._format, self._fs = label, transport, wire_format, fs
        self.reader = Reader(label, transport, wire_format)
        self.items: list[Received | Dropped] = []
        """All that has been taken from the reader."""
        self.flooded = False
        """Whether more came than a sensor could have sent."""
        try:
            self.survey = self._listen()
        except BaseException:
            self.reader.close()
            raise

    def _listen(self) -> Survey:
        began = time.monotonic()
        while True:
            time.sleep(_STUDY_EVERY_S)
            self.items += self.reader.take()
            head = b"".join(item.data for item in self.items if isinstance(item, Received))
            self.flooded = len(head) > _MOST_BYTES
            ended = self.flooded or self.reader.ended
            if not (head or ended or self.transport.endless):
                # The program that feeds a pipe may take any time to start.
                began, self.items = time.monotonic(), []
                continue
            waited = time.monotonic() - began
            contents = self._format.study(head[:_MOST_BYTES])
            survey, rows, span = self._measure(contents) if contents else (None, 0, 0.0)
            # A slow sensor gets longer, for as long as it keeps sending.
            last_chance = ended or waited > min(_GIVE_UP_S + span, _LONGEST_S)
            if survey and (rows >= _LEAST_ROWS or self.reader.ended):
                wanted = _CHECK_S if survey.fs and not survey.contradicted else _MEASURE_S
                if span >= wanted or last_chance:
                    return survey
            if last_chance:
                raise InputError(f"{self.label}: {self._complaint(head)}")

    def _complaint(self, head: bytes) -> str:
        if self.reader.ended and not head.strip():
            return "it is empty; pipe in one sample on each line"
        dropped = [item.reason for item in self.items if isinstance(item, Dropped)]
        if dropped and not head:
            return f"{dropped[0]} before it sent anything; check that it is the right device"
        return self._format.complaint(head, self.transport.garbled)

    def _measure(self, contents: Contents) -> tuple[Survey | None, int, float]:
        """Also how many rows there are, and the seconds in their longest steady run."""
        decoding, count = Decoding(contents, LIVE_HOLE_S), 0
        first: list[Arrival] = []
        runs: list[list[Arrival]] = [[]]
        for item in self.items:
            if isinstance(item, Dropped):
                runs.append([])
            elif blocks := list(decoding.blocks(item)):
                count += sum(len(block.samples) for block in blocks)
                if not first or item.at < first[0][1] + _FIRST_S:
                    first.append((count, item.at))
                # Lead-off lines may come at another rate than samples.
                off = any(map(off_skin, blocks))
                if off or (runs[-1] and item.at - runs[-1][-1][1] > _LONGEST_PAUSE_S):
                    runs.append([])
                if not off:
                    runs[-1].append((count, item.at))
        run = max(runs, key=_span)
        period = envelope_period(run) if _span(run) >= _CHECK_S else 0
        survey = Survey(contents, self._fs or contents.fs, 1 / period if period else None, first)
        return survey if first else None, count, _span(run)


def _span(arrivals: list[Arrival]) -> float:
    return arrivals[-1][1] - arrivals[0][1] if arrivals else 0.0

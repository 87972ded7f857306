"""What the first seconds of a connection tell of its rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..arrivals import Arrival, envelope_period
from ..counted import Start, off_skin
from ..recording import Block
from .base import LIVE_HOLE_S, Contents
from .reader import Dropped, Received

STUDY_EVERY_S = 0.25
LONGEST_S = 30.0
MOST_BYTES = 1 << 20
LEAST_ROWS = 12
CHECK_S, MEASURE_S = 1.0, 3.0  # of samples, to check a rate that is known and to find one
_LONGEST_PAUSE_S = 1.5
_CONTRADICTION = 0.05
_FIRST_S = 0.5
_NEAR_WHOLE = 0.002  # a measured rate this near a whole number is taken to mean it


def differ(fs: float | None, other: float | None) -> bool:
    return bool(fs and other and abs(other / fs - 1) > _CONTRADICTION)


def rounded(measured_fs: float) -> float:
    whole = abs(round(measured_fs) / measured_fs - 1) < _NEAR_WHOLE
    return float(round(measured_fs) if whole else f"{measured_fs:.4g}")


@dataclass(frozen=True)
class Survey:
    contents: Contents
    fs: float | None
    """The rate that the user or the stream states."""
    arriving_fs: float | None
    """None if the samples came too briefly to tell."""
    first_arrivals: list[Arrival]
    rows: int
    span: float
    """Seconds in the longest steady run of samples."""
    lead_off: list[Arrival]
    """The arrivals of all lines, if the sensor is off the skin and has given no steady run."""

    @property
    def contradicted(self) -> bool:
        return differ(self.fs, self.arriving_fs)

    @property
    def lead_off_fs(self) -> float | None:
        """A stand-in for the rate, until samples come."""
        return _rate(self.lead_off)

    @property
    def settled(self) -> bool:
        """Whether there is no need to listen for longer."""
        if self.lead_off:
            return bool(self.fs) or _span(self.lead_off) >= MEASURE_S
        return self.span >= (CHECK_S if self.fs and not self.contradicted else MEASURE_S)

    def start(self, fs: float) -> Start:
        pace = self.arriving_fs if self.arriving_fs and self.contradicted else fs
        if self.lead_off:  # lines that are not counted, so their number dates nothing
            return Start(self.first_arrivals[0][1], pace)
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


def head_of(items: Sequence[Received | Dropped]) -> bytes:
    return b"".join(item.data for item in items if isinstance(item, Received))


def survey_of(
    items: Sequence[Received | Dropped], contents: Contents, fs: float | None
) -> Survey | None:
    """None if there are no rows. The arrivals decide the unit of stamps that they contradict."""
    survey = _measure(items, contents, fs)
    if survey and differ(contents.fs, survey.arriving_fs):
        timed = contents.anew(head_of(items)[:MOST_BYTES], survey.arriving_fs)
        if timed and differ(contents.fs, timed.fs):
            return _measure(items, timed, fs)
    return survey


def _measure(
    items: Sequence[Received | Dropped], contents: Contents, fs: float | None
) -> Survey | None:
    decoding, count, off = Decoding(contents, LIVE_HOLE_S), 0, False
    arrivals: list[Arrival] = []
    runs: list[list[Arrival]] = [[]]
    for item in items:
        if isinstance(item, Dropped):
            runs.append([])
        elif blocks := list(decoding.blocks(item)):
            count += sum(len(block.samples) for block in blocks)
            arrivals.append((count, item.at))
            # Lead-off lines may come at another rate than samples.
            off = any(map(off_skin, blocks))
            if off or (runs[-1] and item.at - runs[-1][-1][1] > _LONGEST_PAUSE_S):
                runs.append([])
            if not off:
                runs[-1].append((count, item.at))
    if not arrivals:
        return None
    first = [arrival for arrival in arrivals if arrival[1] < arrivals[0][1] + _FIRST_S]
    run = max(runs, key=_span)
    arriving = _rate(run)
    lead_off = arrivals if off and not arriving else []
    return Survey(contents, fs or contents.fs, arriving, first, count, _span(run), lead_off)


def _rate(arrivals: list[Arrival]) -> float | None:
    period = envelope_period(arrivals) if _span(arrivals) >= CHECK_S else 0
    return 1 / period if period else None


def _span(arrivals: list[Arrival]) -> float:
    return arrivals[-1][1] - arrivals[0][1] if arrivals else 0.0

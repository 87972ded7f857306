"""Finds one grating among the peaks and follows it. Peaks bear no identity."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from .scans import Scan

TOLERANCE_NM = 0.5
_SAME_PEAK_NM = 0.02  # a neighbour moves less than this from one scan to the next


class Peak(NamedTuple):
    channel: int
    nm: float


def peaks_of(scan: Scan) -> list[Peak]:
    return [Peak(channel, nm) for channel in scan.channels for nm in scan.peaks(channel)]


def _nearest(peaks: Sequence[float], nm: float) -> int:
    """The place of the nearest in `peaks`, which rise."""
    above = bisect_left(peaks, nm)
    return above - (
        above == len(peaks) or (above > 0 and nm - peaks[above - 1] < peaks[above] - nm)
    )


@dataclass(frozen=True)
class Wanted:
    channel: int | None = None
    nm: float | None = None
    tolerance: float = TOLERANCE_NM

    def find(self, scans: Sequence[Scan]) -> tuple[Peak, Scan] | None:
        """The best match on the first channel with one. The grating may be absent at times."""
        matches = []
        for scan in scans:
            for channel in [self.channel] if self.channel else scan.channels:
                if not (peaks := scan.peaks(channel)):
                    continue
                if self.nm is None:
                    return Peak(channel, peaks[0]), scan
                nm = peaks[_nearest(peaks, self.nm)]
                if (distance := abs(nm - self.nm)) <= self.tolerance:
                    matches.append(((channel, distance), (Peak(channel, nm), scan)))
                    break
        return min(matches, key=itemgetter(0))[1] if matches else None


class Follower:
    """Takes the peak nearest to where the grating last was, unless it is a neighbour's.

    The neighbour on each side is remembered while it is absent, and followed while the grating is.
    """

    def __init__(self, nm: float, peaks: Sequence[float], tolerance: float) -> None:
        self._nm, self._tolerance = nm, tolerance
        self._below, self._above = -math.inf, math.inf
        self._absent = False
        self.follow(peaks)

    def follow(self, peaks: Sequence[float]) -> float:
        """The grating's wavelength among the rising `peaks` of its channel, or NaN."""
        if peaks and self._is_own(peaks[place := _nearest(peaks, self._nm)]):
            self._move(peaks, place)
            self._absent = False
            return self._nm
        self._absent = True
        if peaks:
            self._below, self._above = (self._track(peaks, nm) for nm in (self._below, self._above))
        return math.nan

    def _is_own(self, nm: float) -> bool:
        distance = abs(nm - self._nm)
        to_neighbour = min(abs(nm - self._below), abs(nm - self._above))
        if self._absent and to_neighbour < _SAME_PEAK_NM:
            return False  # it may have drifted to the very place that the grating left
        return distance <= self._tolerance and distance < to_neighbour

    def _move(self, peaks: Sequence[float], place: int) -> None:
        nm = peaks[place]
        below = nm - peaks[place - 1] if place else math.inf
        above = peaks[place + 1] - nm if place + 1 < len(peaks) else math.inf
        self._below = nm - self._spacing(below, self._nm - self._below)
        self._above = nm + self._spacing(above, self._above - self._nm)
        self._nm = nm

    @staticmethod
    def _spacing(seen: float, known: float) -> float:
        """A spacing that widens at a stroke means that the neighbour is absent."""
        return known if _SAME_PEAK_NM < known < seen - _SAME_PEAK_NM else seen

    @staticmethod
    def _track(peaks: Sequence[float], nm: float) -> float:
        nearest = peaks[_nearest(peaks, nm)]
        return nearest if abs(nearest - nm) < _SAME_PEAK_NM else nm

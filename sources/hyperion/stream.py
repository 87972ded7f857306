"""The peak stream as a wire format: one grating's wavelength, a row for each scan."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..files.timing import Cadence
from ..recording import Block
from ..spacing import Spacer
from ..wire.base import Contents
from .grating import Follower, Peak, Wanted, peaks_of
from .pace import Pace, pace_of
from .scans import ScanDecoder

_COLUMN = "fbg_nm"  # by this name the monitor takes a falling wavelength as breathing in
_USUAL_FS = 1000.0
_LONGEST_STEP = 1.5  # times the usual one
_MOST_LISTED = 12


def _listed(peaks: Sequence[Peak]) -> str:
    texts = [f"channel={peak.channel}&nm={peak.nm:.2f}" for peak in peaks[:_MOST_LISTED]]
    return ", ".join(texts) + (", …" if len(peaks) > _MOST_LISTED else "")


class GratingDecoder:
    """Lost scans are found from the counter, which no setting of the clock disturbs."""

    def __init__(
        self, channel: int, follower: Follower, pace: Pace, longest_hole_s: float, midway: bool
    ) -> None:
        self._channel, self._follower = channel, follower
        self._scans = ScanDecoder()
        fs = pace.fs or _USUAL_FS
        self._sweep_s = 1 / (fs * pace.divider)
        cadence = Cadence(fs, _LONGEST_STEP / fs, 1 / fs, wavering=False)
        self._spacer = Spacer(cadence, longest_hole_s)

    def decode(self, data: bytes) -> Iterator[Block]:
        scans = self._scans.decode(data)
        seconds = np.array([scan.counter * self._sweep_s for scan in scans])
        nm = np.array([self._follower.follow(scan.peaks(self._channel)) for scan in scans])
        return (Block(piece) for piece in self._spacer.push(seconds, nm[:, None]) if len(piece))


def _contents(channel: int, follower: Follower, pace: Pace) -> Contents:
    def anew(head: bytes, arriving_fs: float | None) -> Contents:
        return _contents(channel, follower, pace_of(ScanDecoder().decode(head)))

    decoder = partial(GratingDecoder, channel, follower, pace)
    return Contents([_COLUMN], pace.fs, decoder, anew, "resp")


class PeakStream:
    setup = greeting = b""

    def __init__(self, wanted: Wanted, enabled: bool = False) -> None:
        self._wanted, self._enabled = wanted, enabled
        self.choice = ""
        """Which grating the latest study took, and which others there are, in words."""

    def study(self, head: bytes) -> Contents | None:
        scans = ScanDecoder().decode(head)
        if (found := self._wanted.find(scans)) is None:
            return None
        peak, scan = found
        self.choice = f"following {_listed([peak])}"
        if others := [other for other in peaks_of(scan) if other != peak]:
            self.choice += f"; the other gratings are {_listed(others)}"
        # One follower serves every connection, so that a new one resumes where the drift has led.
        follower = Follower(peak.nm, scan.peaks(peak.channel), self._wanted.tolerance)
        return _contents(peak.channel, follower, pace_of(scans))

    def complaint(self, head: bytes, garbled: str) -> str:
        scans, wanted = ScanDecoder().decode(head), self._wanted
        if not scans and self._enabled:
            return f"it sends nothing, though streaming is on; {garbled}"
        if not scans:
            return "it sends nothing; add ?enable=1 to send it #EnablePeakDataStreaming"
        if wanted.find(scans):
            return "it sends too few scans; lower the interrogator's streaming divider"
        if not (peaks := peaks_of(max(scans, key=lambda scan: sum(scan.counts)))):
            return "it finds no peaks; check the fibre, and the interrogator's peak detection"
        near = f" within {wanted.tolerance:g} nm of {wanted.nm:g} nm" if wanted.nm else ""
        where = f" on channel {wanted.channel}" if wanted.channel else ""
        return f"no grating{near}{where}; choose from {_listed(peaks)}"

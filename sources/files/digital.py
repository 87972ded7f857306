"""Fits samples into the 16 bits, and names into the ASCII, of EDF and WFDB."""

import logging
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from beatstream.dsp.jit import Floats

log = logging.getLogger(__name__)

MOST = 32767
"""Digital values run from -MOST to MOST, since WFDB keeps the one below for a missing sample."""

_STRETCH = 512  # samples
_WILD_SHARE, _WILD_STRETCHES = 0.001, 2  # whichever is more may hold glitches
_WILD_SIZE = 64  # times the range of the rest, at which a glitch would cost 6 bits
_SPELLED = str.maketrans({"μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss"})


def to_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).translate(_SPELLED)
    kept = (c if " " <= c <= "~" else " " for c in letters if not unicodedata.combining(c))
    return " ".join("".join(kept).split())


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    low: float
    high: float
    """The values that -MOST and MOST stand for."""

    @property
    def gain(self) -> float:
        return 2 * MOST / (self.high - self.low)

    def digital(self, samples: Floats) -> Floats:
        """Whole numbers, and NaN for what is missing."""
        return np.rint((np.clip(samples, self.low, self.high) - self.low) * self.gain) - MOST


def _range(name: str, lows: Floats, highs: Floats, whole: bool) -> tuple[float, float]:
    """From the extremes of each stretch, in rising order."""
    if not len(lows):
        return -MOST, MOST
    low, high = float(lows[0]), float(highs[-1])
    if whole and high - low <= 2 * MOST:  # the counts of an ADC stay exact
        middle = 0 if max(-low, high) <= MOST else (low + high) // 2
        return middle - MOST, middle + MOST
    if low == high:
        return low - max(abs(low), 1), high + max(abs(high), 1)
    wild = min(max(math.ceil(_WILD_SHARE * len(lows)), _WILD_STRETCHES), len(lows) // 4)
    usual_low, usual_high = float(lows[wild]), float(highs[-1 - wild])
    if 0 < (usual := usual_high - usual_low) < (high - low) / _WILD_SIZE:
        kept = max(low, usual_low - usual), min(high, usual_high + usual)
        log.warning(
            "%s has glitches from %g to %g, which are clipped to %g and %g so that 16 bits hold "
            "the signal; CSV keeps them",
            *(name, low, high, *kept),
        )
        return kept
    return low, high


def measure(names: Sequence[str], units: Sequence[str], pieces: Iterable[Floats]) -> list[Channel]:
    """Each column with the range that suits it."""
    lows, highs = [np.empty((0, len(names)))], [np.empty((0, len(names)))]
    whole = np.ones(len(names), dtype=bool)
    for piece in pieces:
        starts = np.arange(0, len(piece), _STRETCH)
        lows.append(np.fmin.reduceat(piece, starts))
        highs.append(np.fmax.reduceat(piece, starts))
        whole &= ((piece == np.rint(piece)) | np.isnan(piece)).all(axis=0)
    channels = []
    for name, unit, low, high, exact in zip(
        names, units, np.vstack(lows).T, np.vstack(highs).T, whole, strict=True
    ):
        seen = ~np.isnan(low)
        span = _range(name, np.sort(low[seen]), np.sort(high[seen]), bool(exact))
        channels.append(Channel(to_ascii(name), to_ascii(unit), *span))
    return channels

"""What must be made to fit an EDF header: numbers in 8 characters, and labels in 16."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from beatstream.sources.errors import InputError
from beatstream.sources.files.digital import Channel
from beatstream.sources.naming import signal_of, without_unit

from .transcript import unique

_WIDTH, _LABEL_WIDTH = 8, 16
_ENDING = 2  # characters at the end of a name, which tell the axis or the number
_LONGEST_RECORD_S = 10
_SLIP_S = 0.002  # by which a stream's last sample may be early or late


def _spelled(number: Decimal) -> str:
    plain = f"{number.normalize():f}"
    return plain if len(plain) <= _WIDTH else f"{number.normalize():E}".replace("E+", "E")


def field(number: float, rounding: str | None = None) -> str:
    """With as many digits as fit."""
    texts = (
        _spelled(Context(digits, rounding).create_decimal(repr(float(number))))
        for digits in range(_WIDTH, 0, -1)
    )
    return next(text for text in texts if len(text) <= _WIDTH)


def label(name: str, taken: Sequence[str]) -> str:
    """A long name loses its unit and then its middle, but still tells its signal."""
    short, signal = name if len(name) <= _LABEL_WIDTH else without_unit(name), signal_of(name)
    for text in (short, f"{signal} {short}"):
        if len(text) > _LABEL_WIDTH:
            text = text[: _LABEL_WIDTH - _ENDING] + text[-_ENDING:]
        if signal_of(text) == signal:
            break
    return unique(text, taken, _LABEL_WIDTH)


def widened(channel: Channel) -> Channel:
    """The channel with the nearest range around its own that a header can state."""
    low, high = float(field(channel.low, ROUND_FLOOR)), float(field(channel.high, ROUND_CEILING))
    if not math.isfinite(high - low):
        raise InputError(f"the values of {channel.name} are too large for EDF; export to .csv")
    return replace(channel, low=low, high=high)


def fits(fs: float, record_s: float, seconds: float) -> bool:
    """Whether a whole number of samples a record keeps time at this rate for so long."""
    return abs(round(fs * record_s) / (fs * record_s) - 1) * seconds <= _SLIP_S


def record_length(rates: Sequence[float], seconds: float) -> float:
    """Seconds in a data record: as suits all these rates, or else as many as can be."""
    first = rates[0]
    whole = [float(length) for length in range(1, _LONGEST_RECORD_S + 1)]
    counts = range(math.ceil(first), math.ceil(first * _LONGEST_RECORD_S))
    exact = [s for s in whole if math.isclose(first * s, round(first * s))]
    return max(  # of equals, the first: a short record needs little filling at the end
        exact + [float(field(count / first)) for count in counts] + whole,
        key=lambda s: (fits(first, s, seconds), sum(fits(fs, s, seconds) for fs in rates)),
    )

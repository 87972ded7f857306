"""Which bed and which signal a topic stands for."""

from typing import NamedTuple

from beatstream.dsp.signals import SIGNALS

from ..channels import signal_of
from ..errors import InputError

_LONGEST_NAME = 100
_LONGEST_FILTER = 1000
_SHORT = 2  # "v1" and "b" name leads and colours, but more often versions and beds
_GIVE_SIGNAL = f"give --signal {'|'.join(SIGNALS)}"


class Place(NamedTuple):
    bed: str | None
    signal: str
    level: str
    """The level that names the signal, if a wildcard matched it."""


def is_own(topic: str, payload: bytes) -> bool:
    """Whether a message is an event or a status that Beatstream has published."""
    return topic.startswith("beatstream/") and (topic.endswith("/status") or b'"type"' in payload)


def _named(levels: list[str], among: list[int], short_last: bool) -> tuple[int, str] | None:
    """The last of these levels that names a signal, and that signal."""
    for i in reversed(among):
        telling = len(levels[i]) > _SHORT or (short_last and i == len(levels) - 1)
        if telling and (signal := signal_of(levels[i])):
            return i, signal
    return None


class Filter:
    """A topic, perhaps with `+` and a final `#`."""

    def __init__(self, label: str, text: str, signal: str | None) -> None:
        self._levels = levels = text.split("/")
        literal = [i for i, level in enumerate(levels) if level not in ("+", "#")]
        if "#" in levels[:-1] or any(set(levels[i]) & {"+", "#"} for i in literal):
            raise InputError(f"{label}: + must be a whole level, and # the whole last one")
        if len(text) > _LONGEST_FILTER or not text.isprintable():
            raise InputError(f"an MQTT topic has at most {_LONGEST_FILTER} printable characters")
        if levels[0] == "$share":
            raise InputError(
                f"{label} would deal a bed's samples out; give each run its own topics"
            )
        self.wild = len(literal) < len(levels)
        named = _named(levels, literal, short_last=True)
        self._signal = signal or (named[1] if named else None)
        self._fixed = named is not None
        may_tell = levels[-1] in ("+", "#") or levels.count("+") > 1
        if not self._signal and not may_tell:
            raise InputError(f"{label} does not tell which signal it holds; {_GIVE_SIGNAL}")
        self.signals = [self._signal] if self._signal else list(SIGNALS)

    def place(self, topic: str) -> Place | None:
        """None for another signal than the one asked for. Raises ValueError, with the reason."""
        levels, own = topic.split("/"), self._levels
        matched = [i for i in range(len(levels)) if own[min(i, len(own) - 1)] in ("+", "#")]
        signal, level = self._signal, ""
        telling = not self._fixed and (len(matched) > 1 or not signal)
        if telling and (named := _named(levels, matched, short_last=not signal)):
            if signal not in (None, named[1]):
                return None
            matched.remove(named[0])
            signal, level = named[1], levels[named[0]]
        if not signal:
            raise ValueError(f"no level of the topic names a signal; {_GIVE_SIGNAL}")
        bed = "/".join(levels[i] for i in matched) if matched else None
        name = level if bed is None else bed + level
        if len(name) > _LONGEST_NAME or not name.isprintable() or not (bed is None or bed.strip()):
            raise ValueError(f"a bed's name must be 1 to {_LONGEST_NAME} printable characters")
        return Place(bed, signal, level)

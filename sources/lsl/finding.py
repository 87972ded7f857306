"""Which of the streams on the network is meant, and what its channels are called."""

import time
from typing import Any

from ..errors import InputError

LOOK_S = 1.0
_SEARCH_S = 3.0
_MOST_LISTED, _LONGEST_TEXT = 10, 40


def _plain(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:_LONGEST_TEXT].strip()


def _listed(found: list[Any]) -> str:
    names = sorted(
        f"{_plain(info.name())!r} (type {_plain(info.type())!r}, id {_plain(info.source_id())!r})"
        for info in found
    )
    return ", ".join(names[:_MOST_LISTED]) + (", …" if len(names) > _MOST_LISTED else "")


def _matches(found: list[Any], wanted: str) -> list[Any]:
    folded = wanted.casefold()
    return (
        [info for info in found if info.name() == wanted]
        or [info for info in found if info.name().casefold() == folded]
        or [info for info in found if info.source_id() == wanted]
        or [info for info in found if info.type().casefold() == folded]
    )


def _flaw(pylsl: Any, info: Any) -> str | None:
    if info.channel_format() == pylsl.cf_string:
        return "carries text, not samples"
    return None if info.nominal_srate() > 0 else "has no regular sampling rate"


def find(pylsl: Any, label: str, wanted: str) -> Any:
    """The one stream with this name, or else source id, or else type."""
    deadline = time.monotonic() + _SEARCH_S
    found = pylsl.resolve_streams(LOOK_S)
    while wanted and not _matches(found, wanted) and time.monotonic() < deadline:
        found = pylsl.resolve_streams(LOOK_S)
    if not wanted or not (matches := _matches(found, wanted)):
        fix = f"choose from {_listed(found)}" if found else "none is in sight; start its outlet"
        raise InputError(f"{label}: no LSL stream has this name or type; {fix}")
    usable = [info for info in matches if not _flaw(pylsl, info)]
    if not usable:
        raise InputError(f"{label} {_flaw(pylsl, matches[0])}; choose a stream with a waveform")
    if len(usable) > 1:
        raise InputError(f"{label} fits {_listed(usable)}; give one's own name or id")
    return usable[0]


def successor(pylsl: Any, old: Any) -> Any:
    """The same stream, perhaps from a program that was restarted; None if it is not there."""

    def form(info: Any) -> tuple[object, ...]:
        return info.name(), info.type(), info.channel_count(), info.nominal_srate()

    alike = [
        i for i in pylsl.resolve_streams(LOOK_S) if form(i) == form(old) and not _flaw(pylsl, i)
    ]
    # Another id may be another person's sensor, and so may another machine's stream without one.
    same = [
        info
        for info in alike
        if info.source_id() == old.source_id()
        and (old.source_id() or info.hostname() == old.hostname())
    ]
    return max(same, key=lambda info: info.created_at(), default=None)


def channel_names(info: Any) -> list[str]:
    """Not pylsl's `get_channel_labels`, which prints to standard output."""
    names, channel = [], info.desc().child("channels").child("channel")
    for index in range(info.channel_count()):
        names.append(_plain(channel.child_value("label")) or str(index))
        channel = channel.next_sibling("channel")
    return names

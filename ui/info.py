"""What `info` prints."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from beatstream.dsp import reported
from beatstream.sources.channels import Choice, choose, signals_of
from beatstream.sources.errors import InputError
from beatstream.sources.naming import is_derived
from beatstream.sources.recording import Recording
from beatstream.sources.registry import open_recording
from beatstream.sources.text import plain

_LONGEST_NAME = 48
_LONGEST_S = 1e9


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _channels(recording: Recording) -> list[dict[str, Any]]:
    units = recording.units or [""] * len(recording.names)
    return [
        {
            "index": i,
            "name": name,
            "unit": unit or None,
            "fs": None if signal == reported.SIGNAL else _finite(recording.fs_of(i)),
            "signal": None if signal != reported.SIGNAL and is_derived(name) else signal,
            "constant": i in recording.constant,
        }
        for i, (name, unit, signal) in enumerate(
            zip(recording.names, units, signals_of(recording), strict=True)
        )
    ]


def describe(recording: Recording, choice: Choice) -> dict[str, Any]:
    """`run` holds the streams that would be monitored; if there are none, `needs` says why."""
    try:
        streams, needs = list(choose(recording, choice)), None
    except InputError as error:
        streams, needs = [], str(error)
    return {
        "file": recording.label,
        "format": recording.format,
        "notes": dict(recording.notes),
        "duration_s": _finite(recording.duration_s),
        "recorded_at": recording.recorded_at and recording.recorded_at.isoformat(),
        "channels": _channels(recording),
        "ignored": dict(recording.ignored),
        "run": [
            {"stream": s.name, "signal": s.signal, "fs": s.fs, "channels": list(s.channels)}
            for s in streams
        ],
        "needs": needs,
    }


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _length(seconds: float | None) -> str:
    if seconds is None or not 0 <= seconds < _LONGEST_S:
        return "unknown"
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))


def _taken(stream: dict[str, Any]) -> str:
    if stream["signal"] == reported.SIGNAL:
        return "the beats or rates that the file lists, as rr"
    return f"{', '.join(stream['channels'])} as {stream['signal']} at {stream['fs']:g} Hz"


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    general = {"file": facts["file"], "format": facts["format"], **facts["notes"]}
    general |= {"length": _length(facts["duration_s"]), "start": facts["recorded_at"] or "unknown"}
    yield from _aligned([[key, str(value)] for key, value in general.items()])
    yield ""
    rows = [
        [
            str(channel["index"]),
            channel["name"][:_LONGEST_NAME],
            channel["unit"] or "",
            f"{channel['fs']:g}" if channel["fs"] else "",
            (channel["signal"] or "") + (" (flat or on/off)" if channel["constant"] else ""),
        ]
        for channel in facts["channels"]
    ]
    yield from _aligned([["#", "channel", "unit", "Hz", "signal"], *rows])
    if facts["ignored"]:
        yield ""
        ignored = ([name[:_LONGEST_NAME], why] for name, why in facts["ignored"].items())
        yield from _aligned([["ignored", "why"], *ignored])
    yield ""
    yield from (f"run takes {_taken(stream)}" for stream in facts["run"])
    if facts["needs"]:
        yield f"run would stop: {facts['needs']}"


def print_info(file: str, choice: Choice, as_json: bool) -> None:
    facts = describe(open_recording(file, choice.fs), choice)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(map(plain, _lines(facts))))

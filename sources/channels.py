"""Which channels of a recording to monitor, and which signal each carries."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from beatstream.dsp.ppg.channels import MOST_AXES, MOST_OPTICAL
from beatstream.dsp.signals import SIGNALS, signal_named

from .base import Stream
from .errors import InputError
from .recording import Recording

log = logging.getLogger(__name__)

# Signals without a method are named too, so that none of them is taken for another.
_NAMES = {
    "ecg": r"e[ck]g|^(lead ?|ml)?(i{1,3}|av[rlf]|v[1-9]?|mcl\d?|cm5|mv\d)( ?[(\[].*)?$",
    "ppg": r"ppg|pleth|bvp|^(pulse|red|green|blue|ir|[rgb])$",
    "bcg": r"bcg|scg|^acc",
    "resp": r"resp|breath|co2|thermistor|fbg|grating|^(air)?flow|belt",
}


# What devices log beside a waveform, under its name.
_DERIVED = re.compile(r"(?<![a-z])(hr|rr|bpm|rate|status|quality|lead.?off|peaks?|valid)(?![a-z])")

Selection = dict[Stream, list[int]]
"""Each stream that is to be monitored, with its columns."""


@dataclass(frozen=True)
class Choice:
    """The flags that pick channels."""

    signal: str | None = None
    channels: Sequence[str | int] = ()
    fs: float | None = None


def signal_of(name: str) -> str | None:
    text = name.strip().lower()
    return next((signal for signal, pattern in _NAMES.items() if re.search(pattern, text)), None)


def _told(recording: Recording) -> list[str | None]:
    hinted = recording.signals or [None] * len(recording.names)
    return [hint or signal_of(name) for hint, name in zip(hinted, recording.names, strict=True)]


def _fast_enough(signal: str | None, fs: float | None) -> bool:
    try:
        if signal and fs:
            signal_named(signal).check_fs(fs)
    except ValueError:
        return False
    return True


def _listed(recording: Recording) -> str:
    names = [f"{index} ({name[:40]})" for index, name in enumerate(recording.names)]
    return ", ".join(names[:16]) + (", …" if len(names) > 16 else "")


def _find(recording: Recording, wanted: str) -> int:
    names = recording.names
    same = [i for i, name in enumerate(names) if name == wanted] or [
        i for i, name in enumerate(names) if name.lower() == wanted.lower()
    ]
    if len(same) > 1:
        log.warning(
            "%s has %d channels named %s; taking the first", recording.label, len(same), wanted
        )
    if same:
        return same[0]
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise InputError(
        f"{recording.label} has no channel {wanted!r}; choose from {_listed(recording)}, or all"
    )


def _columns(recording: Recording, choice: Choice) -> list[int]:
    told = _told(recording)
    usable = [choice.signal] if choice.signal else list(SIGNALS)
    recognised = [i for i, signal in enumerate(told) if signal in usable]
    waveforms = [i for i in recognised if not _DERIVED.search(recording.names[i].lower())]
    unnamed = [i for i, signal in enumerate(told) if signal is None]
    varying = [i for i in unnamed if i not in recording.constant]
    candidates = waveforms or recognised or varying or unnamed
    fast = [i for i in candidates if _fast_enough(choice.signal or told[i], recording.fs_of(i))]
    candidates = candidates if choice.fs else fast or candidates
    columns: list[int] = []
    for wanted in map(str, choice.channels):
        columns += candidates if wanted == "all" else [_find(recording, wanted)]
    if not choice.channels and candidates:
        columns = [_find(recording, recording.names[candidates[0]])]
        if not recognised and len(candidates) > 1 and choice.signal and (choice.fs or recording.fs):
            log.info(
                "taking channel %d of %s; --channel picks another", columns[0], _listed(recording)
            )
    if not columns:
        raise InputError(
            f"{recording.label} has no {' or '.join(usable)} channel; "
            f"it has {_listed(recording)}. Name one with --channel and --signal"
        )
    return list(dict.fromkeys(columns))


def _companions(names: list[str], column: int, signal: str) -> list[int]:
    """A channel, and the others of its sensor: a camera's colours, a wristband's accelerometer."""
    if signal == "bcg":
        axes = [i for i, name in enumerate(names) if signal_of(name) == signal and i != column]
        return [column, *axes[: MOST_AXES - 1]]
    if signal != "ppg":
        return [column]
    waveforms = [i for i, name in enumerate(names) if not _DERIVED.search(name.lower())]
    optical = [i for i in waveforms if signal_of(names[i]) == signal and i != column]
    motion = [i for i, name in enumerate(names) if signal_of(name) == "bcg"]
    return [column, *optical[: MOST_OPTICAL - 1], *motion[:MOST_AXES]]


def choose(recording: Recording, choice: Choice) -> Selection:
    try:
        if choice.signal:
            signal_named(choice.signal)
    except ValueError as error:
        raise InputError(str(error)) from None
    by_file = signal_of(PurePath(recording.label).stem)
    signals = {
        column: choice.signal or _told(recording)[column] or by_file or ""
        for column in _columns(recording, choice)
    }
    rates = {c: recording.fs_of(c) if choice.fs is None else choice.fs for c in signals}
    own, fs = recording.fs_of(next(iter(signals))), next(iter(rates.values()))
    unknown = {
        "its sampling rate": "--fs HZ" if fs is None else "",
        "which signal it holds": "" if all(signals.values()) else f"--signal {'|'.join(SIGNALS)}",
    }
    if fs is None or any(unknown.values()):
        facts, flags = zip(*((fact, flag) for fact, flag in unknown.items() if flag), strict=True)
        raise InputError(
            f"{recording.label} does not tell {' or '.join(facts)}; give {' '.join(flags)}"
        )
    try:
        for column, signal in signals.items():
            signal_named(signal).check_fs(rates[column] or fs)
    except ValueError as error:
        raise InputError(f"{recording.label}: {error}") from None
    if own and abs(fs / own - 1) > 0.02:
        log.warning(
            "--fs %g contradicts %s, whose own timing gives %g Hz; using %g Hz",
            *(fs, recording.label, own, fs),
        )
    alone = bool(choice.channels) and "all" not in choice.channels
    groups: dict[int, list[int]] = {}
    for column, signal in signals.items():
        if alone:
            groups[column] = [column]
        elif not any(column in group for group in groups.values()):
            group = _companions(recording.names, column, signal)
            groups[column] = [c for c in group if recording.fs_of(c) == recording.fs_of(column)]
    several = Counter(signals[column] for column in groups)
    selection = {}
    for column, group in groups.items():
        signal, channel = signals[column], recording.names[column]
        twin = [recording.names[c] for c in groups].count(channel) > 1
        suffix = f"-{column if twin else channel}" if several[signal] > 1 else ""
        channels = tuple(recording.names[c] for c in group)
        selection[Stream(signal, rates[column] or fs, signal + suffix, channels)] = group
    return selection

"""Which channels of a recording to monitor, and which signal each carries."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from beatstream.dsp import reported
from beatstream.dsp.ppg.channels import MOST_AXES, MOST_OPTICAL
from beatstream.dsp.signals import SIGNALS, signal_named

from . import trial
from .base import Stream
from .errors import InputError
from .naming import holds_readings, is_derived, is_vague, signal_of, without_axis, without_unit
from .recording import Recording

__all__ = ["Choice", "Selection", "choose", "find_channel", "signal_of", "signals_of"]

log = logging.getLogger(__name__)

_RR = reported.SIGNAL
_SAME_RATE = 0.02
_SLOWEST_HEART_HZ = SIGNALS["ppg"].min_fs

Selection = dict[Stream, list[int]]
"""Each stream that is to be monitored, with its columns."""


@dataclass(frozen=True)
class Choice:
    """The flags that pick channels."""

    signal: str | None = None
    channels: Sequence[str | int] = ()
    fs: float | None = None


def _readings(recording: Recording) -> set[int]:
    """The channels whose unit, such as bpm, is no waveform's."""
    pairs = zip(recording.names, recording.units, strict=False)
    return {i for i, (name, unit) in enumerate(pairs) if holds_readings(name, unit)}


def signals_of(recording: Recording) -> list[str | None]:
    """Each channel's signal, as far as the file and the channel's name tell it."""
    hinted = recording.signals or [None] * len(recording.names)
    told = [hint or signal_of(name) for hint, name in zip(hinted, recording.names, strict=True)]
    readings = {i for i in _readings(recording) if told[i] in SIGNALS}
    # A sensor that the file names may well measure in per cent.
    readings -= {i for i in readings if hinted[i] and recording.units[i].strip() == "%"}
    return [None if i in readings else signal for i, signal in enumerate(told)]


def _fs(recording: Recording, column: int, choice: Choice) -> float | None:
    return recording.fs_of(column) if choice.fs is None else choice.fs


def _listed(recording: Recording) -> str:
    names = [f"{index} ({name[:40]})" for index, name in enumerate(recording.names)]
    return ", ".join(names[:16]) + (", …" if len(names) > 16 else "")


def find_channel(recording: Recording, wanted: str) -> int:
    """By its name or its index, or else the first that carries the signal so named."""
    names = recording.names
    for form in (str, str.lower, lambda name: without_unit(name).lower()):
        if same := [i for i, name in enumerate(names) if form(name) == form(wanted)]:
            if len(same) > 1:
                log.warning(
                    "%s has %d channels named %s; taking the first",
                    *(recording.label, len(same), wanted),
                )
            return same[0]
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    if own := [i for i, signal in enumerate(signals_of(recording)) if signal == wanted.lower()]:
        return min(own, key=lambda i: (is_derived(names[i]), is_vague(names[i])))
    raise InputError(
        f"{recording.label} has no channel {wanted!r}; choose from {_listed(recording)}, or all"
    )


def _candidates(recording: Recording, choice: Choice) -> list[int]:
    """The channels that could be meant, of the most likely kind that there is."""
    told = signals_of(recording)
    usable = [choice.signal] if choice.signal else list(SIGNALS)
    recognised = [i for i, signal in enumerate(told) if signal in usable]
    waveforms = [i for i in recognised if not is_derived(recording.names[i])]
    plain = {told[i] for i in waveforms if not is_vague(recording.names[i])}
    waveforms = [i for i in waveforms if not (is_vague(recording.names[i]) and told[i] in plain)]
    # Many devices log movement on the side.
    waveforms.sort(key=lambda i: (told[i] == "bcg", is_vague(recording.names[i])))
    beats = [i for i, signal in enumerate(told) if signal == _RR and not choice.signal][:1]
    unnamed = [i for i, signal in enumerate(told) if signal is None]
    if choice.signal not in (None, _RR) and not (recognised or unnamed):
        unnamed = [i for i, signal in enumerate(told) if signal == _RR]
    varying = [i for i in unnamed if i not in recording.constant]
    if choice.signal == _RR:
        return recognised[:1] or varying or unnamed
    readings = _readings(recording)

    def fast_enough(column: int) -> bool:
        signal, fs = choice.signal or told[column], _fs(recording, column, choice)
        return not (signal in SIGNALS and fs) or trial.suits(str(signal), fs)

    kind = waveforms or beats or recognised or varying or unnamed
    kind = kind if kind is beats else [i for i in kind if i not in readings] or kind
    return list(filter(fast_enough, kind)) or kind


def _triable(recording: Recording, columns: list[int], choice: Choice) -> dict[int, float]:
    """Each column's rate, if it can be tried: only a recording of known length can be reread."""
    rates = {column: _fs(recording, column, choice) for column in columns}
    return {c: fs for c, fs in rates.items() if fs and fs > 0 and recording.duration_s}


def _likeliest(recording: Recording, candidates: list[int], choice: Choice, signal: str) -> int:
    """Of several channels whose names tell nothing."""
    rates, label, listed = (
        _triable(recording, candidates, choice),
        recording.label,
        _listed(recording),
    )
    one_sensor = len({without_axis(recording.names[c]) for c in candidates}) == 1
    if signal == "bcg" and one_sensor:
        return candidates[0]
    best = trial.best_column(recording, rates, signal) if signal in SIGNALS else None
    if best is not None:
        name = recording.names[best]
        log.info("taking %s, the clearest %s in %s; --channel picks another", name, signal, label)
    elif _fs(recording, candidates[0], choice) or signal == _RR:
        log.info("taking channel %d of %s; --channel picks another", candidates[0], listed)
    return candidates[0] if best is None else best


def _guessed(recording: Recording, columns: list[int], choice: Choice) -> dict[int, str]:
    """Among columns that are only numbered: one with a name of its own is something else."""
    rates = _triable(recording, sorted(set(columns) - _readings(recording)), choice)
    stems = {re.sub(r"\d+", "", recording.names[column]).lower() for column in columns}
    if stems == {"hr"} and any(fs >= _SLOWEST_HEART_HZ for fs in rates.values()):
        guess, why = (columns[0], "ppg"), "as HeartPy names it"
    elif len(stems) == 1 and (found := trial.guess(recording, rates)):
        guess, why = found, "by its shape"
    else:
        return {}
    log.info(
        "taking %s in %s as %s, %s; --signal and --channel pick another",
        *(recording.names[guess[0]], recording.label, guess[1], why),
    )
    return dict([guess])


def _signals(recording: Recording, choice: Choice) -> dict[int, str]:
    """The channels to monitor, each with its signal, or with "" if nothing tells it."""
    told, candidates = signals_of(recording), _candidates(recording, choice)
    by_file = signal_of(PurePath(recording.label).stem)
    columns: list[int] = []
    for wanted in map(str, choice.channels):
        columns += candidates if wanted == "all" else [find_channel(recording, wanted)]
    if not choice.channels and candidates:
        first, signal = candidates[0], choice.signal or by_file
        if signal and not told[first] and len(candidates) > 1:
            columns = [_likeliest(recording, candidates, choice, signal)]
        else:
            columns = [find_channel(recording, recording.names[first]) if told[first] else first]
    if not columns:
        raise InputError(
            f"{recording.label} has no {choice.signal or ' or '.join(SIGNALS)} channel; "
            f"it has {_listed(recording)}. Name one with --channel and --signal"
        )
    signals = {column: choice.signal or told[column] or by_file or "" for column in columns}
    if list(signals.values()) == [""]:
        return _guessed(recording, columns if choice.channels else candidates, choice) or signals
    return signals


def _checked_fs(recording: Recording, column: int, signal: str, choice: Choice) -> float:
    label, own, fs = recording.label, recording.fs_of(column), _fs(recording, column, choice)
    if fs is not None and 0 < fs < _SLOWEST_HEART_HZ and not signal:
        raise InputError(
            f"{label}: {fs:g} Hz is too slow for a waveform of the heart; give --signal resp, or "
            "--signal rr if this is a series of rates or intervals"
        )
    if fs is None or not signal:
        unknown = {"its sampling rate": "--fs HZ"} if fs is None else {}
        unknown |= {} if signal else {"which signal it holds": f"--signal {'|'.join(SIGNALS)}"}
        beats = ", or --signal rr for a list of intervals" if len(unknown) > 1 else ""
        raise InputError(
            f"{label} does not tell {' or '.join(unknown)}; give {' '.join(unknown.values())}"
            + (beats if recording.format != Recording.format else "")
        )
    try:
        signal_named(signal).check_fs(fs)
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None
    if own and abs(fs / own - 1) > _SAME_RATE:
        log.warning(
            "--fs %g contradicts %s, whose own timing gives %g Hz; using %g Hz", fs, label, own, fs
        )
    return fs


def _companions(recording: Recording, column: int, signal: str) -> list[int]:
    """A channel, and the others of its sensor: a camera's colours, a wristband's accelerometer."""
    names, told = recording.names, signals_of(recording)
    others = [
        i
        for i, name in enumerate(names)
        if i != column and recording.fs_of(i) == recording.fs_of(column) and not is_derived(name)
    ]
    same = [i for i in others if told[i] == signal and not is_vague(names[i])]
    if signal == "bcg":
        axes = [i for i in others if without_axis(names[i]) == without_axis(names[column])]
        return [column, *(axes or same)[: MOST_AXES - 1]]
    if signal != "ppg":
        return [column]
    motion = [i for i in others if names[i].strip().lower().startswith("acc") and told[i] == "bcg"]
    return [column, *same[: MOST_OPTICAL - 1], *motion[:MOST_AXES]]


def choose(recording: Recording, choice: Choice) -> Selection:
    if choice.signal and choice.signal not in (*SIGNALS, _RR):
        raise InputError(f"no signal {choice.signal!r}; choose from {', '.join(SIGNALS)}, {_RR}")
    signals = _signals(recording, choice)
    alone = bool(choice.channels) and "all" not in choice.channels
    groups: dict[int, list[int]] = {}
    for column, signal in signals.items():
        if alone or not any(column in group for group in groups.values()):
            groups[column] = [column] if alone else _companions(recording, column, signal)
    several = Counter(signals[column] for column in groups)
    selection = {}
    for column, group in groups.items():
        signal, channel = signals[column], recording.names[column]
        twin = [recording.names[c] for c in groups].count(channel) > 1
        name = signal + (f"-{column if twin else channel}" if several[signal] > 1 else "")
        if signal == _RR:
            stream = Stream(signal, reported.FS, name, reported.COLUMNS)
            selection[stream] = recording.beat_columns(column)
        else:
            fs = _checked_fs(recording, column, signal, choice)
            selection[Stream(signal, fs, name, tuple(recording.names[c] for c in group))] = group
    return selection

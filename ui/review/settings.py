"""A method with its parameters, and the file that takes them to the live monitor."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import tomli_w

from beatstream.config import Flags, check, merge, parse_settings
from beatstream.dsp.parameters import Parameters, parameter
from beatstream.dsp.signals import SIGNALS, WINDOW_RANGE_S
from beatstream.method_choice import MethodChoice
from beatstream.monitor import DEFAULT_WINDOW_S
from beatstream.recordings.decoder import read_settings
from beatstream.sources.base import Stream


@dataclass(frozen=True)
class _Block(Parameters):
    window: float = parameter(DEFAULT_WINDOW_S, *WINDOW_RANGE_S, "the sliding block, in seconds")


@dataclass(frozen=True)
class Settings:
    signal: str
    method: str = ""
    """Empty for a list of intervals, which has none."""
    changed: Mapping[str, Any] = field(default_factory=dict)
    """The parameters that differ from their defaults."""

    @classmethod
    def checked(cls, stream: Stream, method: str | None, given: Mapping[str, object]) -> "Settings":
        """From `--method` and `--set`."""
        choice = MethodChoice(method, given)
        choice.monitor(stream)
        if stream.signal not in SIGNALS:
            return cls(stream.signal)
        own, given = choice.for_signal(stream.signal)
        name = str(own or SIGNALS[stream.signal].default)
        window = float(str(given.get("window", DEFAULT_WINDOW_S)))
        values = asdict(cls(stream.signal, name, given).parameters())
        return cls(stream.signal, name).with_values(values | {"window": window})

    @property
    def methods(self) -> list[str]:
        return list(SIGNALS[self.signal].methods) if self.method else []

    @property
    def specs(self) -> tuple[Any, ...]:
        """The `Field` of each parameter, with its default, range and meaning."""
        if not self.method:
            return ()
        return (*fields(SIGNALS[self.signal].methods[self.method].parameters), *fields(_Block))

    @property
    def choice(self) -> MethodChoice:
        return MethodChoice(self.method or None, self.changed)

    def parameters(self) -> Parameters:
        own = {name: value for name, value in self.changed.items() if name != "window"}
        return SIGNALS[self.signal].methods[self.method].parameters.parse(own)

    def with_values(self, values: Mapping[str, Any]) -> "Settings":
        every = {**self.changed, **values}
        changed = {
            s.name: every[s.name] for s in self.specs if every.get(s.name, s.default) != s.default
        }
        return Settings(self.signal, self.method, changed)

    def toml(self, with_signal: bool = False) -> str:
        """For `run --config`. It names no source, since it is meant for the live sensor.

        Nor does it name the signal without need, since a run would then drop its other ones.
        """
        flags: dict[str, Any] = {"signal": self.signal} if with_signal else {}
        if self.method:
            flags |= {"method": self.method, "set": {self.signal: dict(self.changed)}}
        return tomli_w.dumps(flags)


def over_recorded(file: str, signal: str, flags: Flags) -> Flags:
    """The flags, over the method and the parameters that `--record` kept for this signal."""
    kept = read_settings(Path(file)) or {}
    kept = check({name: kept[name] for name in ("method", "set") if name in kept}, file)
    made = MethodChoice(kept.get("method"), parse_settings(kept.get("set", ())), frozenset(SIGNALS))
    method, params = made.for_signal(signal)
    default = SIGNALS[signal].default if signal in SIGNALS else None
    recorded = {"method": method or default, "set": params}
    return merge(recorded, flags) if kept else flags

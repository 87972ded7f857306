"""A method with its parameters, and the file that takes them to the live monitor."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import tomli_w

from beatstream.dsp.parameters import Parameters, parameter
from beatstream.dsp.signals import SIGNALS, WINDOW_RANGE_S
from beatstream.method_choice import MethodChoice
from beatstream.monitor import DEFAULT_WINDOW_S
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
        MethodChoice(method, given).monitor(stream)
        if stream.signal not in SIGNALS:
            return cls(stream.signal)
        name = method or SIGNALS[stream.signal].default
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

    def toml(self) -> str:
        """For `run --config`. It names no source, since it is meant for the live sensor."""
        return tomli_w.dumps(
            {"signal": self.signal, "method": self.method, "set": dict(self.changed)}
        )

"""A method's parameters: a frozen dataclass whose fields know their range and meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Self, TypeVar

_Number = TypeVar("_Number", int, float)


def parameter(default: _Number, low: float, high: float, meaning: str) -> _Number:
    return field(default=default, metadata={"low": low, "high": high, "meaning": meaning})


def option(choices: tuple[str, ...], meaning: str) -> str:
    """A parameter that is one of a few words; the first is the default."""
    return field(default=choices[0], metadata={"choices": choices, "meaning": meaning})


@dataclass(frozen=True)
class Parameters:
    @classmethod
    def parse(cls, settings: Mapping[str, object]) -> Self:
        """The defaults, changed by `settings`, whose values are numbers or their text."""
        known = {spec.name: spec for spec in fields(cls)}
        values: dict[str, object] = {}
        for name, given in settings.items():
            if name not in known:
                raise ValueError(f"no parameter {name!r}; choose from {', '.join(known)}")
            if choices := known[name].metadata.get("choices"):
                if given not in choices:
                    raise ValueError(f"no {name} {given!r}; choose from {', '.join(choices)}")
                values[name] = given
                continue
            low, high = known[name].metadata["low"], known[name].metadata["high"]
            whole = isinstance(known[name].default, int)
            try:
                value = float(str(given))
            except ValueError:
                value = math.nan
            if not low <= value <= high or (whole and not value.is_integer()):
                kind = "a whole number" if whole else "a number"
                raise ValueError(f"{name} must be {kind} from {low:g} to {high:g}, not {given!r}")
            values[name] = int(value) if whole else value
        return cls(**values)

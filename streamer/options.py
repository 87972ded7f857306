"""What a run is to do, checked: the flags as typed values."""

import os
from dataclasses import asdict, dataclass, field, fields

from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.replay import Playback

from .alarms.limits import Limits
from .config import Flags, parse_settings
from .method_choice import MethodChoice

_LONGEST_NAME = 100
LIMIT_FLAGS = tuple(spec.name for spec in fields(Limits))


def parse_speed(speed: float | str) -> float:
    try:
        return float("inf" if speed == "max" else speed)
    except ValueError:
        raise InputError(f"--speed must be a number or max, not {speed!r}") from None


def _path(value: str | os.PathLike[str] | None) -> str | None:
    return None if value is None else os.path.expanduser(value)  # noqa: PTH111


@dataclass(frozen=True)
class Options:
    choice: Choice = field(default_factory=Choice)
    playback: Playback = field(default_factory=Playback)
    method: MethodChoice = field(default_factory=MethodChoice)
    name: str = "bed1"
    jsonl: str | None = None
    mqtt: str | None = None
    breathing: bool = False
    limits: Limits = field(default_factory=Limits)
    record: str | None = None
    home_assistant: bool = False
    lsl: bool = False
    recorded_limits: bool = True
    """Whether a recording changes the limits when its run did."""

    def __post_init__(self) -> None:
        if not (0 < len(self.name.strip()) <= _LONGEST_NAME and self.name.isprintable()):
            raise InputError(f"--name must be 1 to {_LONGEST_NAME} printable characters")
        if self.home_assistant and self.mqtt is None:
            raise InputError("--home-assistant needs its broker; add --mqtt mqtt://HOST")

    @classmethod
    def of(cls, flags: Flags) -> "Options":
        get, channel = flags.get, flags.get("channel", ())
        return cls(
            Choice(
                get("signal"), [channel] if isinstance(channel, str | int) else channel, get("fs")
            ),
            Playback(
                parse_speed(get("speed", 1)), get("start", 0.0), get("duration"), get("loop", False)
            ),
            MethodChoice(get("method"), parse_settings(get("set", ()))),
            get("name", cls.name),
            _path(get("jsonl")),
            get("mqtt"),
            get("breathing", False),
            Limits(**{name: float(flags[name]) for name in LIMIT_FLAGS if name in flags}),
            _path(get("record")),
            get("home_assistant", False),
            get("lsl", False),
        )

    def for_replay(self) -> Flags:
        """The flags that a recording must keep to give the same events."""
        method = self.method.method
        settings = {
            key: ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            for key, value in self.method.settings.items()
        }
        kept = {"name": self.name, "breathing": self.breathing, "set": settings}
        return kept | asdict(self.limits) | ({"method": method} if isinstance(method, str) else {})

"""The flags of `run` by name, and the TOML file of `--config` that holds them."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from beatstream.sources.errors import InputError

Flags = dict[str, Any]
"""Only the flags that were given."""

_TEXT, _NUMBER, _SWITCH = (
    ((str,), "text in quotes"),
    ((int, float), "a number"),
    ((bool,), "true or false"),
)
_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "sources": ((list, str), "a list of sources in quotes"),
    "channel": ((list, str, int), "a name, an index or a list of them"),
    "set": ((dict, list), "a table of parameters"),
    "speed": ((int, float, str), 'a number or "max"'),
    **dict.fromkeys(("signal", "method", "ui", "jsonl", "mqtt", "name", "record"), _TEXT),
    **dict.fromkeys(("fs", "start", "duration", "alarm_low", "alarm_high"), _NUMBER),
    **dict.fromkeys(("breath_low", "breath_high", "apnoea"), _NUMBER),
    **dict.fromkeys(("loop", "breathing", "home_assistant", "lsl", "night", "mute"), _SWITCH),
}
_ALIASES = {"source": "sources", "channels": "channel"}
_LARGEST_BYTES = 1 << 20


def parse_settings(pairs: Any) -> dict[str, object]:
    """`--set`, as a mapping or as KEY=VALUE texts. A table `ecg` within gives `ecg.KEY`."""
    settings: dict[str, object] = {}
    if isinstance(pairs, Mapping):
        for key, value in pairs.items():
            if isinstance(value, Mapping):
                settings |= {f"{key}.{inner}": own for inner, own in value.items()}
            else:
                settings[str(key)] = value
        return settings
    for pair in [pairs] if isinstance(pairs, str) else pairs:
        key, equals, value = str(pair).partition("=")
        if not equals:
            raise InputError(
                f"--set takes KEY=VALUE, not {pair!r}; `beatstream methods` lists keys"
            )
        settings[key.strip()] = value
    return settings


def _bare(key: str) -> str:
    """A parameter's name, without the signal that it is for."""
    return key.rpartition(".")[2]


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        if len(data) <= _LARGEST_BYTES:
            return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    raise InputError(f"{path} is over 1 MB, so it is no configuration")


def check(values: Mapping[str, object], where: str) -> Flags:
    """No message repeats a value, since it may hold a password."""
    flags: Flags = {}
    for key, value in values.items():
        name = key.lstrip("-").replace("-", "_")
        name = _ALIASES.get(name, name)
        if name not in _KINDS:
            near = difflib.get_close_matches(name.lower(), _KINDS, 1)
            fix = f"did you mean {near[0]}?" if near else f"choose from {', '.join(_KINDS)}"
            raise InputError(f"{where} has an unknown key {key!r}; {fix}")
        if name in flags:
            raise InputError(f"{where} gives {name} twice; keep one")
        types, words = _KINDS[name]
        items = value if isinstance(value, list) else ()
        if type(value) not in types or any(type(item) not in (str, *types[1:]) for item in items):
            raise InputError(f"{where}: {key} must be {words}")
        flags[name] = [value] if name == "sources" and isinstance(value, str) else value
    keys = map(_bare, parse_settings(flags.get("set", ())))
    if strays := [key for key in keys if key.replace("-", "_") in _KINDS]:
        raise InputError(f"{where}: {strays[0]} is no parameter of a method; move it above [set]")
    return flags


def load(config: str | os.PathLike[str]) -> Flags:
    try:
        return check(tomllib.loads(_text(Path(config))), str(config))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{config} is not TOML: {error}; text goes in quotes") from None


def merge(under: Flags, over: Mapping[str, Any]) -> Flags:
    """`over` wins, where it is not None. Parameters add up, unless the method changes."""
    given = {name: value for name, value in over.items() if value is not None}
    same_method = given.get("method", under.get("method")) == under.get("method")
    inherited = parse_settings(under.get("set", ())) if same_method or "method" not in under else {}
    own = parse_settings(given.get("set", ()))
    inherited = {key: value for key, value in inherited.items() if _bare(key) not in own}
    return under | given | {"set": inherited | own}


def gather(given: Mapping[str, Any]) -> Flags:
    """The flags of a command or a call, over those of its `config`."""
    flags = dict(given) | {"sources": given["sources"] or None}
    config = flags.pop("config", None)
    return merge({} if config is None else load(config), flags)

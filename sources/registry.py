"""From the text of a SOURCE to the source. A new kind of input is one line in a table here."""

import os
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .base import NamedSource
from .camera.address import open_camera
from .channels import Choice, choose
from .errors import InputError
from .files.formats import open_file
from .hyperion.address import open_hyperion
from .live import Device, Live, check_playback
from .recording import Recording
from .replay import Playback, Replay
from .sim.simulation import Simulation
from .wire import address
from .wire.piped import open_stdin


def _late(module: str, opener: str) -> Callable[..., Any]:
    """An opener whose libraries are loaded only when it is used."""
    return lambda *given: getattr(import_module(module, __package__), opener)(*given)


_SCHEMES: dict[str, Callable[[str, float | None], Recording]] = {
    "sim": Simulation,
    "physionet": _late(".files.physionet", "open_physionet"),
}
_DEVICES: dict[str, Callable[[str, Choice], Device]] = {
    "camera": lambda text, _: open_camera(text),
    "serial": address.open_serial,
    "tcp": address.open_tcp,
    "ximu": address.open_ximu,
    "ximu3": address.open_ximu3,
    "hyperion": open_hyperion,
}
_SOURCES: dict[str, Callable[[str, Choice, float | None], NamedSource]] = {
    "ble": _late(".ble.address", "open_ble"),
    "lsl": _late(".lsl.address", "open_lsl"),
    "mqtt": _late(".mqtt.address", "open_mqtt"),
    "mqtts": _late(".mqtt.address", "open_mqtt"),
}
"""Live sources of several rates or beds, which keep their own time. They take `--duration`."""
_OWN_OPTIONS = ("signal", "channel")
_STDIN = "-"


def open_recording(text: str, fs: float | None = None) -> Recording:
    scheme = re.match(r"([a-z][a-z0-9]+):", text)  # two letters at least: C: is a drive
    try:
        if scheme and scheme[1] in _SCHEMES:
            return _SCHEMES[scheme[1]](text, fs)
        if text == _STDIN or is_live(text):
            kind = scheme[0] if scheme else text
            raise InputError(f"{kind} is a live source; give a recording, or use run")
        if scheme and not Path(text).exists():
            kinds = ", ".join(f"{kind}:" for kind in (*_SCHEMES, *_DEVICES, *_SOURCES))
            raise InputError(f"no source of the kind {scheme[0]}; give a path, - or one of {kinds}")
        return open_file(Path(text), fs)
    except OSError as error:
        raise InputError(f"cannot read {text}: {error.strerror or error}") from error


def open_source(text: str, choice: Choice, playback: Playback) -> Replay:
    recording = open_recording(text, choice.fs)
    return Replay(recording, choose(recording, choice), playback)


def is_live(text: str) -> bool:
    scheme, colon, _ = text.partition(":")
    return bool(colon) and scheme in (*_DEVICES, *_SOURCES)


def _own_choice(text: str, choice: Choice) -> tuple[str, Choice]:
    """Take ?signal= and ?channel= out of a source's text. They count over the flags."""
    head, _, query = text.partition("?")
    pairs = [pair.partition("=") for pair in query.split("&")]
    # An interrogator's channel is a socket for a fibre, and an option of its own.
    ours = ("signal",) if head.startswith("hyperion:") else _OWN_OPTIONS
    taken = [(key, unquote(value)) for key, _, value in pairs if key in ours]
    signals, channels = ([value for key, value in taken if key == name] for name in _OWN_OPTIONS)
    if not (signals or channels) or os.path.lexists(text):
        return text, choice
    rest = "&".join("".join(pair) for pair in pairs if pair[0] not in ours)
    own = Choice(signals[-1] if signals else choice.signal, channels or choice.channels, choice.fs)
    return f"{head}?{rest}" if rest else head, own


def open_named(text: str, choice: Choice, playback: Playback) -> NamedSource:
    """A live device or a replay, whichever the text names."""
    text, choice = _own_choice(text, choice)
    scheme = text.partition(":")[0]
    if text == _STDIN:
        device = open_stdin(choice, playback)
        if isinstance(device, Replay):
            return device
    elif is_live(text):
        check_playback(f"{scheme}:" if "@" in text else text.partition("?")[0], playback)
        if scheme in _SOURCES:
            return _SOURCES[scheme](text, choice, playback.duration)
        device = _DEVICES[scheme](text, choice)
    else:
        return open_source(text, choice, playback)
    try:
        return Live(device, choice, playback.duration)
    except BaseException:
        device.close()
        raise

"""From the text of a SOURCE to the source. A new kind of input is one line in a table here."""

import re
from collections.abc import Callable
from pathlib import Path

from .base import NamedSource
from .camera.address import open_camera
from .camera.video import VIDEO_SUFFIXES, VideoRecording
from .channels import Choice, choose
from .errors import InputError
from .files.text import TextRecording
from .files.wfdb_record import WfdbRecording
from .hyperion.address import open_hyperion
from .live import Device, Live, check_playback
from .recording import Recording
from .replay import Playback, Replay
from .sim.simulation import Simulation
from .wire import address
from .wire.piped import open_stdin
from .ximu.logs import LOG_SUFFIXES, XimuLog

_SCHEMES: dict[str, Callable[[str, float | None], Recording]] = {"sim": Simulation}
_DEVICES: dict[str, Callable[[str, Choice], Device]] = {
    "camera": lambda text, _: open_camera(text),
    "serial": address.open_serial,
    "tcp": address.open_tcp,
    "ximu": address.open_ximu,
    "ximu3": address.open_ximu3,
    "hyperion": open_hyperion,
}
_STDIN = "-"
_WFDB_SUFFIXES = (".hea", ".dat", ".atr")


def wfdb_header(path: Path) -> Path | None:
    """The header of the WFDB record that `path` names, with or without an extension."""
    headers = [Path(f"{path}.hea")]
    if path.suffix in _WFDB_SUFFIXES:
        headers.append(path.with_suffix(".hea"))
    return next((header for header in headers if header.is_file()), None)


def _open_file(path: Path, fs: float | None) -> Recording:
    if header := wfdb_header(path):
        return WfdbRecording(header)
    if path.is_dir():
        inside = sorted(path.glob("*.hea")) or sorted(path.glob("*.csv"))
        example = f", such as {inside[0]}" if inside else ""
        raise InputError(f"{path} is a folder; name one recording{example}")
    if not path.exists():
        raise InputError(f"no file {path}; give a CSV file, a WFDB record, a video or sim:ecg")
    if not path.is_file():
        fix = f"serial:{path}" if path.is_char_device() else f"- with < {path}"
        raise InputError(f"{path} is a pipe or a device; give a file, or run {fix}")
    if path.suffix.lower() in LOG_SUFFIXES:
        return XimuLog(path)
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return VideoRecording(path)
    return TextRecording(path, fs)


def open_recording(text: str, fs: float | None = None) -> Recording:
    scheme = re.match(r"([a-z][a-z0-9]+):", text)  # two letters at least: C: is a drive
    try:
        if scheme and scheme[1] in _SCHEMES:
            return _SCHEMES[scheme[1]](text, fs)
        if text == _STDIN or (scheme and scheme[1] in _DEVICES):
            kind = scheme[0] if scheme else text
            raise InputError(f"{kind} is a live source; give a recording, or use run")
        if scheme and not Path(text).exists():
            kinds = ", ".join(f"{kind}:" for kind in (*_SCHEMES, *_DEVICES))
            raise InputError(f"no source of the kind {scheme[0]}; give a path, - or one of {kinds}")
        return _open_file(Path(text), fs)
    except OSError as error:
        raise InputError(f"cannot read {text}: {error.strerror or error}") from error


def open_source(text: str, choice: Choice, playback: Playback) -> Replay:
    recording = open_recording(text, choice.fs)
    return Replay(recording, choose(recording, choice), playback)


def open_named(text: str, choice: Choice, playback: Playback) -> NamedSource:
    """A live device or a replay, whichever the text names."""
    scheme, colon, _ = text.partition(":")
    if text == _STDIN:
        device = open_stdin(choice, playback)
        if isinstance(device, Replay):
            return device
    elif colon and scheme in _DEVICES:
        check_playback(text.partition("?")[0], playback)
        device = _DEVICES[scheme](text, choice)
    else:
        return open_source(text, choice, playback)
    try:
        return Live(device, choice, playback.duration)
    except BaseException:
        device.close()
        raise

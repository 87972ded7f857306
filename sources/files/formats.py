"""From a path to the reader of its format."""

from pathlib import Path

from ..camera.video import VIDEO_SUFFIXES, VideoRecording
from ..errors import InputError
from ..recording import Recording
from ..ximu.logs import LOG_SUFFIXES, XimuLog
from .text import TextRecording
from .wfdb_record import WfdbRecording

_WFDB_SUFFIXES = (".hea", ".dat", ".atr")


def wfdb_header(path: Path) -> Path | None:
    """The header of the WFDB record that `path` names, with or without an extension."""
    headers = [Path(f"{path}.hea")]
    if path.suffix in _WFDB_SUFFIXES:
        headers.append(path.with_suffix(".hea"))
    return next((header for header in headers if header.is_file()), None)


def open_file(path: Path, fs: float | None) -> Recording:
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

"""From a path to the reader of its format. A new format is one line in the table here."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..camera.video import VIDEO_SUFFIXES, VideoRecording
from ..errors import InputError
from ..recording import Recording
from ..xdf.recording import XdfRecording
from ..ximu.logs import LOG_SUFFIXES, XimuLog
from .edf import EdfRecording
from .matlab import open_matlab
from .numpy_file import open_npy, open_npz
from .text import TextRecording
from .wav import WavRecording
from .wfdb_record import LONGEST_HEADER, WfdbRecording
from .xlsx import XlsxRecording

Reader = Callable[[Path, float | None], Recording]


class _Format(NamedTuple):
    reader: Reader
    suffixes: tuple[str, ...]
    magic: bytes | None = None
    """A pattern for how its files start. It counts for more than any suffix."""


# A table of text may start as EDF does, so the sizes in the header are matched too.
_EDF = rb"(0[ \0]{7}|\xffBIOSEMI).{176}[ \d]{3}[ \d\0]{5}[^\n]{60} *[1-9]"
_ZIP = rb"PK\x03\x04.{26}"  # and then the name of its first member
_FORMATS = (
    _Format(lambda path, _: EdfRecording(path), (".edf", ".bdf"), _EDF),
    _Format(open_matlab, (".mat",), rb"MATLAB \d\.\d MAT-file.{107}(IM|MI)"),
    _Format(lambda path, _: WavRecording(path), (".wav",), rb"(RIFF|RF64).{4}WAVE"),
    _Format(lambda path, _: XdfRecording(path), (".xdf",), b"XDF:"),
    _Format(open_npy, (".npy",), rb"\x93NUMPY"),
    _Format(open_npz, (".npz",), _ZIP + rb"[^\0]{1,200}\.npy"),
    _Format(XlsxRecording, (".xlsx", ".xlsm"), _ZIP + rb"(\[Content_Types\]|_rels/|docProps/|xl/)"),
    _Format(lambda path, _: XimuLog(path), tuple(LOG_SUFFIXES)),
    _Format(lambda path, _: VideoRecording(path), VIDEO_SUFFIXES),
)
_HEAD_BYTES = 512
_WFDB_SUFFIXES = (".hea", ".dat", ".atr")


def wfdb_header(path: Path) -> Path | None:
    """The header of the WFDB record that `path` names, with or without an extension."""
    headers = [Path(f"{path}.hea")]
    if path.suffix in _WFDB_SUFFIXES or (path.suffix == ".mat" and _in_header(path)):
        headers.append(path.with_suffix(".hea"))
    return next((header for header in headers if header.is_file()), None)


def _in_header(path: Path) -> bool:
    """PhysioNet's challenges keep a record's samples in a .mat file, and its rate in a header."""
    header = path.with_suffix(".hea")
    small = header.is_file() and header.stat().st_size <= LONGEST_HEADER
    return small and path.name in header.read_text("latin-1").split()


def _reader(path: Path) -> Reader:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    by_content = [f for f in _FORMATS if f.magic and re.match(f.magic, head, re.DOTALL)]
    by_suffix = [f for f in _FORMATS if suffix in f.suffixes]
    if not head and any(f.magic for f in by_suffix):
        raise InputError(f"{path} is empty; copy or save it again")
    if suffix == ".mat" and b"\0" not in head and not head.startswith(b"MATLAB"):
        by_suffix = []  # MATLAB's `save -ascii`
    return next((f.reader for f in by_content + by_suffix), TextRecording)


def open_file(path: Path, fs: float | None) -> Recording:
    if header := wfdb_header(path):
        return WfdbRecording(header)
    if path.is_dir():
        inside = sorted(path.glob("*.hea")) or sorted(path.glob("*.csv"))
        example = f", such as {inside[0]}" if inside else ""
        raise InputError(f"{path} is a folder; name one recording{example}")
    if not path.exists():
        raise InputError(f"no file {path}; give a recording, a video or sim:ecg")
    if not path.is_file():
        fix = f"serial:{path}" if path.is_char_device() else f"- with < {path}"
        raise InputError(f"{path} is a pipe or a device; give a file, or run {fix}")
    return _reader(path)(path, fs)

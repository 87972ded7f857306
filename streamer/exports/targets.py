"""Where an export goes: each OUT with its format, and files that appear whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from beatstream.sources.errors import InputError
from beatstream.sources.files import wfdb_writer

STDOUT = "-"
_SUFFIXES = {
    "edf": (".edf",),
    "wfdb": ("", ".hea", ".dat"),
    "csv": (".csv",),
    "rr": (".txt", ".rr"),
    "html": (".html", ".htm"),
}
_CHOICES = "NAME.edf, NAME.csv, NAME for WFDB, NAME.txt for RR intervals or NAME.html for a report"


@dataclass(frozen=True)
class Target:
    format: str
    path: Path | None
    """None for standard output."""

    @property
    def files(self) -> list[Path]:
        """Those that it makes, whatever the recording holds."""
        if self.path is None:
            return []
        if self.format == "wfdb":
            return [self.path.with_suffix(suffix) for suffix in wfdb_writer.SUFFIXES]
        return [self.path]


def _target(out: str, wanted: str | None) -> Target:
    if out == STDOUT:
        if wanted not in ("csv", "rr"):
            raise InputError("standard output takes --format csv or --format rr")
        return Target(wanted, None)
    path = Path(os.path.expanduser(out))  # noqa: PTH111
    if path.is_dir() or out.endswith(("/", os.sep)):
        raise InputError(f"{out} is a folder; name a file in it, such as {path / 'night.edf'}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {path.parent}; make it first")
    told = next((name for name, ends in _SUFFIXES.items() if path.suffix.lower() in ends), None)
    if wanted and told and path.suffix and told != wanted and (told, wanted) != ("rr", "csv"):
        raise InputError(f"{out} is no name for --format {wanted}; change one of them")
    if not (chosen := wanted or told):
        raise InputError(f"cannot tell a format from {out}; give {_CHOICES}, or --format")
    if chosen == "wfdb":
        wfdb_writer.check_name(path.with_suffix("") if told else path, path)
    return Target(chosen, path)


def targets_of(outs: Sequence[str], wanted: str | None) -> list[Target]:
    if wanted is not None and wanted not in _SUFFIXES:
        raise InputError(f"no format {wanted!r}; choose from {', '.join(_SUFFIXES)}")
    if not outs:
        raise InputError(f"name what to write: {_CHOICES}")
    # Beside standard output, which needs --format, the files go by their suffixes.
    for_files = None if STDOUT in outs else wanted
    return [_target(out, wanted if out == STDOUT else for_files) for out in dict.fromkeys(outs)]


def _inputs(source: Path) -> list[Path]:
    """The files that a source is read from."""
    header = source.with_name(f"{source.name}.hea") if source.name else source
    header = source.with_suffix(".hea") if source.suffix.lower() in (".hea", ".dat") else header
    files = [source, header]
    if os.path.isfile(header):  # noqa: PTH113
        lines = header.read_text("latin-1").splitlines()[1:]
        files += [header.parent / line.split()[0] for line in lines if line.strip()]
    return [file for file in files if os.path.isfile(file)]  # noqa: PTH113


def check_free(files: Sequence[Path], source: Path, force: bool) -> None:
    resolved, inputs = [file.resolve() for file in files], _inputs(source)
    for file in files:
        if resolved.count(file.resolve()) > 1:
            raise InputError(f"{file} would be written twice; choose another name for one")
        if not os.path.lexists(file):
            continue
        if file.exists() and any(map(file.samefile, inputs)):
            raise InputError(f"{file} is the recording itself; choose another name")
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is no ordinary file; choose another name")
        if not force:
            raise InputError(f"{file} exists; choose another name, or replace it with --force")


@contextmanager
def drafts(target: Target) -> Iterator[Path]:
    """A folder to write in: beside the target, so that renaming is all that is left to do."""
    beside = target.path and target.path.parent
    try:
        folder = tempfile.TemporaryDirectory(prefix=".beatstream-", dir=beside)
    except OSError as error:
        raise InputError(f"cannot write {target.path or STDOUT}: {error.strerror}") from error
    with folder:
        yield Path(folder.name)

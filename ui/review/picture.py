"""The flag `--picture`."""

import os
from pathlib import Path

from beatstream.sources.errors import InputError


def check_picture(path: Path) -> None:
    """Refuse now what could not be saved after the work is done."""
    if path.suffix.lower() != ".png":
        raise InputError(f"--picture saves a PNG; end its name in .png, not {path.name!r}")
    if path.exists():
        raise InputError(f"{path} exists; remove it or choose another name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def draw_off_screen() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"

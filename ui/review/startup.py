"""What the workbench sets up before anything slow is imported."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beatstream.sources.errors import InputError

_SWITCH_S = 0.0005  # Python's own 5 ms, at each call into Qt, would stall drawing during a run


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


@contextmanager
def tuned_interpreter() -> Iterator[None]:
    """For a window beside a busy worker. The window has to collect the garbage itself.

    Python would collect on whichever thread is running, and Qt's objects must die on their own.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # or Python would search every library for garbage as it exits
        gc.enable()
        sys.setswitchinterval(usual)

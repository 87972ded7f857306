"""Finds out whether a window can open.

Qt aborts the whole process when it cannot reach the display or load its plug-in, so a child
process tries first.
"""

import os
import re
import subprocess
import sys
from typing import Self

_TIMEOUT_S = 15.0
_TRIAL = """
import os
from PySide6.QtCore import qInstallMessageHandler, QtMsgType
from PySide6.QtWidgets import QApplication
def report(kind, context, text):
    os.write(2, text.encode() + b"\\n")
    if kind == QtMsgType.QtFatalMsg:
        os._exit(1)  # before Qt dumps core or opens a dialog
qInstallMessageHandler(report)
QApplication([])
os._exit(0)
"""
_LIBRARIES = "on Debian or Ubuntu, docs/window.md lists the packages that Qt needs"


def _has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))


class Probe:
    def __init__(self, wanted: bool) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        if wanted and _has_display():
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", _TRIAL],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )

    def obstacle(self) -> str | None:
        """Why there can be no window, or None if there can."""
        if self._child is None:
            return "there is no display"
        try:
            said = self._child.communicate(timeout=_TIMEOUT_S)[1].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            return "the display does not answer"
        if self._child.returncode == 0:
            return None
        lines = said.splitlines() or [f"exit code {self._child.returncode}"]
        cause = lines[-1] if said.startswith("Traceback") else lines[0]
        hint = f"; {_LIBRARIES}" if re.search(r"lib\S+\.so|libxcb", cause) else ""
        return f"Qt cannot load ({cause.strip()}{hint})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.communicate()

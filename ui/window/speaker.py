"""Plays the alarm sounds through whatever player the system has, and never waits for it."""

import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from .tones import TONES

_PLAYERS = ("afplay", "pw-play", "paplay", "aplay")
_HUNG_S = 5.5  # longer than either sound, and shorter than the time between two
_BEEP_ONLY = "alarms use the system beep, which may be silent"


class Speaker:
    """`beep` is the last resort. `trouble` says when it has come to that."""

    def __init__(self, clock: Callable[[], float], beep: Callable[[], None]) -> None:
        self._clock, self._beep = clock, beep
        self._players = [path for name in _PLAYERS if (path := shutil.which(name))]
        self._untried: list[str] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._priority: str | None = None
        self._tone, self._began = "medium", -math.inf
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self.trouble = ""
        if not self._players and sys.platform != "win32":
            self.trouble = f"No sound player (install aplay or paplay): {_BEEP_ONLY}"
        try:
            for priority in TONES:  # now, since the disk may be full by the time one is needed
                self._file(priority)
        except OSError as error:
            self.trouble = f"No sound ({error.strerror}): {_BEEP_ONLY}"

    def sound(self, priority: str | None) -> None:
        """Call this often, with the priority that is to be heard."""
        self._watch()
        changed, self._priority = priority != self._priority, priority
        if priority and (changed or self._clock() - self._began >= TONES[priority].every_s):
            self.play(priority)
        elif changed:
            self._stop()

    def play(self, priority: str) -> None:
        """One round of a sound."""
        self._stop()
        self._tone, self._untried = priority, list(self._players)
        self._try_next()

    def close(self) -> None:
        self._stop()
        if self._folder:
            self._folder.cleanup()

    def _file(self, priority: str) -> str:
        if self._folder is None or not Path(self._folder.name).is_dir():  # tidied away
            self._folder = tempfile.TemporaryDirectory(prefix="beatstream-")
        path = Path(self._folder.name, f"{priority}.wav")
        if not path.exists():
            TONES[priority].save(path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
        return str(path)

    def _try_next(self) -> None:
        self._began = self._clock()
        try:
            if sys.platform == "win32":
                import winsound

                flags = winsound.SND_FILENAME | winsound.SND_ASYNC
                winsound.PlaySound(self._file(self._tone), flags)
            elif self._untried:
                command, null = [self._untried.pop(0), self._file(self._tone)], subprocess.DEVNULL
                self._process = subprocess.Popen(command, stdin=null, stdout=null, stderr=null)
            else:
                self._beep()
        except (OSError, RuntimeError) as error:
            self._fail(getattr(error, "strerror", None) or str(error))

    def _fail(self, cause: str) -> None:
        if self._untried:
            self._try_next()
        else:
            self.trouble = f"No sound ({cause}): {_BEEP_ONLY}"
            self._beep()

    def _watch(self) -> None:
        if self._process is None:
            return
        code = self._process.poll()
        if code is None and self._clock() - self._began < _HUNG_S:
            return
        player = self._players[-len(self._untried) - 1]
        self._stop()
        if code == 0:
            self._players.sort(key=lambda other: other != player)  # it goes first from now on
            self.trouble = ""
        else:
            self._fail(f"{Path(player).name} {'hangs' if code is None else 'failed'}")

    def _stop(self) -> None:
        if sys.platform == "win32":
            import winsound

            winsound.PlaySound(None, 0)
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

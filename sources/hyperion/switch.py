"""Turns the peak stream on through the command port, and off again."""

import logging
import threading
import time
from contextlib import closing

from ..wire.tcp import Tcp
from .messages import Framer, Message

log = logging.getLogger(__name__)

_ENABLE, _DISABLE = "#EnablePeakDataStreaming", "#DisablePeakDataStreaming"
_ANSWER_S = 2.0
_MOST_QUOTED = 80


class _RefusedError(OSError):
    pass


class Switch:
    def __init__(self, label: str, host: str, port: int) -> None:
        self._label, self._port, self._tcp = label, port, Tcp(host, port)
        self._lock = threading.Lock()  # the reader's thread turns it on, another one off
        self._maybe_on = self._closed = False

    def turn_on(self) -> None:
        with self._lock:
            if self._closed:
                return
            was_on = self._maybe_on
            try:
                self._tcp.open()
                self._maybe_on = True  # a command may take effect without an answer
                self._ask(_ENABLE)
            except _RefusedError as error:
                self._maybe_on = was_on
                raise OSError(f"{error}; try without enable=1") from None
            except OSError as error:
                raise OSError(f"command port {self._port}: {error}") from None

    def close(self) -> None:
        """Undo `turn_on`, for good."""
        with self._lock:
            was_on, self._maybe_on, self._closed = self._maybe_on, False, True
            try:
                if was_on:
                    self._tcp.open()
                    self._ask(_DISABLE)
            except OSError as error:
                log.warning("%s: peak streaming may still be on: %s", self._label, error)

    def _ask(self, command: str) -> None:
        framer, deadline = Framer(), time.monotonic() + _ANSWER_S
        with closing(self._tcp):
            self._tcp.write(Message(0, command.encode()).encode())
            while not (answers := framer.split(self._tcp.read())):
                if framer.broken or time.monotonic() > deadline:
                    raise OSError(f"no answer to {command}; check command_port=")
        if answers[0].status:
            text = answers[0].text[:_MOST_QUOTED].decode(errors="replace")
            raise _RefusedError(f"it refused {command} ({text!r})")

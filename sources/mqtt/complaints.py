"""Says why a topic's messages were refused: once, and never so often that it floods the log."""

import logging
import time

log = logging.getLogger(__name__)

_LINES, _PER_S = 20, 60.0
_REMEMBERED = 10_000
_SHOWN_CHARACTERS = 120


class Complaints:
    def __init__(self) -> None:
        self._said: dict[int, None] = {}
        self._lines, self._until = 0, 0.0

    def say(self, topic: str, kind: str, text: str) -> None:
        if (key := hash((topic, kind))) in self._said:
            return
        if (now := time.monotonic()) > self._until:
            self._lines, self._until = 0, now + _PER_S
        self._lines += 1
        if self._lines <= _LINES:
            log.warning("MQTT topic %r: %s (said once)", topic[:_SHOWN_CHARACTERS], text)
            self._said[key] = None
            if len(self._said) > _REMEMBERED:
                del self._said[next(iter(self._said))]
        elif self._lines == _LINES + 1:
            log.warning("more MQTT topics have trouble; at most %d are named a minute", _LINES)

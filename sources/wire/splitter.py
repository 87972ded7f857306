"""Cuts a stream into messages that end in a line feed."""

_LONGEST_MESSAGE = 1024


class Splitter:
    """A message that is too long is dropped whole, so endless bytes take no memory."""

    def __init__(self, midway: bool = False) -> None:
        self._rest, self._skipping = b"", midway

    def split(self, data: bytes) -> list[bytes]:
        *messages, self._rest = (self._rest + data).split(b"\n")
        if self._skipping and messages:
            self._skipping, messages = False, messages[1:]
        if len(self._rest) > _LONGEST_MESSAGE:
            self._rest, self._skipping = b"", True
        return [message for message in messages if 0 < len(message) <= _LONGEST_MESSAGE]

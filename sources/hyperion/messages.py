"""The Hyperion's framing: a header with two lengths, then text, then content."""

import struct
from typing import NamedTuple

_HEADER = struct.Struct("<BxHI")  # status, and the lengths of the text and of the content
_MOST_TEXT, _MOST_CONTENT = 1 << 10, 1 << 17  # room for 1,000 peaks on each of 16 channels


class Message(NamedTuple):
    status: int
    """0 for success, and in a request."""
    text: bytes
    content: bytes = b""

    def encode(self) -> bytes:
        header = _HEADER.pack(self.status, len(self.text), len(self.content))
        return header + self.text + self.content


class Framer:
    """Nothing marks the start of a message, so a stream that is `broken` stays so."""

    def __init__(self) -> None:
        self.broken = False
        self._rest = b""

    def split(self, data: bytes) -> list[Message]:
        data, start, messages = self._rest + data, 0, []
        while not self.broken and (text_at := start + _HEADER.size) <= len(data):
            status, text_length, content_length = _HEADER.unpack_from(data, start)
            self.broken = text_length > _MOST_TEXT or content_length > _MOST_CONTENT
            content_at = text_at + text_length
            end = content_at + content_length
            if self.broken or end > len(data):
                break
            messages.append(Message(status, data[text_at:content_at], data[content_at:end]))
            start = end
        self._rest = b"" if self.broken else data[start:]
        return messages

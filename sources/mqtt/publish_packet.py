"""MQTT 3.1.1's PUBLISH at QoS 0, to and from bytes.

paho takes some 50 µs and a system call over each, which a ward cannot afford. All else is paho's.
"""

_PUBLISH = 0x30  # not retained, and no duplicate
_MORE = 0x80


def encode(topic: str, payload: str) -> bytes:
    name = topic.encode()
    body = len(name).to_bytes(2, "big") + name + payload.encode()
    head, size = bytearray([_PUBLISH]), len(body)
    while size >= _MORE:
        size, low = divmod(size, _MORE)
        head.append(low | _MORE)
    head.append(size)
    return bytes(head + body)


def decode(data: bytes, at: int) -> tuple[bytes, bytes, int] | None:
    """The topic, the payload and the end of a short packet of this kind, if it is whole."""
    if len(data) < at + 3 or data[at] != _PUBLISH:
        return None
    size, start = data[at + 1], at + 2
    if size >= _MORE:
        if data[start] >= _MORE:
            return None
        size, start = size - _MORE + _MORE * data[start], start + 1
    end, payload = start + size, start + 2 + int.from_bytes(data[start : start + 2], "big")
    return (
        (data[start + 2 : payload], data[payload:end], end) if payload <= end <= len(data) else None
    )

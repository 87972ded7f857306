"""The x-IMU's framing: a packet's bits in groups of seven, with bit 7 set on the last byte.

A packet is a header byte, a payload, and the sum of those bytes.
"""

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Places = NDArray[np.intp]

LAST = 0x80
_BITS = 7


def wire_length(packet_length: int) -> int:
    return -(-8 * packet_length // _BITS)


def encode(header: int, payload: bytes) -> bytes:
    body = bytes([header]) + payload
    bits = np.unpackbits(np.frombuffer(body + bytes([sum(body) % 256]), np.uint8))
    groups = np.pad(bits, (0, -len(bits) % _BITS)).reshape(-1, _BITS)
    frame = np.packbits(groups, axis=1).ravel() >> 1
    frame[-1] |= LAST
    return frame.tobytes()


def unpack(stream: Bytes, ends: Places, length: int) -> tuple[Bytes, NDArray[np.bool_]]:
    """The packets in the `length` bytes up to each of `ends`, and whether each sum is right."""
    frames = stream[ends[:, None] + np.arange(1 - length, 1)]
    bits = np.unpackbits(frames[:, :, None], axis=2)[:, :, 1:].reshape(len(ends), _BITS * length)
    packets = np.packbits(bits[:, : _BITS * length // 8 * 8], axis=1)
    return packets, packets[:, :-1].sum(axis=1) % 256 == packets[:, -1]

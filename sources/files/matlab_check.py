"""Checks a MATLAB 5 file before scipy reads it.

scipy believes every size and type code in such a file: a wrong one can make it allocate
gigabytes, or crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from .binary import MOST_UNPACKED_BYTES, check_unpacked

FIX_FOR_SIZE = "save it with -v7.3, which is read in pieces"

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _SPARSE: 6, _FUNCTION: 3, _OPAQUE: 4}
_PLAIN_PARTS |= dict.fromkeys(_NUMERIC, 4)
_COMPLEX = 0x800
_MOST_ELEMENTS, _DEEPEST = 200_000, 32


class _Check:
    def __init__(self, label: str, order: str) -> None:
        self._label, self._order = label, order
        self._elements = self._unpacked = 0

    def tag(self, data: bytes | memoryview, place: int = 0) -> tuple[int, int]:
        kind, size = struct.unpack_from(f"{self._order}II", data, place)
        return kind, size

    def _parts(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        place = 0
        while place < len(data):
            self._elements += 1
            if self._elements > _MOST_ELEMENTS:
                raise ValueError(f"it has over {_MOST_ELEMENTS:,} parts")
            kind, size = self.tag(data, place)
            if small := kind >> 16:  # up to four bytes, kept within the tag
                kind, size, start, after = kind & 0xFFFF, small, place + 4, place + _TAG_BYTES
            else:
                start = place + _TAG_BYTES
                after = start + size + -size % _TAG_BYTES
            if start + size > min(after, len(data)) or (small and kind == _MATRIX):
                raise ValueError("a part is longer than its variable")
            yield kind, data[start : start + size]
            place = after

    def _integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{min(len(data) // 4, _DEEPEST)}i", data)

    def _matrix(self, data: memoryview, depth: int) -> None:
        if not (parts := list(self._parts(data))):
            return
        flags, _ = self.tag(parts[0][1])
        kind = flags & 0xFF
        imaginary = bool(flags & _COMPLEX) and (kind in _NUMERIC or kind == _SPARSE)
        count = _PLAIN_PARTS.get(kind, 0) + imaginary
        plain, inner = parts[:count], parts[count:]
        if (
            not 0 < count <= len(parts)
            or len(parts[0][1]) != _TAG_BYTES
            or any(code not in _PLAIN_TYPES for code, _ in plain)
            or any(code != _MATRIX for code, _ in inner)
            or len(inner) != self._inner(kind, [part for _, part in plain], len(data))
            or depth > _DEEPEST
        ):
            raise ValueError("a variable is not laid out as its kind must be")
        for _, part in inner:
            self._matrix(part, depth + 1)

    def _inner(self, kind: int, plain: list[memoryview], size: int) -> int:
        """How many variables one of this kind must hold."""
        if kind in (_FUNCTION, _OPAQUE):
            return 1
        shape = self._integers(plain[1])
        count = math.prod(shape)
        if len(shape) < 2 or min(shape) < 0 or (kind != _SPARSE and count > size):
            raise ValueError(f"a variable of {size:,} bytes claims {count:,} values")
        if kind in (_STRUCT, _OBJECT):
            return count * (len(plain[-1]) // self._integers(plain[-2])[0])
        return count if kind == _CELL else 0

    def variable(self, element: memoryview) -> None:
        kind, size = self.tag(element)
        if kind == _COMPRESSED:
            packed = element[_TAG_BYTES:]
            kind, size = self.tag(zlib.decompressobj().decompress(packed, _TAG_BYTES))
            check_unpacked(self._label, self._unpacked + size, FIX_FOR_SIZE)
            most = min(_TAG_BYTES + size, MOST_UNPACKED_BYTES)
            element = memoryview(zlib.decompressobj().decompress(packed, most))
        if kind != _MATRIX:
            raise ValueError("it holds something other than a variable")
        self._unpacked += size
        self._matrix(element[_TAG_BYTES:], 0)


def sound_length(label: str, data: bytes) -> int:
    """Where the last whole variable ends. Raises if one before that is damaged or too large."""
    check, place = _Check(label, "<" if data[126:128] == b"IM" else ">"), _HEADER_BYTES
    while place + _TAG_BYTES <= len(data):
        after = place + _TAG_BYTES + check.tag(data, place)[1]
        if after > len(data):
            break
        check.variable(memoryview(data)[place:after])
        place = after
    if place == _HEADER_BYTES:
        raise ValueError("it holds no whole variable")
    return place

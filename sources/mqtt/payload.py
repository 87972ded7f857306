"""The samples in one message. Bytes in, a `Packet` out."""

import json
import math
import re
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..packets.packet import Packet

MOST_BYTES = 1_000_000
_MOST_COLUMNS = 16
_LONGEST_NAME = 40
_FEWEST_LINES, _CLOCKED_COLUMNS = 8, 4
_PADDING = b" \t\r\n\0\xef\xbb\xbf"  # with the end of a C string, and a byte-order mark
_PRINTED_NAN = re.compile(rb"(?<=[\[,\s])-?(nan|inf)(?=[\],\s])", re.IGNORECASE)
_FORMS = 'send numbers, a JSON list of them, or {"samples": [512, 515], "t": 12.5}'


def _json(payload: bytes) -> Any:
    try:
        return json.loads(payload.decode())
    except ValueError:
        return json.loads(_PRINTED_NAN.sub(b"null", payload))


def _number(fields: dict[str, Any], name: str) -> float | None:
    """One that is not finite tells nothing, but is no reason to lose the samples."""
    value = fields.get(name)
    return None if value is None or not math.isfinite(value := float(value)) else value


def _channels(names: Any, columns: int) -> tuple[str, ...]:
    if columns > _MOST_COLUMNS:
        raise ValueError(f"rows have {columns} columns; send a row for each sample, of at most 16")
    if names is None:
        return tuple(map(str, range(columns)))
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        fit = all(0 < len(name) <= _LONGEST_NAME and name.isprintable() for name in names)
        if fit and len({name.lower() for name in names}) == len(names) == columns:
            return tuple(names)
    raise ValueError(f'"channels" must give each of the {columns} columns a short name of its own')


def _is_table(text: bytes, values: Floats) -> bool:
    """Whether these are lines of a few columns, of which the first is a clock."""
    lines = text.count(b"\n") + 1
    if (
        lines < _FEWEST_LINES
        or len(values) % lines
        or not 1 < len(values) // lines <= _CLOCKED_COLUMNS
    ):
        return False
    first, second = values.reshape(lines, -1).T[:2]
    return bool((np.diff(first) > 0).all() and not (np.diff(second) > 0).all())


def decode(payload: bytes, at: float) -> Packet:
    """Raises ValueError, whose text is the cause and the fix."""
    if len(payload) > MOST_BYTES:
        raise ValueError(f"a message is over {MOST_BYTES:,} bytes; send shorter ones")
    text = payload.strip(_PADDING)
    fields: dict[str, Any] = {}
    try:
        if text.startswith(b"{"):
            fields = _json(text)
            values = fields["samples"]
        elif text.startswith(b"["):
            values = _json(text)
        else:
            values = list(map(float, text.replace(b"null", b"nan").replace(b",", b" ").split()))
        samples = np.array(values, dtype=np.float64, ndmin=1)
        t, fs = _number(fields, "t"), _number(fields, "fs")
        if samples.ndim > 2:
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise ValueError(f"cannot read {payload[:30]!r}; {_FORMS}") from None
    if not fields and samples.ndim == 1 and _is_table(text, samples):
        raise ValueError("each line starts with a time or a count; send the samples alone")
    if samples.ndim == 1 or samples.shape[1] <= 1:
        return Packet(samples.ravel(), at, t, fs)
    return Packet(samples, at, t, fs, _channels(fields.get("channels"), samples.shape[1]))

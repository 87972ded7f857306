"""WAV files of integers or floats, as sound cards and signal editors write them."""

import logging
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.dsp.signals import MAX_FS

from ..errors import InputError
from ..recording import Block, Recording
from .binary import MOST_CHANNELS, PIECE, PIECE_BYTES, integers, read_at, refusing_damage, spans

log = logging.getLogger(__name__)

_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_INTEGERS: (1, 2, 3, 4), _FLOATS: (4, 8)}
_UNTOLD = (0, 0xFFFFFFFF)  # sizes that a recorder writes before it knows, and that RF64 leaves
_MOST_CHUNKS = 1000
_FASTEST_HZ = 768_000
_DECIMATED_HZ = 1000  # or a little more, so that the ratio is a whole number
_REACH = 10  # of scipy's anti-aliasing filter to each side, in output samples


def _find_data(file: BinaryIO) -> tuple[bytes, int]:
    """The format chunk, and the size claimed for the samples. Leaves `file` at their start."""
    riff = file.read(12)
    if riff[:4] not in (b"RIFF", b"RF64") or riff[8:] != b"WAVE":
        raise ValueError("it does not start with RIFF and WAVE")
    form = b""
    for _ in range(_MOST_CHUNKS):
        if len(head := file.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", head)
        if name == b"data" and len(form) >= 16:
            return form, size
        after = file.tell() + size + size % 2
        if name == b"fmt ":
            form = file.read(min(size, 40))
        file.seek(after)
    raise ValueError("its header leads to no samples")


class WavRecording(Recording):
    format = "WAV"

    def __init__(self, path: Path) -> None:
        self.label, self._path = str(path), path
        with refusing_damage(path, "WAV"), path.open("rb") as file:
            form, claimed = _find_data(file)
            self._offset = file.tell()
            rate = self._take_format(form)
        present = path.stat().st_size - self._offset
        size = present if claimed in _UNTOLD else min(claimed, present)
        self._frames = size // self._frame_bytes
        self.duration_s = self._frames / rate
        if claimed not in _UNTOLD and claimed > present and self._frames:
            log.warning("%s is cut off after %.1f s; reading that much", path, self.duration_s)
        self._ratio = rate // _DECIMATED_HZ if rate > MAX_FS else 1
        self.fs = rate / self._ratio
        self.notes = {
            "samples": f"{8 * self._width}-bit {'floats' if self._floats else 'integers'}"
        }
        if self._ratio > 1:
            self.notes |= {"decimated from": f"{rate} Hz"}

    def _take_format(self, form: bytes) -> int:
        """Note how samples are stored, and return their rate."""
        coding, channels, rate, _, self._frame_bytes = struct.unpack_from("<HHIIH", form)
        if coding == _EXTENSIBLE:
            (coding,) = struct.unpack_from("<H", form, 24)
        if coding not in _WIDTHS:
            raise InputError(f"{self.label} is a compressed WAV file; save it as 16-bit PCM")
        if not 0 < channels <= MOST_CHANNELS or not 0 < rate <= _FASTEST_HZ:
            raise ValueError(f"it claims {channels:,} channels at {rate:,} Hz")
        self._width, rest = divmod(self._frame_bytes, channels)
        if rest or self._width not in _WIDTHS[coding]:
            raise ValueError(f"it claims {self._frame_bytes} bytes for {channels} samples")
        self._floats = coding == _FLOATS
        self.names = [f"channel {i}" for i in range(channels)]
        return int(rate)

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        length = self._frames // self._ratio
        size = min(PIECE, PIECE_BYTES // (self._frame_bytes * self._ratio))
        piece = self._decimated if self._ratio > 1 else self._stored
        for first, last in spans(start, length if stop is None else min(stop, length), size):
            yield Block(piece(list(columns), first, last))

    def _stored(self, columns: list[int], start: int, stop: int) -> Floats:
        """Integers are scaled so that their full range is from -1 to 1."""
        each, width = self._frame_bytes, self._width
        data = read_at(self._path, self._offset + start * each, (stop - start) * each)
        data = np.ascontiguousarray(data.reshape(stop - start, -1, width)[:, columns])
        if self._floats:
            with np.errstate(invalid="ignore"):
                values = data.view(f"<f{width}").astype(np.float64)
        elif width == 1:
            values = data / 128 - 1
        else:
            values = integers(data, width) / 2.0 ** (8 * width - 1)
        return np.asarray(values).reshape(stop - start, len(columns))

    def _decimated(self, columns: list[int], start: int, stop: int) -> Floats:
        """Each piece is filtered with its margins, so that pieces join without a seam."""
        from scipy.signal import resample_poly

        first = max(start - _REACH, 0)
        last = min((stop + _REACH) * self._ratio, self._frames)
        stored = self._stored(columns, first * self._ratio, last)
        slow = resample_poly(stored, 1, self._ratio, axis=0, padtype="edge")
        return np.asarray(slow[start - first : stop - first])

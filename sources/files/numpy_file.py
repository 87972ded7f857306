"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import io
import math
import struct
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .arrays import ArrayRecording
from .binary import MOST_CHANNELS, check_unpacked, read_at, refusing_damage
from .variables import Variables

_ZIP_ENTRY = struct.Struct("<26xHH")  # ends with the lengths of the two fields that follow it
_LONGEST_HEADER = 1 << 16


@dataclass(frozen=True)
class _Stored:
    """An array that is mapped anew for each slice, so that what was read leaves memory again."""

    source: Path | bytes
    offset: int
    shape: tuple[int, ...]
    stored: np.dtype[Any]
    order: Literal["C", "F"]
    field: str | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored[self.field] if self.field else self.stored

    def __getitem__(self, index: Any) -> Any:
        whole: Any
        if isinstance(self.source, Path):
            whole = np.memmap(self.source, self.stored, "r", self.offset, self.shape, self.order)
        else:
            whole = np.ndarray(self.shape, self.stored, self.source, self.offset, order=self.order)
        return np.array((whole[self.field] if self.field else whole)[index])


def _add(
    variables: Variables, name: str, file: IO[bytes], source: Path | bytes, span: range
) -> None:
    """Add the array that `file` starts with, and that lies at `span` of `source`."""
    old = npy.read_magic(file) == (1, 0)
    if int.from_bytes(file.read(2 if old else 4), "little") > _LONGEST_HEADER:
        raise ValueError("its header is too long")
    file.seek(npy.MAGIC_LEN)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        variables.ignored[name] = "pickled objects, which are never loaded; save plain arrays"
        return
    claimed, present = math.prod(shape) * dtype.itemsize, len(span) - file.tell()
    if claimed > present or min(shape, default=0) < 0:
        raise ValueError(f"{name} claims {claimed:,} bytes and has {present:,}")
    if not claimed:
        variables.ignored[name] = "empty"
        return
    array = _Stored(source, span.start + file.tell(), shape or (1,), dtype, "F" if fortran else "C")
    if dtype.names is None:
        variables.add(name, array)
    for field in dtype.names or ():
        variables.add(field, replace(array, field=field))


def open_npy(path: Path, fs: float | None) -> ArrayRecording:
    variables = Variables()
    with refusing_damage(path, "NumPy"), path.open("rb") as file:
        _add(variables, "data", file, path, range(path.stat().st_size))
    return ArrayRecording(path, "NumPy array", variables, fs)


def _place(path: Path, member: zipfile.ZipInfo) -> range:
    """Where an uncompressed member lies in its archive."""
    entry = read_at(path, member.header_offset, _ZIP_ENTRY.size).tobytes()
    start = member.header_offset + _ZIP_ENTRY.size + sum(_ZIP_ENTRY.unpack(entry))
    return range(start, min(start + member.file_size, path.stat().st_size))


def open_npz(path: Path, fs: float | None) -> ArrayRecording:
    variables = Variables()
    with refusing_damage(path, "NumPy"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if len(members) > MOST_CHANNELS:
            raise InputError(f"{path} holds over {MOST_CHANNELS} arrays; save those that you need")
        # Only these two ways of packing are NumPy's, and the others unpack without bound.
        packed = [member for member in members if member.compress_type != zipfile.ZIP_STORED]
        if any(member.compress_type != zipfile.ZIP_DEFLATED for member in packed):
            raise ValueError("it is packed in a way that NumPy does not use")
        size = sum(member.file_size for member in packed)
        check_unpacked(path, size, "save it with numpy.savez, which is read in pieces")
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                if member in packed:
                    data = file.read(member.file_size)
                    _add(variables, name, io.BytesIO(data), data, range(len(data)))
                else:
                    _add(variables, name, file, path, _place(path, member))
    return ArrayRecording(path, "NumPy archive", variables, fs)

"""MATLAB files: up to version 7 through scipy, and version 7.3, which is HDF5, through h5py."""

import io
import logging
import math
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import ArrayRecording
from .binary import MOST_CHANNELS, check_unpacked, refusing_damage
from .capnobase import CapnoBaseRecording, is_capnobase
from .labchart import as_channels, is_labchart
from .matlab_check import FIX_FOR_SIZE, sound_length
from .variables import Variables

log = logging.getLogger(__name__)

_DEEPEST = 8
_MOST_ITEMS = 256  # of a cell or a struct array that is looked into
_MOST_VISITS = 4 * MOST_CHANNELS
_BEST_PACKING = 1100  # deflate cannot do better
_UNPACKED_SLACK = 1 << 20
_LARGEST_CHUNK = 64 << 20
_LONGEST_TEXT = 1 << 16
_NUMERIC_CLASSES = ("", "double", "single", "int", "uint")


def _item_name(name: str, index: int, count: int) -> str:
    return name if count == 1 else f"{name}({index + 1})"


def _add_loaded(variables: Variables, name: str, value: Any, depth: int = 0) -> None:
    if not isinstance(value, np.ndarray):
        variables.ignored[name] = "not a plain array"
    elif not value.dtype.hasobject:
        variables.add(name, value)
    elif value.size > _MOST_ITEMS or depth > _DEEPEST:
        variables.ignored[name] = "too many cells"
    elif value.size and all(
        getattr(cell, "dtype", np.dtype("O")).kind == "U" for cell in value.flat
    ):
        variables.add(name, np.array(["".join(cell.flat) for cell in value.flat]))
    else:
        for index, item in enumerate(value.flat):
            own = _item_name(name, index, value.size)
            inside = {f"{own}.{field}": item[field] for field in value.dtype.names or ()}
            for inner, content in (inside or {own: item}).items():
                _add_loaded(variables, inner, content, depth + 1)


def _load(path: Path, variables: Variables) -> str:
    from scipy.io import loadmat

    check_unpacked(path, path.stat().st_size, FIX_FOR_SIZE)
    data = path.read_bytes()
    version = "4" if 0 in data[:4] else "5"  # the later one starts with text
    if version == "5" and (sound := sound_length(str(path), data)) < len(data):
        log.warning("%s is cut off; reading the variables before the cut", path)
        data = data[:sound]
    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(io.BytesIO(data))
    for name, value in loaded.items():
        if not name.startswith("__"):
            _add_loaded(variables, name, value)
    return version


class _Hdf5:
    """Walks a version 7.3 file. Its arrays stay on disk, and no other file is followed."""

    def __init__(self, path: Path, variables: Variables) -> None:
        if find_spec("h5py") is None:
            raise InputError(f'{path} needs h5py; in the clone, run: pip install ".[formats]"')
        import h5py

        self._h5py, self._variables, self._visits = h5py, variables, 0
        self._file = h5py.File(path, "r", locking=False)

    def add(self, name: str = "", node: Any = None, depth: int = 0) -> None:
        node = self._file if node is None else node
        self._visits += 1
        if self._visits > _MOST_VISITS:
            raise ValueError(f"it has over {_MOST_VISITS:,} variables")
        if depth > _DEEPEST:
            self._variables.ignored[name] = "nested too deeply"
        elif isinstance(node, self._h5py.Group):
            for key in node:
                own = isinstance(node.get(key, getlink=True), self._h5py.HardLink)
                if own and not key.startswith("#"):
                    self.add(f"{name}.{key}".lstrip("."), node[key], depth + 1)
        elif reason := self._unfit(node):
            self._variables.ignored[name] = reason
        elif self._class(node) == "char":
            self._variables.add(name, np.array(self._texts(node)))
        elif self._h5py.check_ref_dtype(node.dtype):
            self._add_cells(name, node, depth)
        elif self._class(node).rstrip("0123456789") in _NUMERIC_CLASSES:
            self._variables.add(name, node)
        else:
            self._variables.ignored[name] = "not real numbers"

    def _add_cells(self, name: str, node: Any, depth: int) -> None:
        if math.prod(node.shape) > _MOST_ITEMS:
            self._variables.ignored[name] = "too many cells"
            return
        cells = [self._file[reference] for reference in np.ravel(node[...])]
        if all(self._class(cell) == "char" and not self._unfit(cell) for cell in cells):
            self._variables.add(name, np.array(["".join(self._texts(cell)) for cell in cells]))
            return
        for index, cell in enumerate(cells):
            self.add(_item_name(name, index, len(cells)), cell, depth + 1)

    def _unfit(self, node: Any) -> str | None:
        if node.attrs.get("MATLAB_empty") or not node.shape:
            return "empty"
        if node.external or node.is_virtual:
            return "kept in another file"
        claimed = math.prod(node.shape) * node.dtype.itemsize
        stored = min(node.id.get_storage_size(), self._file.id.get_filesize())
        if claimed > _BEST_PACKING * stored + _UNPACKED_SLACK:
            return f"claims {claimed:,} bytes and has {stored:,}"
        if math.prod(node.chunks or ()) * node.dtype.itemsize > _LARGEST_CHUNK:
            return "packed in pieces that are too large"
        return "a long text" if self._class(node) == "char" and claimed > _LONGEST_TEXT else None

    @staticmethod
    def _class(node: Any) -> str:
        kind = node.attrs.get("MATLAB_class", "")
        return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)

    @staticmethod
    def _texts(node: Any) -> list[str]:
        """HDF5 holds every MATLAB array transposed, so a line of text is a column."""
        lines = np.atleast_2d(node[...].T).astype("<u2")
        return [line.tobytes().decode("utf-16-le", "replace") for line in lines]


def open_matlab(path: Path, fs: float | None) -> ArrayRecording:
    variables = Variables()
    with refusing_damage(path, "MATLAB"):
        with path.open("rb") as file:
            hdf5 = file.read(128).startswith((b"MATLAB 7.3", b"\x89HDF"))
        if hdf5:
            _Hdf5(path, variables).add()
        version = "7.3" if hdf5 else _load(path, variables)
        if is_labchart(variables):
            channels = as_channels(variables, transposed=hdf5)
            return ArrayRecording(path, f"LabChart (MATLAB {version})", channels, fs)
    reader = CapnoBaseRecording if is_capnobase(variables) else ArrayRecording
    return reader(path, f"MATLAB {version}", variables, fs)

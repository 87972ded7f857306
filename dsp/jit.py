"""How kernels are compiled and cached, and how they keep their state."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Records: TypeAlias = NDArray[Any]
"""A structured array. A kernel's state is one of length 1, read as `state[0].name`."""
Record: TypeAlias = Any
"""One element of `Records`, inside a kernel."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def _cache_folder() -> Path:
    # numba notices an edit only in the file that defines a kernel, not in the files that it
    # calls into, so the folder is named after the source of them all.
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("beatstream")
    return Path(root) / f"kernels-{digest.hexdigest()[:12]}"


_CACHE = _cache_folder()


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the result in the user's cache folder.

    It counts no references, which would cost more than the arithmetic of a small kernel. So it
    can neither make an array nor return one; a `maker` can.
    """
    return _compile(function, _nrt=False)


def maker(function: _Function) -> _Function:
    return _compile(function, _nrt=True)


def inlined(function: _Function) -> _Function:
    """A kernel that becomes part of its caller, and so may return a view."""
    return _compile(function, _nrt=True, inline="always")


def _compile(function: _Function, **options: object) -> _Function:
    compiled = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True, **options)(function)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        with suppress(RuntimeError):  # no writable folder: compile on every start
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual
    return cast(_Function, compiled)


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Within this block, call `notify` before each kernel that is not in the cache is compiled."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def layout(**fields: Any) -> np.dtype[Any]:
    """A named structure: `layout(count=int, level=float, recent=(float, 8))`."""
    return np.dtype(list(fields.items()), align=True)


def new_state(dtype: np.dtype[Any], **values: Any) -> Records:
    """A state with the given fields set, and the others zero."""
    state = np.zeros(1, dtype)
    for name, value in values.items():
        state[name] = value
    return state

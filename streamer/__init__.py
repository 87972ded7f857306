"""Beatstream: a real-time heart and breath monitor for any sensor. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beatstream.dsp.chain import Method
    from beatstream.sources.base import Chunk, Connection, Measurement, Source, Stream
    from beatstream.sources.errors import InputError

    from .api import stream
    from .events import Alarm, Beat, Breath, Event, Gap, Hrv, Level, Link, Rate
    from .monitor import Monitor

__all__ = [
    "Alarm",
    "Beat",
    "Breath",
    "Chunk",
    "Connection",
    "Event",
    "Gap",
    "Hrv",
    "InputError",
    "Level",
    "Link",
    "Measurement",
    "Method",
    "Monitor",
    "Rate",
    "Source",
    "Stream",
    "stream",
]

# Loaded on first use, so that `beatstream --help` does not wait for numba.
_HOMES = {
    ".api": ("stream",),
    ".dsp.chain": ("Method",),
    ".events": ("Alarm", "Beat", "Breath", "Event", "Gap", "Hrv", "Level", "Link", "Rate"),
    ".monitor": ("Monitor",),
    ".sources.base": ("Chunk", "Connection", "Measurement", "Source", "Stream"),
    ".sources.errors": ("InputError",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home, __name__), name)
        raise AttributeError(f"module 'beatstream' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

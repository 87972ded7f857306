"""The flags `--method` and `--set`, which `run` and `score` share."""

import logging
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from beatstream.dsp.chain import MethodFactory
from beatstream.dsp.jit import on_compile
from beatstream.sources.base import Stream
from beatstream.sources.errors import InputError

from .monitor import DEFAULT_WINDOW_S, Monitor

log = logging.getLogger(__name__)
_first_run = threading.Lock()


def _say_compiling() -> None:
    if _first_run.acquire(blocking=False):  # never released: this is said once
        log.info("first run: compiling the detector, which takes some seconds, once")


def parse_settings(pairs: Iterable[str]) -> dict[str, str]:
    settings = {}
    for pair in [pairs] if isinstance(pairs, str) else pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(
                f"--set takes KEY=VALUE, not {pair!r}; `beatstream methods` lists keys"
            )
        settings[key.strip()] = value
    return settings


@dataclass(frozen=True)
class MethodChoice:
    method: str | MethodFactory | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """The method's parameters, and `window`."""

    def monitor(self, stream: Stream, name: str | None = None) -> Monitor:
        params = dict(self.settings)
        window = params.pop("window", DEFAULT_WINDOW_S)
        try:
            window = float(str(window))
        except ValueError:
            raise InputError(f"window must be a number of seconds, not {window!r}") from None
        try:
            return Monitor(
                stream.signal,
                stream.fs,
                self.method,
                params=params,
                window=window,
                channels=stream.channels,
                stream=name,
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def warm_up(self, stream: Stream) -> None:
        """Check the choice and load its kernels, so that the first samples wait for nothing."""
        monitor = self.monitor(stream)
        with on_compile(_say_compiling):
            monitor.push(np.zeros((int(stream.fs) + 1, len(stream.channels) or 1)))
            monitor.finish()
            monitor._detail(1.0)

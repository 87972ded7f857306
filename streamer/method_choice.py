"""The flags `--method` and `--set`, which `run` and `score` share."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from beatstream.dsp import reported
from beatstream.dsp.chain import MethodFactory
from beatstream.dsp.jit import on_compile
from beatstream.dsp.signals import SIGNALS
from beatstream.sources.base import Stream
from beatstream.sources.errors import InputError

from .monitor import DEFAULT_WINDOW_S, Monitor

log = logging.getLogger(__name__)
_WARM_UP_S = 12
_first_run = threading.Lock()


def _say_compiling() -> None:
    if _first_run.acquire(blocking=False):  # never released: this is said once
        log.info("first run: compiling the detector, which takes some seconds, once")


@dataclass(frozen=True)
class MethodChoice:
    method: str | MethodFactory | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """The method's parameters, and `window`. One named `ecg.KEY` is for that signal alone."""

    signals: frozenset[str] = frozenset()
    """Those of the run. What only some of them have is left out for the others."""

    def __post_init__(self) -> None:
        if unknown := sorted(self._scopes - SIGNALS.keys()):
            raise InputError(
                f"parameters are set for {unknown[0]!r}, which is no signal; "
                f"choose from {', '.join(SIGNALS)}"
            )

    @property
    def _scopes(self) -> set[str]:
        return {key.partition(".")[0] for key in self.settings if "." in key}

    def _chosen(self, signal: str) -> tuple[str | MethodFactory | None, set[str]]:
        """A signal's method, and the parameters that it has."""
        method, spec = self.method, SIGNALS[signal]
        meant = self.signals | self._scopes
        if method not in spec.methods and any(method in SIGNALS[s].methods for s in meant):
            method = None
        built_in = spec.methods.get(method or spec.default) if not callable(method) else None
        return method, {p.name for p in fields(built_in.parameters if built_in else spec.shared)}

    def for_signal(self, signal: str) -> tuple[str | MethodFactory | None, dict[str, object]]:
        """The method and the settings that one signal gets."""
        params = {key: value for key, value in self.settings.items() if "." not in key}
        if signal not in SIGNALS:
            return self.method, params
        method, own = self._chosen(signal)
        if signal in self.signals:
            others = {key for other in self.signals for key in self._chosen(other)[1]} - own
            params = {key: value for key, value in params.items() if key not in others}
        for key, value in self.settings.items():
            if key.startswith(f"{signal}."):
                params[key.partition(".")[2]] = value
        return method, params

    def monitor(self, stream: Stream, name: str | None = None) -> Monitor:
        if stream.signal == reported.SIGNAL:
            return Monitor(stream.signal, stream.fs, stream=name)
        method, params = self.for_signal(stream.signal)
        window = params.pop("window", DEFAULT_WINDOW_S)
        try:
            window = float(str(window))
        except ValueError:
            raise InputError(f"window must be a number of seconds, not {window!r}") from None
        try:
            return Monitor(
                stream.signal,
                stream.fs,
                method,
                params=params,
                window=window,
                channels=stream.channels,
                stream=name,
                lean=stream.bed is not None,
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def warm_up(self, stream: Stream) -> None:
        """Check the choice and load its kernels, so that the first samples wait for nothing."""
        monitor = self.monitor(stream)
        with on_compile(_say_compiling):
            # Long and lively enough for every stage to run, learning included.
            shape = int(_WARM_UP_S * stream.fs), len(stream.channels) or 1
            noise = np.random.default_rng(0).standard_normal(shape)
            monitor.push(reported.example() if stream.signal == reported.SIGNAL else noise)
            monitor.finish()
            monitor._detail(1.0)

"""One run: opens what the flags name, drives the pipeline, and closes it all again."""

import asyncio
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from beatstream.dsp.signals import SIGNALS
from beatstream.sources.base import NamedSource, Source
from beatstream.sources.errors import InputError
from beatstream.sources.live import Live
from beatstream.sources.registry import is_live, open_named
from beatstream.sources.replay import Playback

from . import config
from .alarms.limits import Limits
from .breathing import derived_stream
from .options import LIMIT_FLAGS, Options
from .outputs.base import Health, Output
from .outputs.jsonl import JsonLines
from .outputs.recorder import Recorder
from .pipeline import Pipeline
from .recordings.decoder import read_settings
from .recordings.player import Player

log = logging.getLogger(__name__)

Named = str | os.PathLike[str]
_KEPT_FLAGS = ("name", "method", "set", "breathing", *LIMIT_FLAGS)


def _check_own(playback: Playback) -> None:
    if playback.start or playback.loop or playback.duration is not None:
        raise InputError(
            "a source of your own sets its own length; leave out start, duration and loop"
        )


class Run:
    """Making one checks the input and opens the outputs; `close` flushes them."""

    def __init__(self, sources: Sequence[Named | Source], options: Options) -> None:
        if not sources:
            raise InputError("name a SOURCE: a path, sim:ecg, serial:PORT or camera:phone")
        self.options = options
        self.limits = options.limits
        """Those in force now."""
        self.sources: list[Source] = []
        self.named: list[NamedSource] = []
        self._stopping = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self._task: asyncio.Task[None] | None = None
        self._outputs: list[Output] = []
        self._jsonl: JsonLines | None = None
        self._recorder: Recorder | None = None
        self._stack = ExitStack()
        # Sensors start at different times, so their durations would not end together.
        sensors = any(isinstance(source, str) and is_live(source) for source in sources)
        self._duration_s = options.playback.duration if sensors and len(sources) > 1 else None
        try:
            for source in sources:
                if isinstance(source, Source):
                    _check_own(options.playback)
                elif not isinstance(source, str | os.PathLike):
                    kind = type(source).__name__
                    raise InputError(f"a source is a name, a path or an async iterable, not {kind}")
                self.sources.append(source if isinstance(source, Source) else self._open(source))
            self._pipeline = self._prepare()
            self._open_outputs()
        except BaseException:
            self.close()
            raise

    @classmethod
    def of(cls, flags: config.Flags) -> "Run":
        """The flags that were given count over those that a recording was made with."""
        sources, kept = flags.get("sources", ()), {}
        if len(sources) == 1 and isinstance(sources[0], str | os.PathLike):
            settings = read_settings(Path(sources[0])) or {}
            kept = {name: value for name, value in settings.items() if name in _KEPT_FLAGS}
            kept = config.check(kept, str(sources[0]))
        options = Options.of(config.merge(kept, flags))
        return cls(sources, replace(options, recorded_limits=flags.keys().isdisjoint(LIMIT_FLAGS)))

    def _open(self, name: Named) -> NamedSource:
        options, path = self.options, Path(name)
        playback = options.playback
        if self._duration_s is not None:
            playback = replace(playback, duration=None)
        source: Any
        # Flags that pick or change its streams make a recording of ours a file like any other.
        as_recorded = not (options.playback.loop or options.choice.signal or options.choice.fs)
        as_recorded &= list(options.choice.channels) in ([], ["all"])
        if as_recorded and read_settings(path) is not None:
            source = Player(path, playback, options.recorded_limits)
        else:
            source = open_named(os.fspath(name), options.choice, playback)
        self._stack.callback(source.close)
        self.named.append(source)
        return self.named[-1]

    def _prepare(self) -> Pipeline:
        options = self.options
        streams = [stream for source in self.named for stream in source.streams]
        if options.breathing:
            streams += list(filter(None, map(derived_stream, streams)))
        signals = frozenset(stream.signal for stream in streams if stream.signal in SIGNALS)
        method = replace(options.method, signals=signals)
        for stream in {(s.signal, s.fs, len(s.channels)): s for s in streams}.values():
            method.warm_up(stream)
        return Pipeline(
            self.sources,
            method.monitor,
            self._outputs,
            options.name,
            options.playback.speed,
            options.breathing,
            options.limits,
            self._note_limits,
            self._duration_s,
        )

    def _open_outputs(self) -> None:
        options = self.options
        if options.mqtt is not None:
            from .outputs import broker, mqtt

            where = broker.address(options.mqtt, self._stack)
        if options.lsl:
            from .outputs.lsl import Markers

            self.add(Markers(options.name))
        if options.jsonl is not None:
            self._jsonl = JsonLines(options.jsonl, on_reader_gone=self.stop)
            self.add(self._jsonl)
        # After all that can be refused, so that no empty file blocks the next attempt.
        if options.record is not None:
            self._recorder = Recorder(options.record, options.for_replay())
            self.add(self._recorder)
        if options.mqtt is not None:
            self.add(mqtt.Mqtt(where, options.name, options.home_assistant))

    def add(self, output: Output) -> None:
        self._outputs.append(output)
        self._stack.callback(output.close)

    def health(self) -> list[Health]:
        return [health for output in self._outputs if (health := output.health)]

    def invitation(self) -> str | None:
        """The link that a source is waiting for a phone to open, if one is."""
        links = (source.invitation for source in self.named if isinstance(source, Live))
        return next(filter(None, links), None)

    @property
    def lost_events(self) -> bool:
        return bool(self._jsonl and self._jsonl.trouble)

    def set_limits(self, limits: Limits) -> None:
        """Change every bed's limits, from any thread."""
        self.limits = limits
        if self._loop is None:
            self._pipeline.set_limits(limits)
        else:
            self._soon(lambda: self._pipeline.set_limits(limits))

    def _note_limits(self, limits: Limits) -> None:
        self.limits = limits
        if self._recorder:
            self._recorder.change_limits(limits)

    def _soon(self, call: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # the run has ended already
            if self._loop:
                self._loop.call_soon_threadsafe(call)

    async def play(self) -> None:
        """Run until the input ends or `stop` is called."""
        self._task = task = asyncio.create_task(self._pipeline.run())
        self._loop = asyncio.get_running_loop()
        if self._stopping:
            task.cancel()
        try:
            await task
        except asyncio.CancelledError:
            if not self._stopping:
                raise

    def stop(self) -> None:
        """End the run from any thread, or from a signal handler."""
        if not self._stopping:
            self._stopping = True
            if self._task:
                self._soon(self._task.cancel)

    def close(self) -> None:
        self._stack.close()

"""One run: opens what the flags name, drives the pipeline, and closes it all again."""

import asyncio
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

from beatstream.dsp.signals import SIGNALS
from beatstream.sources.base import NamedSource, Source
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.live import Live
from beatstream.sources.registry import open_named
from beatstream.sources.replay import Playback

from .breathing import derived_stream
from .method_choice import MethodChoice
from .outputs.base import Health, Output
from .outputs.jsonl import JsonLines
from .pipeline import Pipeline

log = logging.getLogger(__name__)

_LONGEST_NAME = 100


@dataclass(frozen=True)
class Options:
    choice: Choice = field(default_factory=Choice)
    playback: Playback = field(default_factory=Playback)
    method: MethodChoice = field(default_factory=MethodChoice)
    name: str = "bed1"
    jsonl: str | None = None
    mqtt: str | None = None
    breathing: bool = False

    def __post_init__(self) -> None:
        if not (0 < len(self.name.strip()) <= _LONGEST_NAME and self.name.isprintable()):
            raise InputError(f"--name must be 1 to {_LONGEST_NAME} printable characters")


def parse_speed(speed: float | str) -> float:
    try:
        return float("inf" if speed == "max" else speed)
    except ValueError:
        raise InputError(f"--speed must be a number or max, not {speed!r}") from None


def _check_own(playback: Playback) -> None:
    if playback.start or playback.loop or playback.duration is not None:
        raise InputError(
            "a source of your own sets its own length; leave out start, duration and loop"
        )


class Run:
    """Making one checks the input and opens the outputs; `close` flushes them."""

    def __init__(
        self, sources: Sequence[str | os.PathLike[str] | Source], options: Options
    ) -> None:
        if not sources:
            raise InputError("name a source: a path, sim:ecg, serial:PORT or camera:phone")
        self.options = options
        self.sources: list[Source] = []
        self.named: list[NamedSource] = []
        self._stopping = False
        self._cancel: Callable[[], object] = lambda: None
        self._outputs: list[Output] = []
        self._jsonl: JsonLines | None = None
        self._stack = ExitStack()
        try:
            for source in sources:
                if isinstance(source, Source):
                    _check_own(options.playback)
                elif not isinstance(source, str | os.PathLike):
                    kind = type(source).__name__
                    raise InputError(f"a source is a name, a path or an async iterable, not {kind}")
                self.sources.append(source if isinstance(source, Source) else self._open(source))
            streams = [stream for source in self.named for stream in source.streams]
            if options.breathing:
                streams += list(filter(None, map(derived_stream, streams)))
            signals = {stream.signal for stream in streams} & set(SIGNALS)
            self._method = replace(options.method, signals=frozenset(signals))
            for stream in streams:
                self._method.warm_up(stream)
            self._open_outputs()
        except BaseException:
            self.close()
            raise

    def _open(self, name: str | os.PathLike[str]) -> NamedSource:
        source = open_named(os.fspath(name), self.options.choice, self.options.playback)
        self._stack.callback(source.close)
        self.named.append(source)
        return source

    def _open_outputs(self) -> None:
        options = self.options
        if options.mqtt is not None:
            from beatstream.sources.mqtt.broker import parse

            from .outputs import broker, mqtt

            if options.mqtt == "embedded":
                embedded = broker.EmbeddedBroker()
                self._stack.callback(embedded.close)
                where = embedded.address
                subscribe = f'mosquitto_sub -h {where.host} -p {where.port} -t "beatstream/#" -v'
                log.info("MQTT broker on mqtt://%s; subscribe with: %s", where, subscribe)
            else:
                where = parse(options.mqtt)
        if options.jsonl is not None:
            self._jsonl = JsonLines(options.jsonl, on_reader_gone=self.stop)
            self.add(self._jsonl)
        if options.mqtt is not None:
            self.add(mqtt.Mqtt(where, options.name))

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

    async def play(self) -> None:
        """Run until the input ends or `stop` is called."""
        options = self.options
        pipeline = Pipeline(
            self.sources,
            self._method.monitor,
            self._outputs,
            options.name,
            options.playback.speed,
            options.breathing,
        )
        task, loop = asyncio.create_task(pipeline.run()), asyncio.get_running_loop()
        self._cancel = lambda: loop.call_soon_threadsafe(task.cancel)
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
            with suppress(RuntimeError):  # it has ended already
                self._cancel()

    def close(self) -> None:
        self._stack.close()

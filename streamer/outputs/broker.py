"""The broker behind `--mqtt embedded`: amqtt, on loopback only."""

import asyncio
import logging
import socket
from concurrent.futures import Future
from contextlib import ExitStack
from importlib.util import find_spec

from beatstream.sources.errors import InputError
from beatstream.sources.loop_thread import LoopThread
from beatstream.sources.mqtt.broker import PORTS, Address, parse

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_LINGER_S = 0.2  # for the last messages to reach subscribers
_TIMEOUT_S = 10.0


def available() -> bool:
    return find_spec("amqtt") is not None


def _free_port() -> int:
    """The usual port if nothing holds it, else any."""
    try:
        probe = socket.create_server((_LOOPBACK, PORTS["mqtt"]))
    except OSError:
        probe = socket.create_server((_LOOPBACK, 0))
    with probe:
        return int(probe.getsockname()[1])


class EmbeddedBroker:
    def __init__(self) -> None:
        if not available():
            raise InputError(
                '--mqtt embedded needs the broker extra: pip install ".[broker]" in the checkout'
            )
        for library in ("amqtt", "transitions"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        self.address = Address(_LOOPBACK, _free_port())
        self._started: Future[None] = Future()
        self._closing = asyncio.Event()
        self._thread = LoopThread("broker", self._serve)
        self._started.result(_TIMEOUT_S)

    async def _serve(self) -> None:
        from amqtt.broker import Broker

        anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listener = {"type": "tcp", "bind": str(self.address)}
        try:
            broker = Broker({"listeners": {"default": listener}, "plugins": anonymous})
            await broker.start()
        except Exception as error:
            self._started.set_exception(InputError(f"cannot start a broker: {error}"))
            return
        self._started.set_result(None)
        await self._closing.wait()
        await asyncio.sleep(_LINGER_S)
        await broker.shutdown()

    def close(self) -> None:
        self._thread.set(self._closing)
        self._thread.join(2.0)


def address(url: str, stack: ExitStack) -> Address:
    """Where `--mqtt` says to publish. A broker that is started for it ends with `stack`."""
    if url != "embedded":
        return parse(url)
    embedded = EmbeddedBroker()
    stack.callback(embedded.close)
    where = embedded.address
    subscribe = f'mosquitto_sub -h {where.host} -p {where.port} -t "beatstream/#" -v'
    log.info("MQTT broker on mqtt://%s; subscribe with: %s", where, subscribe)
    return where

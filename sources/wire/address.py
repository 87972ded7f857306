"""From the SOURCE text of a wired device to its transport and its format."""

import logging
import re

from ..boards.text import TextLines
from ..channels import Choice
from ..errors import InputError
from ..live import Device
from ..options import parse_options
from ..ximu.original import Ximu
from ..ximu.ximu3 import Ximu3
from .base import Format, Transport
from .device import Wired
from .endpoint import host_and_port
from .probe import Probe
from .serial_port import SerialPort, ports_in_words
from .tcp import Tcp

log = logging.getLogger(__name__)

_USUAL_BAUD = "115200"
_BAUDS = (50, 20_000_000)
_XIMU3_TCP_PORT = 7000
_NETWORK = re.compile(r"(?:tcp:)?//(.*)|([^/\\]+:\d+|\d+(?:\.\d+){3})")
_SAME_RATE = 0.02


def _split(text: str, *known: str) -> tuple[str, str, dict[str, str]]:
    """The label, the port or address, and the options."""
    label, _, query = text.partition("?")
    return label, label.partition(":")[2], parse_options(label, query, known)


def _serial(label: str, port: str, options: dict[str, str], rtscts: bool = False) -> Transport:
    if not port:
        raise InputError(f"name a port, as in {label}PORT; {ports_in_words()}")
    baud = options.get("baud", _USUAL_BAUD)
    if not (baud.isdecimal() and _BAUDS[0] <= float(baud) <= _BAUDS[1]):
        raise InputError(f"{label}: baud must be a rate such as 9600 or 115200, not {baud!r}")
    return SerialPort(port, int(baud), rtscts)


def _tcp(label: str, address: str, usual_port: int | None = None) -> Transport:
    if found := host_and_port(address, usual_port):
        return Tcp(*found)
    raise InputError(f"{label} is no address; give tcp://HOST:PORT, with a port from 1 to 65535")


def _rate(label: str, options: dict[str, str], rates: tuple[float, ...]) -> float | None:
    """The one of `rates` that is asked for, if any is."""
    if (text := options.get("rate")) is None:
        return None
    asked = float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else 0.0
    nearest = min(rates, key=lambda rate: abs(rate - asked))
    if abs(asked / nearest - 1) > _SAME_RATE:
        choices = ", ".join(f"{rate:.4g}" for rate in rates)
        raise InputError(f"{label}: rate must be one of {choices} Hz, not {text!r}")
    return nearest


def _open(
    label: str, transport: Transport, wire_format: Format, choice: Choice, rate: float | None = None
) -> Device:
    device = Wired(Probe(label, transport, wire_format, choice.fs))
    if rate and abs(device.fs / rate - 1) > _SAME_RATE:
        log.warning("%s did not take rate=%g; using %g Hz", label, rate, device.fs)
    return device


def open_serial(text: str, choice: Choice) -> Device:
    label, port, options = _split(text, "baud", "send")
    lines = TextLines(choice, options.get("send", ""))
    return _open(label, _serial(label, port, options), lines, choice)


def open_tcp(text: str, choice: Choice) -> Device:
    label, address, options = _split(text, "send")
    return _open(label, _tcp(label, address), TextLines(choice, options.get("send", "")), choice)


def open_ximu(text: str, choice: Choice) -> Device:
    label, port, options = _split(text, "rate", "baud")
    rate = _rate(label, options, Ximu.RATES)
    return _open(label, _serial(label, port, options, rtscts=True), Ximu(rate), choice, rate)


def open_ximu3(text: str, choice: Choice) -> Device:
    label, where, options = _split(text, "rate", "baud")
    rate = _rate(label, options, Ximu3.RATES)
    if network := _NETWORK.fullmatch(where):
        transport = _tcp(label, network[1] or network[2] or "", _XIMU3_TCP_PORT)
    else:
        transport = _serial(label, where, options)
    return _open(label, transport, Ximu3(rate), choice, rate)

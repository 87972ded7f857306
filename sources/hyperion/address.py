"""From the SOURCE text of a Hyperion to the device."""

import logging
import re

from ..channels import Choice
from ..errors import InputError
from ..live import Device
from ..options import parse_options
from ..wire.device import Wired
from ..wire.endpoint import host_and_port
from ..wire.probe import Probe
from .grating import TOLERANCE_NM, Wanted
from .port import NO_PEAKS, PEAK_PORT, PeakPort
from .stream import PeakStream
from .switch import Switch

log = logging.getLogger(__name__)

_COMMAND_PORT = 51971
_WHOLE, _DECIMAL = r"\d{1,5}", r"\d+\.?\d*|\.\d+"
_WAVELENGTH = (_DECIMAL, 400, 2500, "a wavelength in nm, such as 1550.2")
_OPTIONS = {
    "channel": (_WHOLE, 1, 16, "a whole number from 1 to 16"),
    "nm": _WAVELENGTH,
    "wavelength": _WAVELENGTH,
    "tolerance": (_DECIMAL, 0.001, 10, "from 0.001 to 10 nm"),
    "enable": (_WHOLE, 0, 1, "0 or 1"),
    "command_port": (_WHOLE, 1, 65535, "a port from 1 to 65535"),
}


class _Interrogator(Wired):
    def __init__(self, probe: Probe, switch: Switch) -> None:
        self._switch = switch
        super().__init__(probe)

    def close(self) -> None:
        super().close()
        self._switch.close()


def _address(label: str) -> tuple[str, int]:
    if found := host_and_port(label.partition(":")[2], PEAK_PORT):
        return found
    raise InputError(f"{label} is no address; give hyperion:HOST or hyperion:HOST:PORT")


def _numbers(label: str, query: str) -> dict[str, float]:
    numbers = {}
    for name, text in parse_options(label, query, list(_OPTIONS)).items():
        pattern, least, most, meaning = _OPTIONS[name]
        if not (re.fullmatch(pattern, text) and least <= float(text) <= most):
            raise InputError(f"{label}: {name} must be {meaning}, not {text!r}")
        numbers[name] = float(text)
    if "nm" in numbers and "wavelength" in numbers:
        raise InputError(f"{label}: nm and wavelength mean the same; give one of them")
    return numbers


def open_hyperion(text: str, choice: Choice) -> Device:
    label, _, query = text.partition("?")
    (host, port), options = _address(label), _numbers(label, query)
    wanted = Wanted(
        int(options.get("channel", 0)) or None,
        options.get("nm", options.get("wavelength")),
        options.get("tolerance", TOLERANCE_NM),
    )
    enable = bool(options.get("enable"))
    switch = Switch(label, host, int(options.get("command_port", _COMMAND_PORT)))
    transport, stream = PeakPort(host, port, switch if enable else None), PeakStream(wanted, enable)
    try:
        device = _Interrogator(Probe(label, transport, stream, choice.fs), switch)
    except BaseException as error:
        switch.close()
        if isinstance(error, InputError) and transport.only_garbage:
            raise InputError(f"{label}: {NO_PEAKS}; {transport.garbled}") from None
        raise
    log.info("%s: %s", label, stream.choice)
    return device

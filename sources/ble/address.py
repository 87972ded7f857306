"""From the SOURCE text of a Bluetooth LE sensor to the source."""

import logging
import re
from dataclasses import replace
from uuid import UUID

from beatstream.dsp import reported

from ..base import NamedSource
from ..boards.text import TextLines
from ..channels import Choice
from ..errors import InputError
from ..options import parse_options
from . import gatt, packed
from .link import Link
from .plan import UART
from .services import Services
from .source import Wearable
from .uart import Board

log = logging.getLogger(__name__)

_AS_ASKED = 0.02


def _uuid(label: str, text: str) -> str:
    if short := re.fullmatch(r"(?:0x)?([0-9a-fA-F]{4}|[0-9a-fA-F]{8})", text):
        return gatt.standard_uuid(short[1])
    try:
        return str(UUID(text))
    except ValueError:
        raise InputError(f"{label}: char must be a UUID, whole or as ffe1, not {text!r}") from None


def open_ble(text: str, choice: Choice, duration: float | None) -> NamedSource:
    label, _, query = text.partition("?")
    options = parse_options(label, query, ("char", "send", *packed.OPTIONS))
    if not (wanted := label.partition(":")[2].strip()):
        raise InputError("name a device, as in ble:NAME; `beatstream devices` lists them")
    layout = packed.parse_layout(label, options) if options.keys() & packed.OPTIONS else None
    # Every option is for a board, so any of them passes over the device's other services.
    board = _uuid(label, options.get("char", gatt.UART_NOTIFY)) if options else None
    services = Services(label, choice, board)
    link = Link(label, wanted, services)
    try:
        if services.kinds == [UART]:
            columns = [name for name in choice.channels if str(name).lower() != UART]
            choice = replace(choice, channels=columns)
            wire_format = layout or TextLines(choice, options.get("send", ""))
            return Board(label, link, services, wire_format, choice, duration)
        source = Wearable(label, link, services, duration)
    except BaseException:
        link.close()
        raise
    rates = [stream.fs for stream in source.streams if stream.signal != reported.SIGNAL]
    if choice.fs and rates and all(abs(fs / choice.fs - 1) > _AS_ASKED for fs in rates):
        log.warning("%s does not offer --fs %g; using %g Hz", label, choice.fs, rates[0])
    return source

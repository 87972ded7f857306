"""What `devices` prints."""

import logging
import re
from collections import Counter

from beatstream.sources.ble import gatt, radio
from beatstream.sources.errors import InputError
from beatstream.sources.text import plain
from beatstream.sources.wire.serial_port import ports

log = logging.getLogger(__name__)

_UNKNOWN = "n/a"  # pyserial's word
_TYPABLE = re.compile(r"\w[\w.-]*( [\w.-]+)*")  # a name that a shell and SOURCE take as it is
_SERVICES = {
    gatt.standard_uuid("180d"): "heart rate",
    gatt.standard_uuid("1822"): "pulse oximeter",
    gatt.standard_uuid("feee"): "Polar",
    gatt.UART_SERVICE: "UART",
}

Row = tuple[str, str]
"""The SOURCE that reads a device, and what is known of it."""


def _scheme(description: str) -> str:
    name = description.lower().replace("-", "")
    return next((scheme for scheme in ("ximu3", "ximu") if scheme in name), "serial")


def _ports() -> list[Row]:
    """No port is opened, since that restarts many boards."""
    rows = []
    for port in ports():
        words = (port.description, port.manufacturer)
        about = ", ".join(dict.fromkeys(word for word in words if word and word != _UNKNOWN))
        rows.append((f"{_scheme(about)}:{port.device}", about))
    if rows:
        log.info("add ?baud=RATE if a board is not at 115200; for an x-IMU write ximu: or ximu3:")
    else:
        log.info("no serial ports; plug a device in, with a cable that carries data")
    return rows


def _wearables() -> list[Row]:
    """Those that tell neither a name nor a known service are left out: most are phones."""
    try:
        seen = radio.nearby()
    except InputError as error:
        log.info("%s", error)
        return []
    rows, names = [], Counter(each.name for each in seen)
    for each in seen:
        services = [words for uuid, words in _SERVICES.items() if uuid in each.services]
        if each.name or services:
            by_name = names[each.name] == 1 and _TYPABLE.fullmatch(each.name)
            source, other = (each.name, each.address) if by_name else (each.address, each.name)
            about = filter(None, [other, *services, f"{each.rssi} dBm"])
            rows.append((f"ble:{source}", ", ".join(about)))
    if rows:
        log.info('put a name with spaces in quotes, as in "ble:Polar H10"')
    else:
        log.info("no Bluetooth sensors; switch one on or wear it, and disconnect it from any phone")
    return rows


def print_devices() -> None:
    for rows in (find() for find in (_ports, _wearables)):
        width = max((len(source) for source, _ in rows), default=0)
        for source, about in rows:
            print(plain(f"{source:{width}}  {about}").rstrip(), flush=True)

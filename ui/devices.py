"""What `devices` prints."""

import logging

from beatstream.sources.wire.serial_port import ports

from .messages import plain

log = logging.getLogger(__name__)

_UNKNOWN = "n/a"  # pyserial's word


def _scheme(description: str) -> str:
    name = description.lower().replace("-", "")
    return next((scheme for scheme in ("ximu3", "ximu") if scheme in name), "serial")


def print_devices() -> None:
    """No port is opened, since that restarts many boards."""
    rows = []
    for port in ports():
        words = (port.description, port.manufacturer)
        about = ", ".join(dict.fromkeys(word for word in words if word and word != _UNKNOWN))
        rows.append((f"{_scheme(about)}:{port.device}", about))
    if not rows:
        log.info("no serial ports; plug a device in, with a cable that carries data")
        return
    width = max(len(source) for source, _ in rows)
    for source, about in rows:
        print(plain(f"{source:{width}}  {about}").rstrip())
    log.info("add ?baud=RATE if a board is not at 115200; for an x-IMU write ximu: or ximu3:")

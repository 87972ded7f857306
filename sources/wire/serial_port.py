"""A serial port, through pyserial."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from .base import READ_WAIT_S

_WRITE_WAIT_S = 1.0
_DRIVER_BUFFER = 1 << 20  # Windows would keep only 4 kB while the reader is held up


def ports() -> list[ListPortInfo]:
    """Those on USB first: the others are seldom a sensor."""
    return sorted(comports(), key=lambda port: (port.vid is None, port.device))


def ports_in_words() -> str:
    names = ", ".join(port.device for port in ports())
    return f"the ports here are {names}" if names else "this machine shows no serial ports"


def _permission(port: str) -> str:
    with suppress(OSError, KeyError, NotImplementedError):
        if (group := Path(port).group()) != "root":
            return f"run sudo usermod -aG {group} $USER, and log in again"
    return "get the right to read and write it"


def _refusal(port: str, error: Exception) -> str:
    # On Windows pyserial gives the cause only as text, and "access denied" means in use.
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"there is no port {port}; plug the device in ({ports_in_words()})"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "the port is busy; close the program that has it open, such as a serial monitor"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to use the port; {_permission(port)}"
    if isinstance(error, ValueError):
        return f"the port refuses its settings ({text}); give another baud="
    return f"it does not work as a serial port ({text}); {ports_in_words()}"


@contextmanager
def _plugged_in() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError("the port has gone") from error


class SerialPort:
    joins_midway = endless = True

    def __init__(self, port: str, baud: int, rtscts: bool = False) -> None:
        self.garbled = f"check its baud rate, and give it as ?baud=RATE if it is not {baud}"
        self._name = port
        self._port = serial.Serial(
            baudrate=baud,
            timeout=READ_WAIT_S,
            write_timeout=_WRITE_WAIT_S,
            rtscts=rtscts,
            exclusive=True,
        )
        self._port.port = port

    def open(self) -> None:
        try:
            self._port.open()
        except Exception as error:  # pyserial also lets termios.error and ValueError through
            raise OSError(_refusal(self._name, error)) from error
        if sys.platform == "win32":
            self._port.set_buffer_size(_DRIVER_BUFFER)

    def read(self) -> bytes:
        with _plugged_in():
            first = self._port.read(1)
            return first + self._port.read(self._port.in_waiting)

    def write(self, data: bytes) -> None:
        # A device that takes no commands may still send samples.
        with _plugged_in(), suppress(serial.SerialTimeoutException):
            self._port.write(data)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

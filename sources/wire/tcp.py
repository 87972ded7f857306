"""A TCP connection to a device that listens."""

import socket

from .base import BLOCK_BYTES, READ_WAIT_S

_CONNECT_S = 3.0


class Tcp:
    joins_midway = endless = True  # a bridge from a serial line starts anywhere
    garbled = "check the port number, and the baud rate of any serial bridge"
    _socket: socket.socket

    def __init__(self, host: str, port: int) -> None:
        self._address = host, port

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise OSError(
                f"no connection ({reason}); check the address, and that the device is listening"
            ) from error
        self._socket.settimeout(READ_WAIT_S)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(BLOCK_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise OSError("the device closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()

"""The TCP connection to the peak stream."""

from ..wire.tcp import Tcp
from .scans import ScanDecoder
from .switch import Switch

PEAK_PORT = 51972
NO_PEAKS = "it sends something other than peak data"


class PeakPort(Tcp):
    """Passes on whole, sound scans only. Anything else ends the connection, to get in step."""

    joins_midway = False
    garbled = f"check that the port is a Hyperion's peak port, usually {PEAK_PORT}"

    def __init__(self, host: str, port: int, switch: Switch | None) -> None:
        super().__init__(host, port)
        self._switch = switch
        self._scans = ScanDecoder()
        self._heard_scans = self._heard_garbage = False

    @property
    def only_garbage(self) -> bool:
        return self._heard_garbage and not self._heard_scans

    def open(self) -> None:
        self._scans = ScanDecoder()
        super().open()
        try:
            if self._switch:  # on each connection, since a restart forgets it
                self._switch.turn_on()
        except BaseException:
            self.close()
            raise

    def read(self) -> bytes:
        if self._scans.broken:
            self._heard_garbage = True
            raise OSError(NO_PEAKS)
        scans = self._scans.decode(super().read())
        self._heard_scans |= bool(scans)
        return b"".join(scan.message.encode() for scan in scans)

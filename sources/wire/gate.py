"""Lets a device's samples through only at the rate of its stream."""

import logging
from collections.abc import Callable

from ..counted import off_skin
from ..recording import Block
from .base import LIVE_HOLE_S, Contents
from .convert import Converter
from .reader import Received
from .recheck import Recheck
from .survey import Decoding, differ

log = logging.getLogger(__name__)


class Gate:
    """`check_fs` raises ValueError for a rate that is of no use."""

    def __init__(
        self, label: str, contents: Contents, fs: float, check_fs: Callable[[float], None]
    ) -> None:
        self._label, self._contents, self._check_fs = label, contents, check_fs
        self._fs = self._device_fs = fs
        self._decoding = Decoding(contents, LIVE_HOLE_S)
        self._recheck: Recheck | None = None
        self._converter: Converter | None = None
        self._open = True

    def doubt(self) -> None:
        """Hold samples back until their rate has been found again."""
        self._recheck, self._open = Recheck(self._contents, self._device_fs), False

    def take(self, received: Received) -> tuple[bool, list[Block]]:
        """Whether these bytes hold any rows, and the rows that may pass."""
        blocks = list(self._decoding.blocks(received))
        if self._open:
            return bool(blocks), self._converter(blocks) if self._converter else blocks
        if blocks and all(map(off_skin, blocks)):
            if self._recheck:
                self._recheck.forget()
            return True, blocks
        if self._recheck and (found := self._recheck.hear(received)):
            self._recheck, self._decoding = None, found.decoding
            self._adopt(found.fs)
        return bool(blocks), []

    def _adopt(self, fs: float) -> None:
        news = differ(self._device_fs, fs)
        self._device_fs, self._converter = fs, None
        if differ(self._fs, fs):
            try:
                self._check_fs(fs)
            except ValueError as error:
                if news:
                    log.warning("%s now sends %.4g samples a second: %s", self._label, fs, error)
                return
            self._converter = Converter(len(self._contents.names), fs, self._fs)
        if news:
            fate = f"resampling them to {self._fs:.4g} Hz" if self._converter else "as at first"
            log.warning("%s now sends %.4g samples a second; %s", self._label, fs, fate)
        self._open = True

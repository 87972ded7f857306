"""What an x-IMU or an x-IMU3 wrote to its card, as a recording."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from ..recording import Block, Recording, between
from ..wire.base import RECORDED_HOLE_S, Format
from .original import Ximu
from .ximu3 import Ximu3

_FORMATS: dict[str, tuple[str, Format]] = {".bin": ("x-IMU", Ximu()), ".ximu3": ("x-IMU3", Ximu3())}
LOG_SUFFIXES = tuple(_FORMATS)
_PIECE = 1 << 18


class XimuLog(Recording):
    def __init__(self, path: Path) -> None:
        self.label, self._path = str(path), path
        device, wire_format = _FORMATS[path.suffix.lower()]
        with path.open("rb") as file:
            contents = wire_format.study(file.read(_PIECE))
        if contents is None:
            raise InputError(
                f"{path} holds no {device} samples; give a log with inertial data, or a CSV file"
            )
        self.format = f"{device} log"
        self.names, self.fs, self._decoder = contents.names, contents.fs, contents.decoder

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        return between(self._blocks(list(columns)), start, stop)

    def _blocks(self, columns: list[int]) -> Iterator[Block]:
        decoder = self._decoder(RECORDED_HOLE_S, False)
        with self._path.open("rb") as file:
            while data := file.read(_PIECE):
                yield from (Block(block.samples[:, columns]) for block in decoder.decode(data))

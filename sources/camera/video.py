"""A video of a fingertip, as a recording of its red, green and blue."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..recording import Block, Recording, between
from ..resample import Resampler, to_blocks, with_contact
from .contact import COLOURS, FRAME_HZ, LONGEST_HOLE_S, touching
from .frames import Averager, require_pyav

if TYPE_CHECKING:
    from av.container import InputContainer

log = logging.getLogger(__name__)

VIDEO_SUFFIXES = (".3gp", ".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mts", ".webm", ".y4m")

_SLOWEST_HZ, _FASTEST_HZ = 10, 240
_SHORT_S, _ADVISED_S = 8.0, 20.0
_END_SLACK_S = 1.0
_BLOCK_FRAMES = 8  # few, because a paced replay waits while a block is decoded


class VideoRecording(Recording):
    format = "video"

    def __init__(self, path: Path) -> None:
        self.label, self.names, self._path = str(path), list(COLOURS), path
        require_pyav(self.label)
        with self._open() as container:
            video = container.streams.video[0]
            rate = float(video.average_rate or video.guessed_rate or FRAME_HZ)
            self._duration = float((video.duration or 0) * (video.time_base or 0))
        if rate < _SLOWEST_HZ:
            raise InputError(
                f"{path} has {rate:.3g} frames a second, too few for a pulse; film at {FRAME_HZ:g}"
            )
        self._fs = float(min(max(round(rate), FRAME_HZ), _FASTEST_HZ))
        self.fs: float | None = self._fs
        self.duration_s = self._duration or None
        self._warned = False

    def _open(self) -> "InputContainer":
        import av

        try:
            # A playlist under a video's name must not make FFmpeg reach for the network.
            container = av.open(
                str(self._path.absolute()),
                container_options={"protocol_whitelist": "file"},
                metadata_errors="replace",
            )
        except av.FFmpegError as error:
            if isinstance(error, PermissionError):
                raise
            raise InputError(f"{self.label} is cut off, or no video; copy it again") from None
        if not container.streams.video:
            container.close()
            raise InputError(f"{self.label} has no video stream; give a video of a fingertip")
        return container

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        return between(self._blocks(list(columns)), start, stop)

    def _blocks(self, columns: list[int]) -> Iterator[Block]:
        resampler = Resampler(self._fs, len(COLOURS) + 1, LONGEST_HOLE_S)
        frames = self._frames()
        while batch := list(islice(frames, _BLOCK_FRAMES)):
            times, colours = np.array(batch)[:, 0], np.array(batch)[:, 1:]
            steady = resampler.push(times, with_contact(colours, touching(colours)))
            for samples, missing in to_blocks(steady):
                yield Block(samples[:, columns], missing)

    def _frames(self) -> Iterator[list[float]]:
        """The time and the colour means of each frame, as far as the file can be decoded."""
        import av

        average, first, last, damaged = Averager(), None, 0.0, False
        with self._open() as container:
            video = container.streams.video[0]
            video.thread_type = "AUTO"
            try:
                for frame in container.decode(video):
                    if frame.pts is not None:
                        first, last = frame.time if first is None else first, frame.time
                        yield [last, *average(frame)]
            except av.FFmpegError:
                damaged = True
        if first is None:
            raise InputError(f"{self.label} has no frame that can be decoded; copy it again")
        self._remark(last - first, damaged)

    def _remark(self, seconds: float, damaged: bool) -> None:
        if self._warned:
            return
        self._warned = True
        if damaged or seconds < self._duration - _END_SLACK_S:
            log.warning("%s is cut off or damaged after %.1f s; copy it again", self.label, seconds)
        elif seconds < _SHORT_S:
            log.warning(
                "%s lasts %.1f s, which may be too short for a rate; film %g s or more",
                *(self.label, seconds, _ADVISED_S),
            )

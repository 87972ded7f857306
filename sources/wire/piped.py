"""Standard input: a live device if a sensor feeds it, and a recording if a file does."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..boards.text import TextLines
from ..channels import Choice, choose
from ..errors import InputError
from ..live import Device
from ..recording import Block, Recording, between
from ..replay import Playback, Replay
from .base import RECORDED_HOLE_S
from .device import Wired
from .probe import Probe
from .reader import POLL_S, Received
from .stdin import Stdin
from .survey import Decoding

_LABEL = "standard input"
_FASTER_THAN_LIVE = 1.5
_PATIENCE_S = 3.0


class Piped(Recording):
    """A recording that can be read once."""

    def __init__(self, probe: Probe, fs: float | None, watched: bool) -> None:
        """If `watched`, a pipe that stalls goes on with missing samples, so that its loss rings."""
        self._silent_fs = (fs or probe.survey.contents.fs or 0.0) if watched else 0.0
        self._contents = contents = probe.survey.contents
        self.label, self.names, self.fs = probe.label, contents.names, contents.fs
        self.constant = contents.constant
        self._reader, self._unread = probe.reader, probe.items

    def read(self, columns: Sequence[int], start: int, stop: int | None) -> Iterator[Block]:
        seen = 0
        for samples, missing in self._blocks():
            left = None if stop is None else stop - seen
            if seen > start and not len(samples):
                yield Block(samples[:, columns])  # so that a stalled pipe cannot hold up Ctrl-C
            yield from between(iter([Block(samples[:, columns], missing)]), start - seen, left)
            seen += len(samples)
            if stop is not None and seen >= stop:
                return

    def _blocks(self) -> Iterator[Block]:
        """Empty ones, or missing samples, while nothing comes."""
        decoding = Decoding(self._contents, RECORDED_HOLE_S)
        heard_at, filled = time.monotonic(), 0
        with closing(self._reader) as reader:
            while self._unread or not reader.ended:
                items, self._unread = self._unread or reader.take(), []
                for item in items:
                    if isinstance(item, Received):
                        yield from decoding.blocks(item)
                if any(isinstance(item, Received) and item.data for item in items):
                    heard_at, filled = time.monotonic(), 0
                    continue
                time.sleep(POLL_S)
                silent_s = time.monotonic() - heard_at
                rows = int(silent_s * self._silent_fs) - filled if silent_s > _PATIENCE_S else 0
                filled += rows
                yield Block(np.full((rows, len(self.names)), np.nan))


def open_stdin(choice: Choice, playback: Playback) -> Device | Replay:
    if playback.loop:
        raise InputError(f"{_LABEL} can be read only once; leave out --loop, or name the file")
    probe = Probe(_LABEL, Stdin(), TextLines(choice), choice.fs)
    fs, arriving = probe.survey.fs, probe.survey.arriving_fs
    hurried = probe.flooded or (fs and arriving and arriving > _FASTER_THAN_LIVE * fs)
    if not (probe.reader.ended or hurried or playback.speed != 1 or playback.start):
        return Wired(probe)
    try:
        recording = Piped(probe, choice.fs, watched=playback.speed == 1)
        speed = math.inf if playback.speed == 1 else playback.speed
        return Replay(recording, choose(recording, choice), replace(playback, speed=speed))
    except BaseException:
        probe.reader.close()
        raise

"""Finds a device's rate again, while the run goes on."""

from typing import NamedTuple

from .base import LIVE_HOLE_S, Contents
from .reader import Received
from .survey import (
    CHECK_S,
    LEAST_ROWS,
    LONGEST_S,
    MEASURE_S,
    MOST_BYTES,
    STUDY_EVERY_S,
    Decoding,
    differ,
    head_of,
    rounded,
    survey_of,
)


class Found(NamedTuple):
    fs: float
    decoding: Decoding
    """Ready for the bytes that come next."""


class Recheck:
    """Listens to a device that is expected to send `contents` at `fs`."""

    def __init__(self, contents: Contents, fs: float) -> None:
        self._contents, self._fs = contents, fs
        self._items: list[Received] = []
        self._bytes, self._study_at = 0, 0.0

    def forget(self) -> None:
        self._items, self._bytes = [], 0

    def hear(self, received: Received) -> Found | None:
        if not received.data:
            return None
        self._items.append(received)
        self._bytes += len(received.data)
        listened = received.at - self._items[0].at
        full = self._bytes > MOST_BYTES or listened > LONGEST_S
        if not full and (listened < CHECK_S or received.at < self._study_at):
            return None
        self._study_at = received.at + STUDY_EVERY_S
        found = self._study(full)
        if full:
            self.forget()
        return found

    def _study(self, last_chance: bool) -> Found | None:
        contents = self._contents.anew(head_of(self._items), None)
        survey = survey_of(self._items, contents, None) if contents else None
        if survey is None or survey.rows < LEAST_ROWS:
            return None
        stated = None if survey.contradicted else survey.fs
        fs = stated or (rounded(survey.arriving_fs) if survey.arriving_fs else None)
        wanted = CHECK_S if stated or not differ(self._fs, fs) else MEASURE_S
        if not fs or (survey.span < wanted and not last_chance):
            return None
        decoding = Decoding(survey.contents, LIVE_HOLE_S)
        for item in self._items:
            list(decoding.blocks(item))
        return Found(fs, decoding)

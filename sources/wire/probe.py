"""Listens to the start of a stream, to find its columns and its rate. It keeps what it reads."""

import logging
import time

from beatstream.dsp.signals import MAX_FS

from ..errors import InputError
from .base import Format, Transport
from .reader import Dropped, Reader, Received
from .survey import LEAST_ROWS, LONGEST_S, MOST_BYTES, STUDY_EVERY_S, Survey, head_of, survey_of

log = logging.getLogger(__name__)

_GIVE_UP_S = 6.0  # a board that restarts as its port opens takes 2 s


class Probe:
    def __init__(
        self, label: str, transport: Transport, wire_format: Format, fs: float | None
    ) -> None:
        if fs is not None and not 0 < fs <= MAX_FS:
            raise InputError(f"--fs must be above 0 and at most {MAX_FS:g} Hz, not {fs:g}")
        self.label, self.transport, self._format, self._fs = label, transport, wire_format, fs
        self.reader = Reader(label, transport, wire_format)
        self.items: list[Received | Dropped] = []
        """All that has been taken from the reader."""
        self.flooded = False
        """Whether more came than a sensor could have sent."""
        try:
            self.survey = self._listen()
        except BaseException:
            self.reader.close()
            raise
        if note := self.survey.contents.note:
            log.info("%s: %s", label, note)

    def _listen(self) -> Survey:
        began = time.monotonic()
        while True:
            time.sleep(STUDY_EVERY_S)
            self.items += self.reader.take()
            head = head_of(self.items)
            self.flooded = len(head) > MOST_BYTES
            ended = self.flooded or self.reader.ended
            if not (head or ended or self.transport.endless):
                # The program that feeds a pipe may take any time to start.
                began, self.items = time.monotonic(), []
                continue
            waited = time.monotonic() - began
            contents = self._format.study(head[:MOST_BYTES])
            survey = survey_of(self.items, contents, self._fs) if contents else None
            # A slow sensor gets longer, for as long as it keeps sending.
            patience = min(_GIVE_UP_S + (survey.span if survey else 0), LONGEST_S)
            last_chance = ended or waited > patience
            enough = survey and (survey.rows >= LEAST_ROWS or self.reader.ended)
            if survey and enough and (survey.settled or last_chance):
                return survey
            if last_chance:
                raise InputError(f"{self.label}: {self._complaint(head)}")

    def _complaint(self, head: bytes) -> str:
        if self.reader.ended and not head.strip():
            return "it is empty; pipe in one sample on each line"
        dropped = [item.reason for item in self.items if isinstance(item, Dropped)]
        if dropped and not head:
            return f"{dropped[0]} before it sent anything; check that it is the right device"
        return self._format.complaint(head, self.transport.garbled)

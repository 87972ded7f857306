"""Messages for the user: one line each, on standard error, never with a password."""

import logging
import re
import sys

from beatstream.sources.text import plain

_CREDENTIALS = re.compile(r"(://[^:/\s]*:)\S*@")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = _CREDENTIALS.sub(r"\1***@", plain(record.getMessage()))
        # Looked up each time: the terminal view swaps it, to keep messages above itself.
        print(f"beatstream: {text}", file=sys.stderr, flush=True)


def to_stderr() -> None:
    logger = logging.getLogger("beatstream")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False

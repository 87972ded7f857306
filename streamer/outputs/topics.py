"""What is published where. It does no I/O."""

from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote


class Message(NamedTuple):
    topic: str
    payload: str
    qos: int = 0
    retain: bool = False


@lru_cache(maxsize=4096)
def level(text: str) -> str:
    """Text as one topic level: separators, wildcards and unprintables are percent-encoded."""
    return "".join(c if c.isprintable() and c not in "/+#%" else quote(c, safe="") for c in text)


def status_topic(name: str) -> str:
    return f"beatstream/{level(name)}/status"


def event_topic(bed: str, stream: str, kind: str) -> str:
    return f"beatstream/{level(bed)}/{level(stream)}/{kind}"


def alarm_topic(bed: str, stream: str, name: str) -> str:
    return event_topic(bed, stream, f"alarm/{name}")


def alarm_filter(bed: str) -> str:
    return f"beatstream/{level(bed)}/+/alarm/+"

"""HOST:PORT, as SOURCE text gives it."""

from contextlib import suppress
from urllib.parse import urlsplit


def host_and_port(address: str, usual_port: int | None = None) -> tuple[str, int] | None:
    """None if it is no address, or lacks a port that it needs."""
    with suppress(ValueError):
        parts = urlsplit(f"//{address.removeprefix('//')}")
        port = usual_port if parts.port is None else parts.port
        if parts.hostname and port and not parts.path.strip("/"):
            return parts.hostname, port
    return None

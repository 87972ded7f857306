"""A broker's address and credentials, from the URL of `--mqtt`."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from ..errors import InputError

PASSWORD_VARIABLE = "BEATSTREAM_MQTT_PASSWORD"
PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "mqtt://[USER:PASSWORD@]HOST[:PORT], mqtts://… or embedded"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _tls(options: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.get("ca"))
        if "cert" in options:
            context.load_cert_chain(options["cert"], options.get("key"))
    except OSError as error:
        files = ", ".join(options.values())
        raise InputError(f"--mqtt: cannot load {files} as PEM: {error.strerror}") from error
    return context


def parse(url: str) -> Address:
    """No message here repeats the URL, since any part of a mistyped one may be the password."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = PORTS[parts.scheme] if parts.port is None else parts.port
        (parts.hostname or "").encode("idna")
        if parts.scheme not in PORTS or not parts.hostname or not port:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(f"--mqtt takes {_FORM}; in a password, write / as %2F, # as %23") from None
    if parts.path.strip("/") or parts.fragment:
        raise InputError(f"--mqtt takes no topic, only {_FORM}; --name sets the bed in the topics")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    secure = parts.scheme == "mqtts"
    if not set(options) <= ({"ca", "cert", "key"} if secure else set()):
        raise InputError("--mqtt takes only the options ca, cert and key, and only with mqtts://")
    username = unquote(parts.username) if parts.username else None
    password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
    return Address(parts.hostname, port, username, password, _tls(options) if secure else None)

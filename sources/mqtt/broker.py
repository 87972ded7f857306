"""A broker's address and credentials, from the URL of `--mqtt` or of a source."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from ..errors import InputError

PASSWORD_VARIABLE = "BEATSTREAM_MQTT_PASSWORD"
PORTS = {"mqtt": 1883, "mqtts": 8883}
TLS_OPTIONS = ("ca", "cert", "key")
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


def _tls(options: dict[str, str], who: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.get("ca"))
        if "cert" in options:
            context.load_cert_chain(options["cert"], options.get("key"))
    except OSError as error:
        files = ", ".join(options[name] for name in options if name in TLS_OPTIONS)
        raise InputError(f"{who}: cannot load {files} as PEM: {error.strerror}") from error
    return context


def split(url: str, usage: str) -> SplitResult:
    """No message here repeats the URL, since any part of a mistyped one may be the password."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        if parts.scheme not in PORTS or not parts.hostname or parts.port == 0:
            raise ValueError
    except ValueError:
        raise InputError(f"{usage}; in a password, write / as %2F, # as %23") from None
    return parts


def address_of(parts: SplitResult, options: dict[str, str], who: str) -> Address:
    username = unquote(parts.username) if parts.username else None
    password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
    tls = _tls(options, who) if parts.scheme == "mqtts" else None
    return Address(parts.hostname or "", parts.port or PORTS[parts.scheme], username, password, tls)


def parse(url: str) -> Address:
    """The URL of `--mqtt`."""
    parts = split(url if "://" in url else f"mqtt://{url}", f"--mqtt takes {_FORM}")
    if parts.path.strip("/") or parts.fragment:
        raise InputError(f"--mqtt takes no topic, only {_FORM}; --name sets the bed in the topics")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if not set(options) <= set(TLS_OPTIONS if parts.scheme == "mqtts" else ()):
        raise InputError("--mqtt takes only the options ca, cert and key, and only with mqtts://")
    return address_of(parts, options, "--mqtt")

"""From the text of a `camera:` source to its device, and where the phone's page listens."""

import ipaddress
import socket
from contextlib import suppress

from ..errors import InputError
from ..live import Device
from ..options import parse_options

_OPTIONS = ("host", "port", "cert", "key")
_USUAL_PORT = 8443  # browsers remember the user's answers for each host and port
_HIGHEST_PORT = 65535
_ANY = ("0.0.0.0", "::")
_NOWHERE = ("192.0.2.1", 9)  # reserved for examples, so only the default route leads there


def lan_address() -> str:
    """This machine's address on the local network."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect(_NOWHERE)  # for UDP this only looks up the route: nothing is sent
            address = str(probe.getsockname()[0])
    except OSError:
        raise InputError(
            "camera:phone finds no local network; join the phone's Wi-Fi, "
            "or give this machine's address as camera:phone?host=ADDRESS"
        ) from None
    if ipaddress.ip_address(address).is_global:
        raise InputError(
            f"this machine's address, {address}, is a public one; "
            f"to listen there all the same, give camera:phone?host={address}"
        )
    return address


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if port is None:
            with suppress(OSError):
                return socket.create_server((host, _USUAL_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"camera:phone cannot listen on {host}{f' port {port}' if port else ''} ({reason}); "
            "give an address of this machine as host=, and a free port="
        ) from None


def _options(query: str) -> dict[str, str]:
    options = parse_options("camera:phone", query, _OPTIONS)
    port = options.get("port", "0")
    if not (port.isdecimal() and float(port) <= _HIGHEST_PORT):
        raise InputError(f"camera:phone: port must be from 0 to {_HIGHEST_PORT}, not {port!r}")
    if "key" in options and "cert" not in options:
        raise InputError("camera:phone: a key needs its certificate; give cert= too")
    return options


def _open_phone(query: str) -> Device:
    options = _options(query)
    from . import certificate
    from .phone import Phone

    host = options.get("host", "").strip("[]") or lan_address()
    shown = lan_address() if host in _ANY else host
    listening = _listen(host, int(options["port"]) if "port" in options else None)
    try:
        if "cert" in options:
            tls = certificate.users_own(options["cert"], options.get("key"))
        else:
            tls = certificate.self_signed(shown)
    except BaseException:
        listening.close()
        raise
    return Phone(listening, shown, tls, warns="cert" not in options)


def open_camera(text: str) -> Device:
    name, _, query = text.removeprefix("camera:").partition("?")
    if name == "phone":
        return _open_phone(query)
    if not name:
        raise InputError("name a camera: camera:phone, or camera:0 for one on this machine")
    if query:
        raise InputError(f"camera:{name} takes no options; leave out ?{query}")
    from .local import LocalCamera

    return LocalCamera(name)

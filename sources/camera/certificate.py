"""The certificate of the phone's page. Browsers lend their camera to HTTPS pages only."""

import ipaddress
import os
import ssl
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from platformdirs import user_data_path

from ..errors import InputError

_LIFE = timedelta(days=800)  # iOS refuses more than 825
_MARGIN = timedelta(days=2)  # for a phone whose clock is off
_MOST_NAMES = 8


def _context(cert: Path, key: Path | None = None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key, password="")  # or OpenSSL would prompt for one
    return context


def users_own(cert: str, key: str | None) -> ssl.SSLContext:
    try:
        return _context(Path(cert).expanduser(), Path(key).expanduser() if key else None)
    except (OSError, ValueError) as error:
        files = f"{cert} and {key}" if key else cert
        reason = "" if isinstance(error, ssl.SSLError | ValueError) else f" ({error.strerror})"
        raise InputError(
            f"camera:phone cannot use {files}{reason}; "
            "give a PEM certificate as cert=, and its unencrypted key as key="
        ) from None


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _covered(path: Path) -> list[x509.GeneralName]:
    """The names of the stored certificate; none if it is absent, damaged or out of date."""
    try:
        _context(path)
        stored = x509.load_pem_x509_certificate(path.read_bytes())
        names = stored.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (OSError, ValueError, x509.ExtensionNotFound):
        return []
    valid = stored.not_valid_before_utc < datetime.now(UTC) < stored.not_valid_after_utc - _MARGIN
    return list(names) if valid else []


def _make(names: list[x509.GeneralName]) -> bytes:
    """A new certificate and its key, as PEM."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Beatstream")])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _MARGIN)
        .not_valid_after(now + _LIFE)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    return certificate.public_bytes(pem) + key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def stored_path() -> Path:
    """One file holds certificate and key, so that two runs at once cannot mix them up."""
    return user_data_path("beatstream", appauthor=False) / "phone.pem"


def self_signed(host: str) -> ssl.SSLContext:
    """Made on first use and kept, so that a phone need not be warned at every run."""
    path = stored_path()
    try:
        if _name(host) not in (names := _covered(path)):
            path.parent.mkdir(parents=True, exist_ok=True)
            handle, draft = tempfile.mkstemp(dir=path.parent)  # with mode 600 from the start
            with os.fdopen(handle, "wb") as file:
                # Earlier addresses stay in it, for a laptop that moves between networks.
                file.write(_make([_name(host), *names][:_MOST_NAMES]))
            Path(draft).replace(path)
        return _context(path)
    except OSError as error:
        raise InputError(
            f"cannot keep a certificate in {path.parent} ({error.strerror}); "
            "make that writable, or give camera:phone?cert=FILE&key=FILE"
        ) from None

"""A record on PhysioNet, which wfdb fetches a piece at a time."""

import os
import re
import threading
import urllib.error
import urllib.request
from collections.abc import Callable
from concurrent.futures import Future
from http import HTTPStatus
from http.client import HTTPException
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

from ..base import Stream
from ..errors import InputError
from .binary import one_line, refusing_damage
from .labels import Labels, from_annotation
from .wfdb_record import LONGEST_HEADER, WfdbReader, check_header

T = TypeVar("T")

TIMEOUT_S = 30.0
_VARIABLE, _FILES = "BEATSTREAM_PHYSIONET", "https://physionet.org/files/"
_ADDRESS = re.compile(r"physionet:/*(\w[\w-]*)/((?:\w[\w.-]*/)*)(\w[\w-]*)(?:\.hea|\.dat)?", re.A)
_VERSION = r"\d+(?:\.\d+)+"


def _in_time(work: Callable[[], T]) -> T:
    """wfdb sets no time-out, and a socket's would not end an answer that trickles in."""
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, name="physionet", daemon=True).start()
    return outcome.result(TIMEOUT_S)


def _fetch(url: str) -> bytes | None:
    """The start of a page or a header, or None if there is none."""
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_S) as answer:
            return bytes(answer.read(LONGEST_HEADER + 1))
    except urllib.error.HTTPError as error:
        with error:
            if error.code == HTTPStatus.NOT_FOUND:
                return None
            raise


class PhysioNetRecording(WfdbReader):
    format = "WFDB on PhysioNet"

    def __init__(self, label: str, base: str, database: str, folder: str, record: str) -> None:
        self.label, self._base, self._record = label, base, record
        if not re.match(f"{_VERSION}/", folder):
            folder = self._latest(database) + folder
        self._folder = f"{database}/{folder}"
        if (header := self._online(lambda: _fetch(f"{base}{self._folder}{record}.hea"))) is None:
            raise InputError(f"there is no record {label}; check the database and the record")
        check_header(label, header)
        self._describe()

    def _latest(self, database: str) -> str:
        """The folder of the version that the database's page shows. A mirror may have none."""
        page = self._online(lambda: _fetch(urljoin(self._base, f"../content/{database}/")))
        version = re.search(rf"Version:\s*({_VERSION})", (page or b"").decode("latin-1"))
        return f"{version[1]}/" if version else ""

    def _online(self, work: Callable[[], T]) -> T:
        try:
            return _in_time(work)
        except (OSError, HTTPException) as error:
            raise InputError(f"cannot fetch {self.label}: {self._cause(error)}") from error

    def _cause(self, error: Exception) -> str:
        host = urlsplit(self._base).hostname
        status = getattr(error, "status_code", None) or getattr(error, "code", None)
        if isinstance(getattr(error, "reason", error), TimeoutError):
            return f"{host} did not answer in {TIMEOUT_S:g} s; try again, or download the record"
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return "it is not open to all; sign in there, download it and give its path"
        if status:
            return f"{host} answered with error {status}; try again, or download the record"
        reason = one_line(getattr(error, "reason", "the connection was lost"))
        return f"{host} cannot be reached ({reason}); check the network"

    def _ask(self, function: str, **arguments: Any) -> Any:
        import wfdb

        wfdb.set_db_index_url(self._base)
        # Without a dot in the folder, wfdb would look its version up on physionet.org itself.
        folder = self._folder if "." in self._folder else f"./{self._folder}"
        read = getattr(wfdb, function)
        return self._online(lambda: read(self._record, pn_dir=folder, **arguments))

    def labels(self, stream: Stream) -> Labels | None:
        if self._online(lambda: _fetch(f"{self._base}{self._folder}{self._record}.atr")) is None:
            return None
        with refusing_damage(f"{self.label}.atr", "WFDB label"):
            return from_annotation(self._ask("rdann", extension="atr"), self._frame_hz)


def open_physionet(text: str, fs: float | None) -> PhysioNetRecording:
    if not (address := _ADDRESS.fullmatch(text)):
        raise InputError(f"{text} names no record; give one such as physionet:mitdb/100")
    base = os.environ.get(_VARIABLE) or _FILES
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[!-~]*)?", base):
        raise InputError(f"{_VARIABLE} must be an address such as {_FILES}")
    return PhysioNetRecording(text, base.rstrip("/") + "/", *address.groups())

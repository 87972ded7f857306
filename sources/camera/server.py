"""The HTTPS side of `camera:phone`: the token, the limits, and the page's files."""

import asyncio
import json
import logging
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib import resources
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

log = logging.getLogger(__name__)
# A stranger's malformed request is no news, and must not fill the user's terminal.
log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))

MOST_BYTES = 16 * 1024
MOST_PER_SECOND, BURST = 30, 60

_TOKEN_BYTES = 16
_READ_S, _IDLE_S, _SHUTDOWN_S = 5.0, 15.0, 0.2
_FILES = {
    "": ("index.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    **{name: (name, "text/javascript") for name in ("page.js", "camera.js", "link.js", "trace.js")},
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Permissions-Policy": "camera=(self), microphone=()",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "Beatstream",
}

Action = Callable[[dict[str, Any]], dict[str, Any]]
"""Answers one JSON message, or raises `Refusal`."""


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Server:
    """Serves `/TOKEN/`, the files beside it, and a POST to `/TOKEN/NAME` for each action."""

    def __init__(self, actions: Mapping[str, Action]) -> None:
        self.token = secrets.token_urlsafe(_TOKEN_BYTES)
        self._actions = actions
        page = resources.files(f"{__package__}.page")
        self._files = {
            path: ((page / name).read_text("utf-8"), kind) for path, (name, kind) in _FILES.items()
        }
        self._allowance, self._counted_at = float(BURST), time.monotonic()

    @asynccontextmanager
    async def running(self, listening: socket.socket, tls: ssl.SSLContext) -> AsyncIterator[None]:
        server = web.Server(
            self._handle,
            logger=log,
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=_IDLE_S,
        )
        runner = web.ServerRunner(server, shutdown_timeout=_SHUTDOWN_S)
        await runner.setup()
        try:
            await web.SockSite(runner, listening, ssl_context=tls).start()
            yield
        finally:
            await runner.cleanup()

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        try:
            response = await self._answer(request)
        except Refusal as refusal:
            response = web.Response(status=refusal.status, text=str(refusal))
            response.force_close()
        response.headers.update(_HEADERS)
        return response

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        token, slash, name = request.path.removeprefix("/").partition("/")
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            raise Refusal(HTTPStatus.FORBIDDEN, "This link is wrong or old. Scan the code again.")
        self._count()  # after the token, so that strangers cannot use up the phone's allowance
        if request.method == "POST" and name in self._actions:
            return web.json_response(self._actions[name](await self._message(request)))
        if request.method != "GET" or name not in self._files:
            raise Refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
        if not slash:  # the page names its files relative to the token
            return web.Response(status=HTTPStatus.FOUND, headers={"Location": f"/{self.token}/"})
        text, kind = self._files[name]
        return web.Response(text=text, content_type=kind)

    def _count(self) -> None:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._counted_at) * MOST_PER_SECOND, BURST)
        self._counted_at = now
        if self._allowance < 1:
            raise Refusal(
                HTTPStatus.TOO_MANY_REQUESTS, f"Send at most {MOST_PER_SECOND} requests a second."
            )
        self._allowance -= 1

    async def _message(self, request: web.BaseRequest) -> dict[str, Any]:
        body = b""
        try:
            async with asyncio.timeout(_READ_S):
                while piece := await request.content.read(MOST_BYTES):
                    if len(body := body + piece) > MOST_BYTES:
                        raise Refusal(
                            HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"Send at most {MOST_BYTES} bytes."
                        )
            message = json.loads(body)
        except (OSError, ValueError, RecursionError, HttpProcessingError, web.RequestPayloadError):
            message = None
        if not isinstance(message, dict):
            raise Refusal(HTTPStatus.BAD_REQUEST, "Send one JSON object.")
        return message

"""A phone's browser as a device: one at a time, sending colour means and shown the rate.

The page POSTs JSON, which works under a self-signed certificate where a WebSocket may not:

    join    {}                                          ->  {"session": S}
    frames  {"session": S, "frames": [[t, r, g, b], …]}  ->  {"per_minute", "status", "guidance"}
    leave   {"session": S}                              ->  {}

`t` is in seconds on the phone's clock. The latest page to join holds the session.
"""

import asyncio
import secrets
import socket
import ssl
import sys
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..feed import Feed
from . import qr
from .contact import COLOURS, FRAME_HZ, LONGEST_HOLE_S, Guide, touching
from .server import Refusal, Server

MOST_FRAMES = 128

_SILENT_S = 3.0  # without frames, after which the phone counts as gone
_WATCH_S = 0.25
_SESSION_BYTES = 8
_HIGHEST = (1e10, 255, 255, 255)
_WARNING = (
    "the browser will warn of the certificate, which was made on this machine; "
    "choose Advanced or Show Details, and go on"
)


def _frames(message: dict[str, Any]) -> Floats:
    try:
        frames = np.array(message.get("frames"), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        frames = np.empty(0)
    shaped = frames.shape[1:] == (len(_HIGHEST),) and len(frames) <= MOST_FRAMES
    if not (shaped and ((frames >= 0) & (frames <= _HIGHEST)).all()):
        raise Refusal(
            HTTPStatus.BAD_REQUEST,
            f"Send 1 to {MOST_FRAMES} frames, each [seconds, red, green, blue], from 0 to 255.",
        )
    return frames


class Phone:
    label, fs, longest_hole_s = "camera:phone", FRAME_HZ, LONGEST_HOLE_S
    signal = "ppg"
    _feed: Feed

    def __init__(
        self, listening: socket.socket, host: str, tls: ssl.SSLContext, warns: bool
    ) -> None:
        """`warns` says that browsers will not trust the certificate."""
        self.names = list(COLOURS)
        self._listening, self._tls, self._warns = listening, tls, warns
        self._server = Server({"join": self._join, "frames": self._take, "leave": self._leave})
        host = f"[{host}]" if ":" in host else host
        self.invitation = f"https://{host}:{listening.getsockname()[1]}/{self._server.token}/"
        self._session: str | None = None
        self._heard_at = 0.0
        self._guide = Guide()
        self._stream: str | None = None
        self._per_minute: float | None = None
        self._status = "no_data"

    async def serve(self, feed: Feed) -> None:
        self._feed = feed
        async with self._server.running(self._listening, self._tls):
            self._invite()
            while True:
                await asyncio.sleep(_WATCH_S)
                if time.monotonic() - self._heard_at > _SILENT_S:
                    feed.drop("the phone stopped sending")

    def _invite(self) -> None:
        # Printed, not logged: without the link, a program that has set up no logging is stuck.
        lines = [
            qr.as_text(self.invitation, sys.stderr),
            f"beatstream: on a phone in the same network, scan the code or open {self.invitation}",
            *([f"beatstream: {_WARNING}"] if self._warns else []),
        ]
        print("\n".join(lines), file=sys.stderr, flush=True)

    def hear(self, events: Sequence[Any]) -> None:
        for event in events:
            self._stream = self._stream or event.stream  # of several, the phone shows the first
            if event.type == "rate" and event.stream == self._stream:
                self._per_minute, self._status = event.per_minute, event.status

    def close(self) -> None:
        self._listening.close()

    def _join(self, message: dict[str, Any]) -> dict[str, Any]:
        self._feed.drop("another page took over")
        self._session = secrets.token_hex(_SESSION_BYTES)
        return {"session": self._session}

    def _check(self, message: dict[str, Any]) -> None:
        if self._session is None:
            raise Refusal(HTTPStatus.GONE, "Join first.")
        if message.get("session") != self._session:
            raise Refusal(HTTPStatus.CONFLICT, "Another page has taken over.")

    def _leave(self, message: dict[str, Any]) -> dict[str, Any]:
        self._check(message)
        self._session = None
        self._feed.drop("the page was closed")
        return {}

    def _take(self, message: dict[str, Any]) -> dict[str, Any]:
        self._check(message)
        frames = _frames(message)
        if not self._feed.connected:
            self._feed.connect()
            # What was known is of another finger, or of another time.
            self._guide, self._per_minute, self._status = Guide(), None, "no_data"
        self._heard_at = time.monotonic()
        times, colours = frames[:, 0], frames[:, 1:]
        on = touching(colours)
        self._feed.put(times, colours, on)
        self._guide.see(times, colours)
        if not on[-1]:  # the monitor says so too, but only at the next whole second
            self._per_minute, self._status = None, "no_contact"
        return {
            "per_minute": self._per_minute,
            "status": self._status,
            "guidance": self._guide.advice(self._status),
        }

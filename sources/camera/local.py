"""A camera on this machine, through FFmpeg's capture devices."""

import asyncio
import logging
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..feed import Feed
from ..reconnect import STALLED_S, Reconnecting
from .contact import COLOURS, FRAME_HZ, LONGEST_HOLE_S, Guidance, Guide, touching
from .frames import Averager, require_pyav

if TYPE_CHECKING:
    from av.container import InputContainer

log = logging.getLogger(__name__)

# Small frames come at the full rate on any USB port; macOS refuses FFmpeg's default of 29.97.
_MODES: tuple[dict[str, str], ...] = (
    {"framerate": "30", "video_size": "640x480"},
    {"framerate": "30"},
    {},
)
_POLL_S = 0.005

_Take = Callable[[float, Floats], None]


def _locate(name: str) -> tuple[str, str]:
    """FFmpeg's capture format for this system, and what it calls the camera."""
    system: str = sys.platform
    if system == "darwin":
        return "avfoundation", f"{name}:none"
    if system != "win32":
        return "v4l2", f"/dev/video{name}" if name.isdecimal() else name
    if name.isdecimal():  # DirectShow knows cameras by name only
        from av.device import enumerate_input_devices

        cameras = [d.name for d in enumerate_input_devices("dshow") if "video" in d.media_types]
        name = dict(enumerate(cameras)).get(int(name), name)
    return "dshow", f"video={name}"


def _open(name: str) -> "InputContainer":
    """Raises OSError, with the reason as its text."""
    import av

    for mode in _MODES:
        try:
            driver, device = _locate(name)
            return av.open(device, format=driver, options=dict(mode))
        except (av.FFmpegError, OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or str(error)
    raise OSError(reason)


class LocalCamera:
    signal, fs, longest_hole_s, invitation = "ppg", FRAME_HZ, LONGEST_HOLE_S, None

    def __init__(self, name: str) -> None:
        self.label, self.names, self._name = f"camera:{name}", list(COLOURS), name
        require_pyav(self.label)
        try:
            self._unread: InputContainer | None = _open(name)
        except OSError as error:
            raise InputError(
                f"cannot open {self.label} ({error}); "
                "check that it is plugged in, allowed and not in use, or try camera:phone"
            ) from None
        self._guide = Guide()
        self._said: Guidance | None = None
        self._reader: Reconnecting | None = None

    async def serve(self, feed: Feed) -> None:
        loop = asyncio.get_running_loop()

        def post(*call: Any) -> None:
            with suppress(RuntimeError):  # the run has ended
                loop.call_soon_threadsafe(*call)

        def attempt() -> str:
            return self._attempt(lambda *frame: post(self._take, feed, *frame), reader.stop)

        self._reader = reader = Reconnecting(attempt, lambda reason: post(feed.drop, reason))
        reader.start()
        try:
            await loop.create_future()
        finally:
            reader.stop.set()

    def _attempt(self, take: _Take, stop: Event) -> str:
        import av

        try:
            camera, self._unread = self._unread or _open(self._name), None
            with camera:
                self._film(camera, take, stop)
        except (av.FFmpegError, OSError) as error:
            return f"the camera stopped ({error.strerror or error})"
        return "the camera stopped"

    def _film(self, camera: "InputContainer", take: _Take, stop: Event) -> None:
        average, seen_at = Averager(), time.monotonic()
        while time.monotonic() - seen_at < STALLED_S and not stop.wait(_POLL_S):
            with suppress(BlockingIOError):  # how AVFoundation says that no frame is ready yet
                for frame in camera.decode(video=0):
                    seen_at = time.monotonic()
                    take(seen_at if frame.pts is None else frame.time, average(frame))
                    if stop.is_set():
                        break
                return

    def _take(self, feed: Feed, t: float, colour: Floats) -> None:
        if not feed.connected:
            feed.connect()
            self._guide = Guide()
        times, colours = np.array([t]), colour[None]
        self._guide.see(times, colours)
        feed.put(times, colours, touching(colours))

    def hear(self, events: Sequence[Any]) -> None:
        """There is no screen on the camera, so guidance goes out as messages."""
        for event in events:
            if event.type == "rate" and event.status != "no_data":
                advice = self._guide.advice(event.status)
                if advice and advice != self._said:
                    log.info("%s: %s", self.label, advice)
                self._said = advice

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        elif self._unread:
            self._unread.close()

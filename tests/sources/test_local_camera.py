"""`camera:0`, with FFmpeg's capture device replaced by a stand-in."""

import asyncio
import errno
import logging
import time
from contextlib import AbstractContextManager, aclosing
from types import SimpleNamespace

import av
import numpy as np
import pytest
from fingers import FINGER, ROOM
from helpers import of_type, statuses

import beatstream
from beatstream.sources.camera import local
from beatstream.sources.errors import InputError


class Webcam(AbstractContextManager):
    def __init__(self, colour):
        self.colour, self.plugged, self.closed, self.polled = colour, True, False, False

    def __exit__(self, *_):
        self.closed = True

    def decode(self, video):
        if not self.polled:
            self.polled = True
            raise BlockingIOError
        while self.plugged:
            time.sleep(1 / 30)
            yield av.VideoFrame.from_ndarray(np.full((8, 8, 3), self.colour, np.uint8), "rgb24")
        raise OSError(errno.ENODEV, "No such device")


@pytest.fixture
def port(monkeypatch):
    """What is plugged in, and what FFmpeg was asked to open."""
    port = SimpleNamespace(camera=None, asked=[])

    def open_device(device, format, options):
        port.asked.append((format, device))
        if not (port.camera and port.camera.plugged):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return port.camera

    monkeypatch.setattr(av, "open", open_device)
    return port


def collect(**flags):
    async def run():
        return [event async for event in beatstream.stream("camera:0", **flags)]

    return asyncio.run(run())


def test_an_unplugged_camera_is_retried_until_it_is_back(port, caplog):
    caplog.set_level(logging.INFO)
    first = port.camera = Webcam(ROOM)

    async def run():
        seen = []
        async with aclosing(beatstream.stream("camera:0")) as events:
            async for event in events:
                seen.append(event)
                status = getattr(event, "status", None)
                if status == "no_contact":
                    first.plugged = False
                elif status == "no_data" and first.closed and port.camera is first:
                    port.camera = Webcam(FINGER)
                elif event.type == "gap":
                    return seen

    events = asyncio.run(run())
    assert [link.connected for link in of_type(events, "link")] == [True, False, True]
    assert "No such device" in of_type(events, "link")[1].reason
    assert "No finger" in caplog.text
    assert port.camera.closed


def test_duration_ends_a_live_run(port):
    port.camera = Webcam(ROOM)
    events = collect(duration=2, channel="red")
    assert [rate.t for rate in of_type(events, "rate")] == [1, 2]
    assert "ok" not in statuses(events)


def test_the_camera_is_let_go_when_the_run_is_refused(port):
    port.camera = SimpleNamespace(plugged=True, close=lambda: port.asked.append("closed"))
    for flags in ({"channel": "V5"}, {"method": "none"}):
        with pytest.raises(InputError):
            collect(**flags)
        assert port.asked[-1] == "closed"


@pytest.mark.parametrize("flag", [{"speed": "max"}, {"start": 3}, {"loop": True}])
def test_flags_for_recordings_are_refused(port, flag):
    with pytest.raises(InputError, match=f"is live.*leave out --{next(iter(flag))}"):
        collect(**flag)
    assert not port.asked


@pytest.mark.parametrize(
    ("system", "asked"),
    [
        ("linux", ("v4l2", "/dev/video0")),
        ("darwin", ("avfoundation", "0:none")),
        ("win32", ("dshow", "video=Webcam")),
    ],
)
def test_a_missing_camera_is_refused_on_each_system(port, monkeypatch, system, asked):
    kinds = {"Microphone": "audio", "Webcam": "video"}
    devices = [SimpleNamespace(name=name, media_types=[kind]) for name, kind in kinds.items()]
    monkeypatch.setattr(av.device, "enumerate_input_devices", lambda driver: devices)
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform=system))
    with pytest.raises(InputError, match=r"cannot open camera:0 .*plugged in"):
        collect()
    assert set(port.asked) == {asked}

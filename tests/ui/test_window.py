"""The real window: drawn off screen to check its pixels, and on an X server as a whole."""

import os
import signal
import subprocess
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest
from brokers import Subscriber
from helpers import program, simulated, until

from beatstream import Monitor, Stream
from beatstream.outputs.base import Health, Update
from beatstream.ui import board as board_module
from beatstream.ui.board import Board


@pytest.fixture(scope="module")
def qt():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QT_QPA_PLATFORM", "offscreen")
        from PySide6.QtWidgets import QApplication

        return QApplication.instance() or QApplication([])


class Bedside:
    """A window, fed by hand."""

    # Collecting one window while Qt is busy with another can deadlock, so all are kept.
    opened: ClassVar[list] = []

    def __init__(self, app, options="rate=60&hrv=0", streams=1, seconds=120, signal="ecg"):
        from beatstream.ui.window.main import Window

        self.app, self.health = app, []
        self.board = Board("<b>bed", ["sim:ecg"], lambda: self.health)
        self.window = Window(self.board)
        self.window.show()
        self.opened.append(self.window)
        self.samples, fs, _ = simulated(signal, options, seconds)
        self.stream, self.fed = Stream(signal, fs), 0
        channels = "xyz" if self.samples.ndim > 1 else None
        self.monitors = [
            Monitor(signal, fs, channels=channels, stream=f"ecg-{n}") for n in range(streams)
        ]

    def feed(self, seconds):
        chunk = self.samples[self.fed : self.fed + round(seconds * self.stream.fs)]
        self.fed += len(chunk)
        for m in self.monitors:
            events = m.push(chunk, missing="no_contact")
            self.board.send(Update("", m.stream, self.stream, chunk, events, None, m._detail))
        self.window.refresh()
        self.app.processEvents()

    def press(self, key):
        from PySide6.QtTest import QTest

        QTest.keyClick(self.window, key)

    @property
    def lane(self):
        return self.window.lanes["ecg-0"]

    def says(self):
        return self.lane.numbers.rate.text(), self.lane.numbers.reason.text()

    def pixels(self, widget=None):
        image = (widget or self.lane.plot).grab().toImage()
        return np.array(image.constBits()).reshape(image.height(), -1, 4)[..., 2::-1].astype(int)


def columns_of(pixels, colour):
    return np.flatnonzero((np.abs(pixels - colour).max(axis=2) < 30).any(axis=0))


def test_it_shows_the_trace_a_mark_over_each_beat_and_the_rate(qt):
    bedside = Bedside(qt)
    bedside.feed(1)
    assert bedside.says() == ("---", "Not enough signal yet")
    bedside.feed(11)
    assert bedside.says() == ("60", "")
    pixels = bedside.pixels()
    width = pixels.shape[1]
    assert np.median(pixels) < 20
    assert len(columns_of(pixels, (43, 240, 106))) == pytest.approx(width * 31 / 32, rel=0.02)
    marks = columns_of(pixels, (223, 231, 236))
    centres = [run.mean() for run in np.split(marks, np.flatnonzero(np.diff(marks) > 1) + 1)]
    assert np.array(centres) * 8 / width == pytest.approx(np.arange(8) + 0.5, abs=0.03)


def test_dashes_and_a_reason_replace_the_rate(qt, monkeypatch):
    bedside = Bedside(qt, "rate=60&hrv=0&leadoff=10-14&fs=1000")
    bedside.feed(13)
    assert bedside.says() == ("---", "No contact")
    bedside.feed(10)
    assert bedside.says() == ("60", "")
    monkeypatch.setattr(board_module, "time", SimpleNamespace(monotonic=lambda: np.inf))
    bedside.window.refresh()
    assert bedside.says() == ("---", "No data")


def test_freezing_holds_the_trace_but_not_the_rate(qt):
    bedside = Bedside(qt, "rate=60,120@12&hrv=0")
    bedside.feed(10)
    bedside.feed(0.1)
    bedside.press(" ")
    frozen = bedside.pixels()
    bedside.feed(20)
    assert np.array_equal(bedside.pixels(), frozen)
    assert (bedside.says(), bedside.window.notice.text()) == (("120", ""), "TRACE FROZEN")
    bedside.press(" ")
    bedside.feed(0.1)
    assert not np.array_equal(bedside.pixels(), frozen)


def test_keys_show_the_threshold_and_go_full_screen(qt):
    bedside = Bedside(qt)
    bedside.press("d")
    bedside.feed(10)
    bedside.feed(0.1)
    pixels = bedside.pixels(bedside.lane.detail)
    assert len(columns_of(pixels, (255, 197, 61))) > 0.8 * pixels.shape[1]
    bedside.press("f")
    assert bedside.window.isFullScreen()


def test_breathing_has_its_own_colour_and_a_mark_for_each_phase(qt):
    bedside = Bedside(qt, "rate=15", signal="resp")
    bedside.feed(50)
    assert bedside.says()[0] in ("14", "15", "16")
    assert len(columns_of(bedside.pixels(), (245, 230, 99))) > 700
    symbols = list(bedside.lane.marks.data["symbol"])
    assert len(symbols) in (14, 15, 16)
    assert {tuple(symbols[i : i + 2]) for i in range(13)} == {("t", "t1"), ("t1", "t")}


@pytest.mark.parametrize("signal", ["ppg", "bcg"])
def test_a_pulse_that_stops_is_called_no_pulse(qt, signal):
    bedside = Bedside(qt, "rate=60&hrv=0&pause=20-", signal=signal)
    bedside.feed(20)
    assert bedside.says() == ("60", "")
    bedside.feed(6)
    assert bedside.says() == ("---", "No pulse")


def test_a_missing_broker_is_shown(qt):
    bedside = Bedside(qt)
    bedside.health.append(Health("MQTT ward:1883: connection lost", well=False))
    bedside.feed(1)
    assert "connection lost" in bedside.window.outputs.text()


def test_four_traces_keep_moving_for_an_hour_without_piling_up(qt):
    bedside = Bedside(qt, "fs=200", streams=4, seconds=3600)
    frames, items = set(), set()
    for _ in range(60):
        bedside.feed(60)
        frames.add(bedside.pixels().tobytes())
        items.add(sum(len(lane.plot.scene().items()) for lane in bedside.window.lanes.values()))
    assert (len(frames), len(items)) == (60, 1)
    assert len(bedside.board.trend("ecg-0")) == 1800


@pytest.mark.parametrize("ending", ["key", "ctrl-c"])
def test_closing_the_window_ends_cleanly_and_says_offline(display, launch, mosquitto, ending):
    xdotool = program("xdotool", "xdotool")

    def x(*words):
        command = [xdotool, *words]
        return subprocess.run(command, env=os.environ | {"DISPLAY": display}, capture_output=True)

    with Subscriber(mosquitto.start().port) as subscriber:
        process = launch("run", "sim:ecg", "--speed", 5, "--mqtt", mosquitto.url, DISPLAY=display)
        until(lambda: subscriber.events("beat"))
        window = until(lambda: x("search", "--onlyvisible", "--name", "Beatstream").stdout)
        if ending == "key":
            x("windowfocus", "--sync", window.decode().split()[0], "key", "q")
        else:
            process.send_signal(signal.SIGINT)
        until(lambda: "offline" in subscriber.states())
    assert process.wait() == 0
    assert "Traceback" not in process.stderr.read()

"""The real window: drawn off screen to check its pixels, and on an X server as a whole."""

import os
import signal
import subprocess
import wave
from typing import ClassVar

import numpy as np
import pytest
from brokers import Subscriber
from helpers import program, until
from views import STEADY

from beatstream.alarms.limits import Limits
from beatstream.outputs.base import Health
from beatstream.sources.base import Connection, Measurement

GREEN, WHITE, RED, YELLOW = (43, 240, 106), (223, 231, 236), (240, 32, 44), (255, 210, 31)


@pytest.fixture(scope="module")
def qt():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QT_QPA_PLATFORM", "offscreen")
        from PySide6.QtWidgets import QApplication

        return QApplication.instance() or QApplication([])


class Bedside:
    # Collecting one window while Qt is busy with another can deadlock, so all are kept.
    opened: ClassVar[list] = []

    def __init__(self, app, scene, mute):
        from beatstream.ui.window.main import Window

        self.app, self.scene = app, scene
        self.window = Window(scene.board, set_limits=scene.set_limits, mute=mute)
        self.window.resize(1280, 720)
        self.window.show()
        self.opened.append(self.window)
        self.draw()

    def draw(self):
        for _ in range(2):  # the first lays out
            self.window.refresh()
            self.app.processEvents()

    def play(self, seconds, step=1.0):
        self.scene.play(seconds, step)
        self.draw()

    def press(self, *keys):
        from PySide6.QtCore import Qt
        from PySide6.QtTest import QTest

        for key in keys:
            focus = self.window.focusWidget()
            target = focus if focus and focus.isVisible() else self.window
            QTest.keyClick(target, key if len(key) == 1 else Qt.Key[f"Key_{key}"])
            self.draw()

    @property
    def lane(self):
        return next(iter(self.window.bed.lanes.values()))

    @property
    def banner(self):
        return self.window.head.banner

    def says(self, kind="heart"):
        vital = self.window.bed.vitals.facts[kind]
        return vital.digits, vital.reason

    def pixels(self, widget=None):
        image = (widget or self.lane.plot).grab().toImage()
        return np.array(image.constBits()).reshape(image.height(), -1, 4)[..., 2::-1].astype(int)


@pytest.fixture
def open_window(qt, scene):
    yield lambda mute=True: Bedside(qt, scene, mute)
    Bedside.opened[-1].close()


@pytest.fixture
def players(tmp_path, monkeypatch):
    """Puts stand-ins for sound players on PATH. Each notes the file that it was given."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(name, then="exit 0"):
        log = tmp_path / f"{name}.log"
        log.touch()
        (tmp_path / name).write_text(f'#!/bin/sh\necho "$1" >> "{log}"\n{then}\n')
        (tmp_path / name).chmod(0o755)
        return lambda: log.read_text().splitlines()

    return install


def matching(pixels, colour):
    return np.abs(pixels - colour).max(axis=-1) < 30


def columns_of(pixels, colour):
    return np.flatnonzero(matching(pixels, colour).any(axis=0))


def runs(columns):
    return np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)


def pulses(path):
    with wave.open(path) as file:
        sound = np.frombuffer(file.readframes(file.getnframes()), np.int16)
    return len(runs(np.unique(np.flatnonzero(np.abs(sound) > 3000) // 220)))


def test_it_shows_the_trace_a_mark_over_each_beat_and_the_rate(scene, open_window):
    scene.add()
    bedside = open_window()
    bedside.play(1)
    assert bedside.says() == ("---", "Not enough signal yet")
    bedside.play(11)
    assert bedside.says() == ("60", "")
    pixels = bedside.pixels()
    width = pixels.shape[1]
    assert np.median(pixels) < 20
    assert len(columns_of(pixels, GREEN)) == pytest.approx(width * 31 / 32, rel=0.02)
    centres = [run.mean() for run in runs(columns_of(pixels, WHITE))]
    assert np.array(centres) * 8 / width == pytest.approx(np.arange(8) + 0.5, abs=0.03)


def test_dashes_and_a_reason_replace_the_rate(scene, open_window):
    scene.add(options=f"{STEADY}&leadoff=10-14&fs=1000", seconds=30)
    bedside = open_window()
    bedside.play(13)
    assert bedside.says() == ("---", "No contact")
    bedside.play(10)
    assert bedside.says() == ("60", "")


def test_freezing_holds_the_trace_but_not_the_rate(scene, open_window):
    scene.add(options="rate=60,120@12&hrv=0")
    bedside = open_window()
    bedside.play(10)
    bedside.press(" ")
    frozen = bedside.pixels()
    bedside.play(20)
    assert np.array_equal(bedside.pixels(), frozen)
    assert bedside.says() == ("120", "")
    assert "TRACE FROZEN" in bedside.window.head.title.text
    bedside.press(" ")
    assert not np.array_equal(bedside.pixels(), frozen)


def test_keys_show_the_threshold_and_go_full_screen(scene, open_window):
    scene.add()
    bedside = open_window()
    bedside.press("d")
    bedside.play(10)
    pixels = bedside.pixels(bedside.lane.detail)
    assert len(columns_of(pixels, (255, 197, 61))) > 0.8 * pixels.shape[1]
    bedside.press("f")
    assert bedside.window.isFullScreen()


def test_breathing_has_its_own_colour_and_a_mark_for_each_phase(scene, open_window):
    scene.add("resp", "rate=15")
    bedside = open_window()
    bedside.play(50)
    assert bedside.says("breath")[0] in ("14", "15", "16")
    assert len(columns_of(bedside.pixels(), (245, 230, 99))) > 700
    symbols = list(bedside.lane.marks.data["symbol"])
    assert len(symbols) in (14, 15, 16)
    assert {tuple(symbols[i : i + 2]) for i in range(13)} == {("t", "t1"), ("t1", "t")}


@pytest.mark.parametrize("signal", ["ppg", "bcg"])
def test_a_pulse_that_stops_is_called_no_pulse(scene, open_window, signal):
    scene.add(signal, f"{STEADY}&pause=20-", seconds=30)
    bedside = open_window()
    bedside.play(20)
    assert bedside.says() == ("60", "")
    bedside.play(6)
    assert bedside.says() == ("---", "No pulse")


def test_an_oximeter_shows_dots_for_beats_and_its_levels(scene, open_window):
    stream = scene.add("rr")
    bedside = open_window()
    scene.play(12)
    levels = Measurement(stream, "spo2", 97), Measurement(stream, "battery", 80)
    scene.send(Connection(stream, True), *levels)
    bedside.draw()
    assert (bedside.says()[0], bedside.says("spo2")[0]) == ("60", "97")
    assert bedside.lane.facts.text == "RR  60 bpm  battery 80 %  connected  interval 1000 ms"
    assert len(runs(columns_of(bedside.pixels(), (127, 232, 184)))) == 12


def test_a_missing_broker_and_a_full_disk_get_a_line_each(scene, open_window):
    bedside = open_window()
    scene.health += [Health("MQTT: lost", well=False), Health("Disk full", well=False)]
    bedside.draw()
    shown = [row.text for row in bedside.window.head.troubles if row.isVisible()]
    assert shown == ["⚠ MQTT: lost", "⚠ Disk full"]


@pytest.mark.parametrize(
    ("options", "colour", "hertz"), [("pause=10-", RED, 2.0), ("leadoff=10-", YELLOW, 0.6)]
)
def test_an_alarm_flashes_at_its_rate_and_reads_in_both_phases(
    scene, open_window, options, colour, hertz
):
    scene.add(options=options)
    bedside = open_window()
    bedside.play(20)
    lit = []
    for _ in range(51):
        scene.wall += 0.1
        bedside.window.refresh()
        pixels = bedside.pixels(bedside.banner)[6:-6, 6:300]
        lit.append(matching(pixels[0, 0], colour))
        assert (np.abs(pixels - pixels[0, 0]).sum(axis=2) > 350).mean() > 0.04
    assert np.count_nonzero(np.diff(lit)) / 2 / 5 == pytest.approx(hertz, abs=0.11)


def test_a_short_alarm_stays_readable_and_is_in_the_history_and_the_trend(scene, open_window):
    scene.add(options=f"{STEADY}&pause=40-50", seconds=700)
    bedside = open_window()
    bedside.play(120)
    assert bedside.banner.facts.words == []
    assert bedside.banner.facts.ended.startswith("Ended: Asystole (0:00:4")
    trend = bedside.pixels(bedside.window.bed.trend)[24:]  # below the legend
    marked = columns_of(trend, RED)
    assert marked[0] / trend.shape[1] == pytest.approx(0.38, abs=0.03)
    assert not matching(trend[:, marked[5] : marked[0] + 50], GREEN).any()
    bedside.press("h")
    row = bedside.window.history.table.topLevelItem(0)
    assert (row.text(0)[:6], row.text(2), row.text(3)) == ("0:00:4", "high", "Asystole")
    assert 6 <= int(row.text(1).removesuffix(" s")) <= 15
    bedside.play(580, step=10)
    assert bedside.banner.facts.ended == ""


def test_night_dims_the_traces_far_more_than_an_alarm(scene, open_window):
    scene.add(options="rate=160")
    bedside = open_window()
    bedside.play(15)
    day = bedside.pixels(bedside.banner).mean()
    assert bedside.pixels().max() > 230
    bedside.press("n")
    assert bedside.pixels().max() < 130
    assert bedside.pixels(bedside.banner).mean() > 0.7 * day


def test_limits_are_typed_in_and_bad_ones_refused(scene, open_window):
    scene.add()
    bedside = open_window()
    bedside.press("l", *"150", "Return")
    refusal = bedside.window.limits.refusal.text()
    assert "heart rate low (150) must be below heart rate high (140)" in refusal
    bedside.press("Escape", "l", *["Tab"] * 4, "q", "5", "Return")
    assert "from 10 to 120, not 5" in bedside.window.limits.refusal.text()
    assert (scene.limits, bedside.window.isVisible()) == (Limits(), True)
    bedside.press("Escape", "l", *"70", "Return")
    bedside.play(15)
    assert (scene.limits, bedside.window.limits.isVisible()) == (Limits(alarm_low=70), False)
    assert bedside.banner.facts.words == ["Heart rate low: 60 < 70"]
    assert bedside.window.bed.vitals.facts["heart"].limits == "70–140"


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_alarms_sound_until_silenced_even_while_a_limit_is_typed(scene, open_window, players):
    played = players("aplay")
    scene.add("resp", "rate=40", seconds=200)
    scene.add(options="pause=40-", seconds=200)
    bedside = open_window(mute=False)
    bedside.press("l")
    bedside.play(30)
    assert pulses(until(played)[0]) == 3
    bedside.press("s")
    bedside.play(11)
    assert (len(played()), bedside.banner.facts.silence) == (1, "Silenced 1:49")
    bedside.play(5)
    assert pulses(until(lambda: played()[1:])[0]) == 10
    bedside.press("s")
    bedside.play(119)
    assert len(played()) == 2
    bedside.play(1)
    until(lambda: len(played()) == 3)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_a_player_that_fails_gives_way_to_the_next_and_at_last_to_a_warning(open_window, players):
    def warning(bedside):
        bedside.draw()
        return bedside.window.head.troubles[0].text

    bedside = open_window(mute=False)
    assert "No sound player" in warning(bedside)
    bedside.window.close()
    first, second = players("paplay", "exit 1"), players("aplay", "exit 1")
    bedside = open_window(mute=False)
    assert warning(bedside) == ""
    bedside.press("t")
    assert "aplay failed" in until(lambda: warning(bedside))
    assert (len(first()), len(second())) == (1, 1)
    players("aplay")
    bedside.press("t")
    until(lambda: not warning(bedside))


def test_a_ward_is_paged_and_a_click_opens_a_bed(scene, open_window):
    from PySide6.QtCore import QPoint, Qt
    from PySide6.QtTest import QTest

    for bed in range(1, 40):
        scene.add(options="rate=160&hrv=0" if bed == 33 else STEADY, seconds=20, bed=f"<b>{bed}")
    bedside = open_window()
    ward = bedside.window.ward
    bedside.play(12, step=4)
    first = [bed.name for bed in ward.facts.beds]
    assert first[:3] == ["<b>33", "<b>1", "<b>2"]
    bedside.press("PageDown")
    assert len({*first, *(bed.name for bed in ward.facts.beds)}) == 39
    QTest.mouseClick(ward, Qt.MouseButton.LeftButton, pos=QPoint(40, 40))
    bedside.draw()
    bedside.play(4)
    assert bedside.window.head.title.text.startswith(ward.facts.beds[0].name)
    assert bedside.says() == ("60", "")
    assert len(columns_of(bedside.pixels(), GREEN)) > 300
    assert bedside.banner.facts.words == ["[<b>33] Heart rate high: 160 > 140"]
    bedside.press("Escape")
    assert ward.isVisible()


@pytest.mark.parametrize("size", [(800, 480), (3840, 2160)])
def test_twelve_leads_fit_any_screen(scene, open_window, size):
    for lead in range(12):
        scene.add(seconds=10, name=f"ecg-{lead}")
    bedside = open_window()
    bedside.window.resize(*size)
    bedside.draw()
    bedside.play(10)
    assert bedside.window.size().toTuple() == size
    for lane in bedside.window.bed.lanes.values():
        assert lane.plot.height() > size[1] / 24
        assert len(columns_of(bedside.pixels(lane.plot), GREEN)) > size[0] / 4


def test_four_traces_keep_moving_for_an_hour_without_piling_up(scene, open_window):
    for lead in range(4):
        scene.add(options="fs=200", seconds=3600, name=f"ecg-{lead}")
    bedside = open_window()
    frames, items = set(), set()
    for _ in range(20):
        bedside.play(180, step=180)
        frames.add(bedside.pixels().tobytes())
        items.add(sum(len(lane.plot.scene().items()) for lane in bedside.window.bed.lanes.values()))
    assert (len(frames), len(items)) == (20, 1)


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

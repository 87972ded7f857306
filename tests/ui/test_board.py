"""What both views are given, from the real pipeline."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from views import STEADY

from beatstream.monitor import Monitor
from beatstream.sources.base import Connection, Measurement
from beatstream.ui.board.episodes import MOST_KEPT, Episode, Episodes
from beatstream.ui.board.hush import Hush
from beatstream.ui.board.series import Series


def heart(scene, bed=None):
    number = scene.read(bed).numbers["heart"]
    return number.digits, number.reason


@pytest.mark.parametrize(
    ("signal", "options", "words"),
    [
        ("ecg", "rate=72,30@10&hrv=0", "Heart rate low: 30 < 40"),
        ("ecg", "rate=160&hrv=0", "Heart rate high: 160 > 140"),
        ("ecg", "pause=30-", "Asystole"),
        ("ppg", "pause=30-", "No pulse"),
        ("ecg", "leadoff=30-", "Signal lost: ECG II, no contact"),
        ("resp", "rate=15&pause=20-", "Apnoea: no breath for 15 s"),
    ],
)
def test_each_alarm_is_named_in_words(scene, signal, options, words):
    scene.add(signal, options, name=f"{signal}-II")
    scene.play(45)
    assert scene.words() == [words]


def test_words_never_claim_a_rate_that_is_within_its_limit(scene):
    scene.add(options="rate=72,30@10,72@30&hrv=0")
    said = set()
    for _ in range(50):
        scene.play(1)
        said.update(words.partition(": ")[2] for words in scene.words())
    assert "limit 40" in said
    assert all(int(words.split()[0]) < 40 for words in said - {"limit 40"})
    assert [episode.words for episode in scene.board.history()] == ["Heart rate low: 30 < 40"]


def test_the_heart_rate_follows_the_stream_that_has_one(scene):
    scene.add(options=f"{STEADY}&leadoff=20-")
    scene.add("ppg")
    scene.play(30)
    assert (heart(scene), scene.read().numbers["heart"].title) == (("60", ""), "PPG")
    assert scene.read().streams["ecg"].number.reason == "No contact"


def test_there_is_no_heart_rate_while_a_standstill_rings(scene):
    scene.add(options="pause=20-27")
    scene.add("ppg", "pause=20-27")
    shown = []
    for _ in range(200):
        scene.play(0.2)
        shown += [heart(scene)[0]] if scene.words() else []
    assert set(shown) == {"---"}


def test_a_standstill_is_drawn_flat(scene):
    scene.add(options="pause=20-")
    scene.play(40)
    reading = scene.read().streams["ecg"]
    assert np.ptp(reading.trace) < 0.15 * np.ptp(reading.extent)


def test_numbers_go_when_samples_stop_or_the_link_drops(scene):
    stream = scene.add()
    scene.play(12)
    scene.wall += 3
    assert heart(scene) == ("---", "No data")
    scene.play(1)
    assert heart(scene) == ("60", "")
    scene.send(Connection(stream, False, "out of\x1b range"))
    assert heart(scene) == ("---", "No data")
    assert scene.read().streams["ecg"].link == "link down: out of  range"


def test_spo2_is_blanked_when_stale_and_the_battery_is_not(scene):
    stream = scene.add("rr")
    assert scene.read().spo2 is None
    scene.send(Measurement(stream, "spo2", 97), Measurement(stream, "battery", 80))
    scene.play(5)
    assert scene.read().spo2 == "97"
    scene.play(10)
    assert (scene.read().spo2, scene.read().streams["rr"].battery) == ("---", "battery 80 %")
    scene.send(Measurement(stream, "spo2", None))
    assert scene.read().spo2 == "---"


def test_a_stream_that_ends_keeps_its_lane_without_numbers(scene):
    ecg, _ = scene.add(), scene.add("ppg")
    scene.play(15)
    scene.leave(ecg)
    scene.play(3)
    assert scene.read().streams["ecg"].number.reason == "Ended"
    assert heart(scene) == ("60", "")


def test_beds_that_ring_come_first_and_one_that_leaves_goes(scene):
    options = {"10": STEADY, "9": STEADY, "3": "leadoff=10-", "40": "pause=10-"}
    streams = {bed: scene.add(options=each, bed=bed) for bed, each in options.items()}
    scene.play(20)
    assert scene.board.beds() == ["40", "3", "9", "10"]
    scene.leave(streams["40"])
    assert scene.board.beds() == ["3", "9", "10"]
    assert scene.words() == ["[3] Signal lost: ECG, no contact"]
    assert scene.board.lately_ended()[0].words == "Asystole; bed left"
    scene.add(bed="40")
    scene.play(12)
    assert (heart(scene, "40"), scene.read("40").now) == (("60", ""), 12)


def test_only_beds_on_show_are_traced(scene, monkeypatch):
    asked, detail = [], Monitor._detail
    monkeypatch.setattr(Monitor, "_detail", lambda *given: asked.append(1) or detail(*given))
    for bed in "ab":
        scene.add(bed=bed)
        scene.add("ppg", bed=bed)
    scene.play(10)
    assert (asked, len(scene.read("a").streams["ecg"].trace)) == ([], 0)
    scene.board.trace_only(["a"])
    scene.play(4)
    ecg = scene.read("a").streams["ecg"]
    assert (len(asked), ecg.now, len(scene.read("b").streams["ecg"].trace)) == (4, 14, 0)
    peak = ecg.now - (len(ecg.trace) - np.argmax(ecg.trace)) / ecg.fs
    assert min(abs(beat.t - peak) for beat in ecg.beats) < 0.02


def test_a_trend_keeps_a_day_with_its_extremes_and_gaps_in_constant_memory():
    series, hour = Series(), 3600
    tracemalloc.start()
    for t in range(0, 60 * hour, 20):
        series.put(t, None if 50 * hour <= t < 51 * hour else 30 if t == 40 * hour else 60)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    bins = series.bins()
    assert held < 20_000
    assert bins.t[-1] - bins.t[0] > 24 * hour
    assert bins.t[bins.low == 30] == pytest.approx([40 * hour], abs=bins.step_s)
    gap = bins.t[np.isnan(bins.low)]
    assert (gap[0], gap[-1]) == pytest.approx((50 * hour, 51 * hour), abs=2 * bins.step_s)


def test_the_history_is_bounded():
    episodes = Episodes()
    for t in range(3 * MOST_KEPT):
        episodes.start(episode := Episode("a", "apnoea", "high", t, None))
        episodes.end(episode, t + 1, 0)
    assert (len(episodes.history), episodes.history[-1].began) == (MOST_KEPT, 3 * MOST_KEPT - 1)


def test_silence_lasts_two_minutes_and_yields_to_what_is_more_urgent_or_elsewhere():
    wall = [0.0]
    hush = Hush(lambda: wall[0])
    fast = Episode("a", "tachycardia", "high", 0, None)
    lost = Episode("a", "signal_lost", "medium", 0, None)
    hush.press([fast])
    wall[0] = 119
    assert (hush.audible([fast, lost]), hush.words) == (None, "Silenced 0:01")
    assert hush.audible([replace(fast, name="asystole"), fast]) == "high"
    assert hush.audible([fast, replace(lost, bed="b")]) == "medium"
    wall[0] = 120
    assert (hush.audible([fast]), hush.words) == ("high", "")
    hush.press([fast])
    hush.press([fast])
    assert hush.audible([fast]) == "high"

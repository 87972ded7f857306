import asyncio

import numpy as np
import pytest
from fingers import ROOM, film, pulsing, steady_film
from helpers import of_type, rates, recording, statuses

import beatstream
from beatstream.sources.camera import frames
from beatstream.sources.errors import InputError


def play(path, **flags):
    async def collect():
        return [event async for event in beatstream.stream(path, speed="max", **flags)]

    return asyncio.run(collect())


def test_a_fingertip_gives_its_rate(tmp_path, caplog):
    events = play(steady_film(tmp_path / "finger.MP4", 20, bpm=84))
    assert rates(events, 10) == pytest.approx(84, abs=1.5)
    assert not caplog.messages


def test_uneven_frames_are_placed_by_their_timestamps(tmp_path, rng):
    times = np.r_[np.arange(0, 12, 1 / 60), np.arange(12, 30, 1 / 20)]
    times = (times + rng.uniform(0, 0.008, len(times)))[rng.random(len(times)) > 0.03]
    events = play(film(tmp_path / "uneven.mp4", times, pulsing(times)))
    assert rates(events, 10) == pytest.approx(72, abs=1.5)
    assert not of_type(events, "gap")


def test_dropped_seconds_and_a_lifted_finger_are_told_apart(tmp_path):
    times = np.r_[0:300, 390:750] / 30
    colours = pulsing(times)
    colours[(times >= 18) & (times < 22)] = ROOM
    events = play(film(tmp_path / "holes.mkv", times, colours))
    assert (statuses(events, 11, 12), statuses(events, 19, 21)) == ({"no_data"}, {"no_contact"})
    gaps = np.array([(gap.t, gap.duration) for gap in of_type(events, "gap")])
    np.testing.assert_allclose(gaps, [(10, 3), (18, 4)], atol=0.1)


@pytest.mark.parametrize("colour", [ROOM, (200, 140, 110), (10, 3, 3)])
@pytest.mark.parametrize("flicker", [0, 0.05])
def test_no_finger_gives_no_rate_even_if_it_flickers_like_a_heart(tmp_path, colour, flicker):
    events = play(steady_film(tmp_path / "room.mp4", 15, colour=colour, depth=[flicker] * 3))
    assert statuses(events) == {"no_contact"}
    assert not of_type(events, "beat")


def test_a_red_wall_gives_no_rate(tmp_path):
    assert np.isnan(rates(play(steady_film(tmp_path / "wall.mp4", 20, depth=[0] * 3)))).all()


def test_a_real_video_reads_right():
    shown = rates(play(recording("formats/video/finger_b.mp4")))
    assert np.isfinite(shown).any()
    assert shown[np.isfinite(shown)] == pytest.approx(93, abs=5)


def test_a_short_real_video_says_so_and_shows_nothing_wrong(caplog):
    events = play(recording("formats/video/finger_a.mp4"))
    assert "too short for a rate" in caplog.text
    assert "no_contact" not in statuses(events)
    assert not (np.abs(rates(events) - 67) > 5).any()


def test_start_duration_and_channel_apply(tmp_path):
    events = play(steady_film(tmp_path / "a.mp4", 20), start=5, duration=12, channel="green")
    assert (len(rates(events)), rates(events)[-1]) == (12, pytest.approx(72, abs=2))


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


def test_what_is_left_of_a_cut_off_video_is_played(tmp_path, caplog):
    path = cut_in_half(steady_film(tmp_path / "cut.mp4", 10, {"movflags": "faststart"}))
    assert len(rates(play(path))) in (4, 5)
    assert ["cut off" in message for message in caplog.messages] == [True]


def test_files_that_cannot_be_played_are_refused(tmp_path, monkeypatch):
    au_header = b".snd" + np.array([24, 16000, 3, 8000, 1], ">u4").tobytes()
    (tmp_path / "sound.mp4").write_bytes(au_header + bytes(16000))
    (tmp_path / "empty.mov").touch()
    cut_in_half(steady_film(tmp_path / "cut.mp4", 2))
    film(tmp_path / "lapse.mp4", np.arange(20) / 2, pulsing(np.arange(20)))
    words = {"sound.mp4": "no video stream", "empty.mov": "no video", "cut.mp4": "cut off"}
    for name, cause in (words | {"lapse.mp4": "too few"}).items():
        with pytest.raises(InputError, match=cause):
            play(tmp_path / name)
    monkeypatch.setattr(frames, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[video\]"):
        play(tmp_path / "cut.mp4")

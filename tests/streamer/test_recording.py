"""`--record`, read back by pyxdf and replayed by us."""

import asyncio
import json
import os
import resource
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from helpers import (
    alarms,
    beat_times,
    cli,
    collect,
    ecg,
    json_lines,
    of_type,
    rung,
    statuses,
    until,
)
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from beatstream import Chunk, Connection, InputError, Measurement, Stream
from beatstream.alarms.limits import Limits
from beatstream.options import Options
from beatstream.outputs import recorder
from beatstream.recordings.items import FORMAT
from beatstream.run import Run
from beatstream.sources.base import Departure
from beatstream.sources.replay import Playback

KEPT = Path(__file__).parent / "recordings"


def load(path):
    streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    return {stream["info"]["name"][0]: stream for stream in streams}


def by_stream(events):
    return sorted(events, key=lambda event: (event.stream, event.type == "alarm"))


async def wearable(seconds=90):
    """Its clock is 2 % slow, it loses the skin and its link, and it sends small packets."""
    samples, stream = ecg("rate=72,30@50", seconds)[0], Stream("ecg", 250)
    yield Connection(stream, True)
    yield Measurement(stream, "battery", 80)
    for first in range(0, len(samples), 37):
        t, piece = first / 250, samples[first : first + 37]
        if 20 < t < 25:
            yield Chunk(stream, piece * np.nan, 500 + 1.02 * t, "no_contact")
        elif not 30 < t < 36:
            yield Chunk(stream, piece, 500 + 1.02 * t)
        elif first % 370 == 0:
            yield Connection(stream, t > 34, None if t > 34 else "out of range")


def test_pyxdf_reads_every_sample_and_event(tmp_path):
    path, log = tmp_path / "night.xdf", tmp_path / "events"
    collect("sim:ecg?leadoff=5-9", "sim:bcg", duration=30, record=path, jsonl=log)
    streams = load(path)
    assert np.array_equal(streams["ecg"]["time_series"][:, 0], ecg("leadoff=5-9", 30)[0], True)
    assert streams["ecg"]["time_stamps"] == pytest.approx(np.arange(7500) / 250)
    assert streams["bcg"]["time_series"].shape == (7500, 3)
    assert [json.loads(row[0]) for row in streams["events"]["time_series"]] == json_lines(
        log.read_text()
    )


def test_a_replay_needs_no_flags_and_gives_the_same_events(tmp_path):
    flags = {"method": "stockwell", "set": ["retries=2"], "alarm_high": 100, "breathing": True}
    sources = "sim:ecg?rate=72,110@40&pause=70-76", "sim:ppg?leadoff=60-"
    live = collect(*sources, duration=100, record=tmp_path / "a.xdf", **flags)
    assert set(rung(live)) == {"tachycardia", "signal_lost", "asystole"}
    assert collect(tmp_path / "a.xdf") == live
    assert by_stream(collect(tmp_path / "a.xdf", speed=400)) == by_stream(live)
    assert "tachycardia" not in rung(collect(tmp_path / "a.xdf", alarm_high=140))


def test_drift_gaps_links_and_levels_replay_alike(tmp_path):
    live = collect(wearable(), record=tmp_path / "a.xdf")
    assert {"no_contact", "no_data"} <= statuses(live)
    assert {"link", "battery", "gap", "alarm"} <= {event.type for event in live}
    assert collect(tmp_path / "a.xdf") == live
    stamps = load(tmp_path / "a.xdf")["ecg"]["time_stamps"]
    assert (np.diff(stamps) > 0).all()
    assert stamps[-1] == pytest.approx(90 * 1.02, abs=0.05)


def test_a_replay_can_be_recorded_again(tmp_path):
    live = collect(wearable(), record=tmp_path / "a.xdf")
    collect(tmp_path / "a.xdf", record=tmp_path / "b.xdf")
    assert collect(tmp_path / "b.xdf") == live


def test_a_ward_replays_with_its_beds(tmp_path):
    async def ward():
        for bed, rate in (("1", 30), ("<b>&", 72), ("1", 170)):
            stream = Stream("ecg", 250, bed=bed)
            yield Chunk(stream, ecg(f"rate={rate}", 30)[0])
            yield Departure(stream)

    collect(ward(), record=tmp_path / "a.xdf", jsonl=tmp_path / "live")
    collect(tmp_path / "a.xdf", jsonl=tmp_path / "replay")
    assert (tmp_path / "replay").read_text() == (tmp_path / "live").read_text()
    assert {event["bed"] for event in json_lines((tmp_path / "live").read_text())} == {"1", "<b>&"}


def test_limits_that_were_changed_during_the_run_change_again(tmp_path):
    async def source():
        samples = ecg(seconds=60)[0]
        for first in range(0, len(samples), 10):
            if first == 7530:
                run.set_limits(Limits(alarm_high=60))
            yield Chunk(Stream("ecg", 250), samples[first : first + 10])

    options = Options(playback=Playback(np.inf), record=str(tmp_path / "a.xdf"))
    with closing(Run([source()], options)) as run:
        asyncio.run(run.play())
    recorded = [json.loads(row[0]) for row in load(tmp_path / "a.xdf")["events"]["time_series"]]
    ((t, name, _),) = alarms(collect(tmp_path / "a.xdf"))
    assert [(e["t"], e["name"]) for e in recorded if e["type"] == "alarm"] == [(t, name)]
    assert 30 < t <= 31


def test_a_part_of_a_recording_plays_from_zero(tmp_path):
    whole = beat_times(collect(wearable(), record=tmp_path / "a.xdf"))
    part = collect(tmp_path / "a.xdf", start=40, duration=20)
    assert beat_times(part) == pytest.approx(whole[(whole > 40) & (whole < 60)] - 40, abs=0.06)
    assert of_type(part, "battery")[0].t == 0
    with pytest.raises(InputError, match="ends before --start 500"):
        collect(tmp_path / "a.xdf", start=500)


def test_one_channel_of_a_recording_is_read_like_any_file(tmp_path):
    live = collect("sim:ecg", "sim:ppg", duration=30, record=tmp_path / "a.xdf")
    assert collect(tmp_path / "a.xdf", signal="ppg") == [e for e in live if e.stream == "ppg"]


def test_it_never_overwrites(tmp_path):
    (tmp_path / "a.xdf").write_text("a night")
    with pytest.raises(InputError, match=r"never overwrites.*a-\{time\}.xdf"):
        collect("sim:ecg", record=tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_text() == "a night"
    collect("sim:ecg", duration=1, record=tmp_path / "a-{time}.xdf")
    assert len(list(tmp_path.glob(f"a-{time.strftime('%Y')}*.xdf"))) == 1


def test_after_kill_9_it_opens_and_lacks_at_most_a_second(tmp_path, launch):
    path = tmp_path / "a.xdf"
    process = launch("run", "sim:ecg", "--ui", "none", "--jsonl", "-", "--record", path)
    live = []
    while not live or live[-1]["t"] < 4:
        live.append(json.loads(process.stdout.readline()))
    process.kill()
    process.wait()
    samples = load(path)["ecg"]["time_series"][:, 0]
    assert len(samples) >= 3 * 250
    assert np.array_equal(samples, ecg()[0][: len(samples)])
    replayed = json_lines(cli("run", path, "--speed", "max", "--ui", "none", "--jsonl", "-").stdout)
    times = [[e.pop("time")[:19] for e in events[:3]] for events in (live, replayed)]
    assert (replayed[:3], times[1][0][:13]) == (live[:3], times[0][0][:13])


def test_a_full_disk_is_shown_and_recording_resumes(tmp_path, monkeypatch, caplog):
    """The system's limit on a file's size stands in for the disk."""
    monkeypatch.setattr(recorder, "_MOST_UNWRITTEN_BYTES", 1)
    usual, samples = resource.getrlimit(resource.RLIMIT_FSIZE), ecg(seconds=60)[0]
    path, health = tmp_path / "a.xdf", []

    async def source():
        for i, piece in enumerate(np.split(samples, 4)):
            size = os.path.getsize(path)  # noqa: ASYNC240, PTH202
            resource.setrlimit(resource.RLIMIT_FSIZE, (size + 99, usual[1]) if i == 1 else usual)
            if i == 2:
                resource.setrlimit(resource.RLIMIT_FSIZE, (size + 99, usual[1]))
            elif i == 3:
                await asyncio.to_thread(until, lambda: "gap" in run.health()[0].text)
            yield Chunk(Stream("ecg", 250), piece)
            await asyncio.to_thread(until, lambda: not run._recorder._waiting)
            await asyncio.to_thread(until, lambda i=i: run.health()[0].well == (i == 0))
            await asyncio.to_thread(
                until, lambda i=i, size=size: i or path.stat().st_size > size + 30_000
            )
            health.append(run.health()[0].text)

    try:
        with closing(Run([source()], Options(playback=Playback(np.inf), record=str(path)))) as run:
            asyncio.run(run.play())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert health[1] == "Not recording to a.xdf: File too large"
    assert "monitoring goes on" in caplog.text
    assert [(gap.t, gap.duration) for gap in of_type(collect(path), "gap")] == [(30, 15)]
    assert np.array_equal(
        load(path)["ecg"]["time_series"][:, 0], np.r_[samples[:7500], samples[11250:]]
    )


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_recording_of_each_format_opens_whole(version):
    """These files are never made again: each stands for what users have stored."""
    path = KEPT / f"format-{version}.xdf"
    stored = [json.loads(row[0]) for row in load(path)["events"]["time_series"]]
    replayed = collect(path)
    for kind, within in (
        ("beat", 0.02),
        ("alarm", 2),
        ("gap", 1e-6),
        ("link", 1e-6),
        ("spo2", 1e-6),
    ):
        times = sorted(event["t"] for event in stored if event["type"] == kind)
        assert times
        assert sorted(event.t for event in of_type(replayed, kind)) == pytest.approx(
            times, abs=within
        )


def test_a_later_format_is_refused_by_name(tmp_path):
    (tmp_path / "a.xdf").write_bytes(
        (KEPT / "format-1.xdf").read_bytes().replace(b"<format>1<", b"<format>9<")
    )
    with pytest.raises(InputError, match=r"recording format 9.*upgrade"):
        collect(tmp_path / "a.xdf")


def test_damage_in_the_middle_becomes_a_gap(tmp_path, caplog):
    live = beat_times(collect(wearable(), record=tmp_path / "a.xdf"))
    data = bytearray((tmp_path / "a.xdf").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 9000] = bytes(9000)
    (tmp_path / "a.xdf").write_bytes(data)
    assert beat_times(collect(tmp_path / "a.xdf"))[-5:] == pytest.approx(live[-5:], abs=0.3)
    assert "damaged" in caplog.text


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(st.floats(0, 1), st.binary(max_size=12), st.booleans(), st.sampled_from([None, "ecg"]))
def test_a_cut_or_damaged_file_plays_or_is_refused(tmp_path, where, junk, cut, signal):
    data = (KEPT / "format-1.xdf").read_bytes()
    at = int(where**3 * len(data))
    (tmp_path / "a.xdf").write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    try:
        events = collect(tmp_path / "a.xdf", signal=signal, duration=60)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(np.isfinite(event.t) for event in events)

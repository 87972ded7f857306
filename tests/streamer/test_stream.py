import asyncio

import numpy as np
import pytest
from helpers import beat_times, collect, ecg, json_lines, of_type, statuses, watch

import beatstream
from beatstream import Chunk, Connection, InputError, Stream


def test_a_run_gives_the_events_of_monitor():
    expected = watch(*ecg("ectopic=0.1", 900)[:2], "stockwell", params={"retries": 2}, window=4)
    flags = {"duration": 900, "method": "stockwell", "set": ["retries=2", "window=4"]}
    assert collect("sim:ecg?ectopic=0.1", **flags) == expected


def test_lead_off_is_no_contact():
    assert statuses(collect("sim:ecg?leadoff=10-20", duration=20), 11) == {"no_contact"}


def test_several_sources_each_get_a_name():
    events = of_type(collect("sim:ecg?rate=60", "sim:ecg?rate=90", duration=20), "rate")
    last = {rate.stream: rate.per_minute for rate in events}
    assert last.pop("patient") in last.values()
    assert last == pytest.approx({"ecg": 60, "ecg-2": 90}, abs=2)


def test_a_method_and_its_settings_go_to_the_signal_that_has_them():
    events = collect(
        "sim:ecg", "sim:ppg", duration=15, method="hjorth", set={"rounds": 5, "confidence": 0.6}
    )
    assert {beat.stream for beat in of_type(events, "beat")} == {"ecg"}
    assert [rate.status for rate in of_type(events, "rate") if rate.t == 15] == ["ok"] * 3


async def strap(fail=False):
    """A user's own source, which loses the packets of 10 to 12 s."""
    samples, stream = ecg("hrv=0&rate=60", 20)[0], Stream("ecg", 250)
    yield Connection(stream, True)
    for second in (*range(10), *range(12, 20)):
        yield Chunk(stream, samples[250 * second : 250 * (second + 1)], t=1000 + second)
    if fail:
        raise OSError("cable pulled")


def test_lost_packets_of_your_own_source_keep_the_time_axis_true():
    events = collect(strap())
    assert events[0] == beatstream.Link("ecg", 0, True, None)
    assert of_type(events, "gap") == [beatstream.Gap("ecg", 10, 2)]
    assert beat_times(events) == pytest.approx(np.r_[0:10, 12:20] + 0.5, abs=0.01)


def test_a_source_that_fails_leaves_the_others_running(tmp_path):
    with pytest.raises(OSError, match="cable pulled"):
        collect(strap(fail=True), "sim:ecg?duration=600", jsonl=tmp_path / "events")
    events = json_lines((tmp_path / "events").read_text())
    assert [e["reason"] for e in events if e["type"] == "link"] == [None, "cable pulled"]
    assert max(event["t"] for event in events) == 600


def test_leaving_the_loop_ends_the_run_and_closes_the_source():
    closed = []

    async def endless():
        try:
            while True:
                yield Chunk(Stream("ecg", 250), np.zeros(250))
        finally:
            closed.append(True)

    async def first():
        async for event in beatstream.stream(endless(), speed="max"):
            return event

    assert asyncio.run(first()).t == 1
    assert closed


@pytest.mark.parametrize(
    "flags", [{"speed": "fast"}, {"speed": 0}, {"start": -1}, {"duration": 0}, {"name": ""}]
)
def test_a_wrong_keyword_is_named(flags):
    with pytest.raises(InputError, match=f"--{next(iter(flags))}"):
        collect("sim:ecg", **flags)


def test_a_source_can_have_a_signal_of_its_own():
    events = collect("sim:ecg", "sim:ecg?rate=60&signal=ppg&channel=0", duration=2)
    assert {event.stream for event in events} == {"ecg", "ppg", "patient"}


@pytest.mark.parametrize("sensor_first", [True, False])
def test_a_sensor_with_a_backlog_and_a_replay_share_one_axis(sensor_first):
    async def sensor():
        stream = Stream("ppg", 50)
        await asyncio.sleep(0 if sensor_first else 0.5)
        yield Chunk(stream, np.zeros(1000), age=1e-3)
        while True:
            await asyncio.sleep(0.1)
            yield Chunk(stream, np.zeros(5))

    async def latest():
        seconds = {}
        async for event in beatstream.stream(sensor(), "sim:ecg"):
            if event.type == "rate" and event.stream != "patient":
                seconds[event.stream] = event.t
                if event.stream == "ecg" and event.status != "no_data" and event.t > 1:
                    return seconds

    seconds = asyncio.run(latest())
    assert seconds["ppg"] == pytest.approx(seconds["ecg"], abs=5)

"""Samples through a real Mosquitto."""

import asyncio
import json
import subprocess
from contextlib import aclosing, contextmanager, suppress
from functools import partial

import paho.mqtt.client as paho
import pytest
from brokers import Subscriber
from helpers import beat_times, collect, ecg, free_port, program, until, watch
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.publish import single

import beatstream
from beatstream.sources.errors import InputError
from beatstream.sources.mqtt import publish_packet
from beatstream.sources.mqtt.payload import decode
from beatstream.sources.mqtt.topics import Filter, is_own


@contextmanager
def board(port, login=None):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    if login:
        client.username_pw_set(*login)
    client.connect("127.0.0.1", port)
    client.loop_start()
    yield lambda *message, **how: client.publish(*message, **how).wait_for_publish(10)
    client.disconnect()
    client.loop_stop()


events_of = partial(collect, speed=1)


async def subscribed(caplog):
    await asyncio.to_thread(until, lambda: "subscribed" in caplog.text)


@pytest.mark.parametrize(
    ("text", "signal", "topic", "place"),
    [
        ("esp/ecg", None, "esp/ecg", (None, "ecg")),
        ("esp/adc", "ppg", "esp/adc", (None, "ppg")),
        ("ward/+/ecg", None, "ward/red/ecg", ("red", "ecg")),
        ("+/+/ecg", None, "icu/3/ecg", ("icu/3", "ecg")),
        ("v1/+/+", None, "v1/b/pleth", ("b", "ppg")),
        ("ward/#", None, "ward/icu/resp/7", ("icu/7", "resp")),
        ("ward/+", "ecg", "ward/green", ("green", "ecg")),
        ("ward/#", "ecg", "ward/7/ecg", ("7", "ecg")),
        ("ward/#", "ecg", "ward/7/ppg", None),
    ],
)
def test_a_topic_names_its_bed_and_signal(text, signal, topic, place):
    found = Filter("ward", text, signal).place(topic)
    assert (found and found[:2]) == place


def test_own_events_are_told_from_samples():
    assert is_own("beatstream/a/ecg/beat", b'{"type": "beat"}')
    assert is_own("beatstream/a/status", b"online")
    assert not is_own("beatstream/a/ecg", b'{"samples": [1]}')


@pytest.mark.parametrize(
    ("rest", "fix"),
    [
        ("hunter2@HOST", "add the topic"),
        ("hunter2@HOST/ward/bed+/ecg", "whole level"),
        ("hunter2@HOST/ward/#/ecg", "whole last"),
        ("hunter2@HOST/ward/+/adc", "--signal"),
        ("hunter2@HOST/$share/all/ward/+/ecg", "its own topics"),
        ("hunter2@HOST/ecg?fs=5", "too slow"),
        ("hunter2@HOST/ecg?beds=0", "from 1 up"),
        ("hunter2@HOST/ecg?rate=5", "choose from fs"),
        ("hunter2@HOST/ecg", "cannot reach the broker"),
        ("12/hunter2@HOST/ecg", "%2F"),
        ("hunter2?x@HOST/ecg", "%2F"),
    ],
)
def test_a_wrong_address_is_refused_with_the_fix_and_without_the_password(rest, fix):
    with pytest.raises(InputError, match=fix) as refusal:
        events_of("mqtt://localhost:" + rest.replace("HOST", f"127.0.0.1:{free_port()}"))
    assert "hunter2" not in str(refusal.value)


def test_a_login_is_checked_and_a_run_without_samples_ends(mosquitto, tmp_path, caplog):
    caplog.set_level("INFO")
    users = tmp_path / "users"
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-c", "-b", users, "ann", "hunter2"], check=True
    )
    mosquitto.start(f"password_file {users}")
    where = f"127.0.0.1:{mosquitto.port}/ward/+/ecg"
    with pytest.raises(InputError, match="refused the connection"):
        events_of(f"mqtt://ann:wrong@{where}")
    assert events_of(f"mqtt://ann:hunter2@{where}", duration=0.2) == []
    assert f"mqtt://{where}" in caplog.text
    assert "hunter2" not in caplog.text


def test_each_bed_gets_its_own_beats_back_from_the_broker_that_brought_its_samples(
    mosquitto, launch
):
    mosquitto.start()
    beds = {bed: ecg(f"rate={rate}&fs=250", 20)[0] for bed, rate in {"a": 60, "b 2": 90}.items()}
    with board(mosquitto.port) as publish, Subscriber(mosquitto.port) as subscriber:
        publish("stale/ecg", "1,2,3", retain=True)
        flags = "--ui", "none", "--mqtt", mosquitto.url, "--duration", 20
        process = launch("run", f"{mosquitto.url}/#?fs=250", *flags)
        until(subscriber.states)
        publish("bad/ecg", "hello")
        publish("b 2/ecg", " ".join(map(str, beds["b 2"][:50])))
        publish("a/ecg", json.dumps(beds["a"].tolist()))
        until(lambda: any(e["bed"] == "a" and e["t"] > 19 for e in subscriber.events("rate")))
        publish("b 2/ecg", " ".join(map(str, beds["b 2"][50:])))
        _, errors = process.communicate(timeout=60)
        until(lambda: "offline" in subscriber.states())
    assert process.returncode == 0
    assert errors.count("MQTT topic") == errors.count("'bad/ecg': cannot read b'hello'") == 1
    assert {event["bed"] for event in subscriber.events("rate")} == set(beds)
    for bed, interval in {"a": 1, "b 2": 2 / 3}.items():
        intervals = [e["interval"] for e in subscriber.events("beat") if e["bed"] == bed]
        assert intervals[-6:-1] == pytest.approx([interval] * 5, rel=0.12)


def test_a_pushed_recording_gives_the_beats_of_the_same_samples_read_directly(mosquitto, caplog):
    caplog.set_level("INFO")
    mosquitto.start()
    samples, fs, _ = ecg("fs=250", 120)

    async def push():
        await subscribed(caplog)
        with board(mosquitto.port) as publish:
            for first in range(0, len(samples), 50):
                body = {"samples": samples[first : first + 50].tolist(), "t": first / fs}
                await asyncio.to_thread(publish, "esp/ecg", json.dumps(body))

    async def run():
        pushing = asyncio.create_task(push())
        events = [e async for e in beatstream.stream(f"{mosquitto.url}/esp/ecg", duration=120)]
        await pushing
        return events

    assert beat_times(asyncio.run(run())) == pytest.approx(beat_times(watch(samples, fs)))


def test_time_goes_on_while_the_broker_is_away_and_samples_come_back_with_it(mosquitto):
    mosquitto.start()

    where = {"hostname": "127.0.0.1", "port": mosquitto.port}

    async def send():
        while True:
            with suppress(OSError):
                await asyncio.to_thread(single, "esp/ecg", "1 2 " * 25, **where)
            await asyncio.sleep(0.2)

    async def run():
        sending, links, away = asyncio.create_task(send()), [], False
        async with aclosing(beatstream.stream(f"{mosquitto.url}/esp/ecg", fs=250)) as events:
            async for event in events:
                if event.type == "link":
                    links.append(event)
                    if len(links) == 1:
                        mosquitto.stop()
                        away = True
                elif away and event.type == "rate" and event.status == "no_data":
                    mosquitto.start()
                    away = False
                elif event.type == "gap":
                    sending.cancel()
                    return links, event

    links, gap = asyncio.run(run())
    assert [link.connected for link in links[:3]] == [True, False, True]
    assert "broker" in links[1].reason
    assert gap.duration > 1


def test_a_topic_that_nobody_publishes_on_rings_until_someone_does(mosquitto, monkeypatch):
    for module in ("beatstream.feed", "beatstream.pipeline"):
        monkeypatch.setattr(f"{module}.AWAITED_S", 0.25)
    monkeypatch.setattr("beatstream.alarms.rules.SignalLost._AWAITED_S", 1)

    async def run():
        alarms = []
        with board(mosquitto.start().port) as publish:
            async with aclosing(beatstream.stream(f"{mosquitto.url}/esp/ecg")) as events:
                async for event in events:
                    if event.type == "alarm":
                        alarms.append((event.stream, event.name, event.active))
                        if not event.active:
                            return alarms
                        samples = ecg("fs=200", 20)[0].tolist()
                        publish("esp/ecg", json.dumps({"samples": samples, "fs": 200}))

    assert asyncio.run(run()) == [("ecg", "signal_lost", True), ("ecg", "signal_lost", False)]


def test_a_quiet_topic_does_not_hold_up_the_alarms_of_another_source(mosquitto):
    async def slow_heart():
        yield beatstream.Chunk(beatstream.Stream("ecg", 250), ecg("rate=30", 20)[0])
        await asyncio.Event().wait()

    async def run():
        topic = f"{mosquitto.start().url}/esp/ppg"
        async with aclosing(beatstream.stream(topic, slow_heart())) as events:
            return await anext(event.name async for event in events if event.type == "alarm")

    assert asyncio.run(run()) == "bradycardia"


def test_duration_ends_several_sources_together(mosquitto):
    events = events_of("sim:ecg", f"{mosquitto.start().url}/esp/ppg", duration=2)
    assert [event.t for event in events if event.type == "rate"] == [1, 2]


def test_lines_of_time_and_value_are_not_taken_for_samples():
    with pytest.raises(ValueError, match="starts with a time"):
        decode("\n".join(f"{4 * i},{500 + i % 3}" for i in range(50)).encode(), 0)


@given(st.text(max_size=30), st.integers(0, 20_000), st.integers(0, 20_000))
def test_a_packet_is_read_back_whole_or_left_to_paho(topic, size, cut):
    data = b"\xd0\0" + publish_packet.encode(topic, "7" * size)
    whole = (topic.encode(), b"7" * size, len(data)) if len(data) - 2 < 3 + (1 << 14) else None
    assert publish_packet.decode(data + data, 2) == whole
    assert publish_packet.decode(data[: min(cut, len(data) - 1)], 2) is None
    assert publish_packet.decode(data, 0) is None

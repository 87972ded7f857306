"""Alarm states and Home Assistant's discovery, against a real Mosquitto."""

import asyncio
import json
import re

import jinja2
import numpy as np
from brokers import Subscriber
from helpers import collect, ecg, of_type, until

from beatstream import Chunk, Measurement, Stream

ECG = Stream("ecg", 250)
STATES = "beatstream/+/+/alarm/+"


def changes(subscriber):
    found = [json.loads(m.payload) for m in subscriber.messages if "/alarm/" in m.topic]
    return [(event["t"], event["name"], event["active"]) for event in found]


async def wait(condition):
    await asyncio.to_thread(until, condition)


def test_an_alarm_is_retained_until_it_ends_or_a_new_run_finds_it_false(mosquitto):
    url = mosquitto.start().url
    collect("sim:ecg?pause=10-", duration=20, mqtt=url)
    with Subscriber(mosquitto.port, STATES) as late:
        (state,) = until(lambda: late.messages)
        assert (state.topic, state.retain, state.qos) == (
            "beatstream/bed1/patient/alarm/asystole",
            True,
            1,
        )

        async def well():
            yield Chunk(ECG, ecg()[0])
            await wait(lambda: len(late.messages) > 1)

        collect(well(), mqtt=url)
    assert [active for *_, active in changes(late)] == [True, False]


def test_changes_during_an_outage_come_afterwards_in_order(mosquitto, tmp_path, caplog):
    """The subscriber's session outlives the broker, so it hears all that is ever published."""
    lasting = "allow_anonymous true", "persistence true", f"persistence_location {tmp_path}/"
    samples = ecg("rate=72,170@10,72@30,30@50,72@70&leadoff=90-95", 110)[0]

    async def night():
        yield Chunk(ECG, samples[:5000])
        await wait(lambda: changes(subscriber))
        mosquitto.stop(gently=True)
        await wait(lambda: "connection lost" in caplog.text)
        yield Chunk(ECG, samples[5000:])
        mosquitto.start(*lasting)
        await wait(lambda: len(set(changes(subscriber))) == 6)

    with Subscriber(mosquitto.start(*lasting).port, STATES, session="nurse") as subscriber:
        rung = of_type(collect(night(), mqtt=mosquitto.url), "alarm")
    assert list(dict.fromkeys(changes(subscriber))) == [(a.t, a.name, a.active) for a in rung]


def test_a_broker_that_forgot_is_told_what_still_rings(mosquitto):
    async def night():
        with Subscriber(mosquitto.port, STATES) as early:
            yield Chunk(ECG, ecg("rate=30", 20)[0])
            await wait(lambda: early.messages)
        mosquitto.stop()
        with Subscriber(mosquitto.start().port, STATES) as late:
            await wait(lambda: late.messages)
        heard.extend(changes(late))

    heard = []
    collect(night(), mqtt=mosquitto.start().url)
    assert {change[1:] for change in heard} == {("bradycardia", True)}


def shown(messages):
    """Each entity's state, by Home Assistant's rules: a template over its topic's last message."""
    (config,) = {
        m.topic: json.loads(m.payload) for m in messages if m.topic.endswith("/config")
    }.values()
    states = {}
    for entity in config["components"].values():
        template = jinja2.Template(entity["value_template"])
        for message in (m for m in messages if m.topic == entity["state_topic"]):
            if text := template.render(value_json=json.loads(message.payload)):
                states[entity["name"]] = text
    return config, states


def test_home_assistant_sees_rates_status_and_alarms(mosquitto):
    async def bed():
        other = Stream("ecg", 250, "chest")
        yield Measurement(other, "spo2", 97)
        yield Chunk(ECG, np.r_[ecg(seconds=20)[0], np.zeros(2500)])
        yield Chunk(other, ecg("rate=60&hrv=0", 30)[0])
        await wait(
            lambda: any(b"signal_lost" in m.payload and b"true" in m.payload for m in home.messages)
        )
        before = sum(m.topic.endswith("/config") for m in home.messages)
        home.publish("homeassistant/status", "online")
        await wait(lambda: sum(m.topic.endswith("/config") for m in home.messages) > before)

    with Subscriber(mosquitto.start().port, "#") as home:
        collect(bed(), mqtt=mosquitto.url, home_assistant=True, name="Zoë's/bed")
        until(lambda: "offline" in home.states())
    config, states = shown(home.messages)
    assert round(float(states["Heart rate"])) == round(float(states["Heart rate (chest)"])) == 60
    assert (states["Heart rate (ecg)"], states["Status (ecg)"]) == ("None", "flat")
    assert (states["Signal lost (ecg)"], states["Asystole"], states["SpO₂"]) == ("ON", "OFF", "97")
    entities = list(config["components"].values())
    assert all(e["expire_after"] for e in entities if e["platform"] == "sensor")
    assert len({entity["unique_id"] for entity in entities}) == len(entities)
    with Subscriber(mosquitto.port, "#") as restarted:
        retained = until(lambda: len(restarted.messages) == 8 and restarted.messages)
    kept = {message.topic: message.payload for message in retained}
    assert kept[config["availability_topic"]] == b"offline"
    assert any(re.fullmatch(r"homeassistant/device/[\w-]+/config", t, re.ASCII) for t in kept)

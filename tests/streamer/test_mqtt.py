"""The command, against a real Mosquitto."""

import re
import signal
import socket
import subprocess
from datetime import datetime

import pytest
import trustme
from brokers import Subscriber
from helpers import cli, json_lines, program, until

from beatstream import InputError
from beatstream.sources.mqtt import broker as address

RUN = ("run", "sim:ecg", "--ui", "none")
QUICK = (*RUN, "--speed", "max", "--duration", "20")


def test_every_event_arrives_between_online_and_offline(mosquitto):
    with Subscriber(mosquitto.start().port) as subscriber:
        done = cli(
            *RUN, "--speed", "max", "--duration", 1800, "--mqtt", mosquitto.url, "--jsonl", "-"
        )
        until(lambda: "offline" in subscriber.states())
    assert (done.returncode, done.stderr) == (0, "")
    assert subscriber.events() == json_lines(done.stdout)
    assert subscriber.states() == ["online", "offline"]
    assert {message.topic for message in subscriber.messages} == {
        f"beatstream/bed1/{leaf}" for leaf in ("status", "ecg/beat", "ecg/rate", "ecg/hrv")
    }


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, 9])
def test_after_any_ending_a_new_subscriber_reads_only_offline(mosquitto, launch, ending):
    with Subscriber(mosquitto.start().port) as subscriber:
        process = launch(*RUN, "--mqtt", mosquitto.url)
        beat = until(lambda: subscriber.events("beat"))[0]
        process.send_signal(ending)
        until(lambda: "offline" in subscriber.states())
    assert process.wait() == (-9 if ending == 9 else 0)
    assert datetime.fromisoformat(beat["time"]).utcoffset().seconds == 0
    with Subscriber(mosquitto.port) as late:
        until(late.states)
    assert [(m.topic, m.payload) for m in late.messages] == [("beatstream/bed1/status", b"offline")]


def test_monitoring_goes_on_through_a_missing_and_a_restarted_broker(mosquitto, launch):
    process = launch(*RUN, "--speed", 10, "--mqtt", mosquitto.url, "--jsonl", "-")
    assert "refused; monitoring goes on" in process.stderr.readline()
    newest = 0
    for _ in range(2):
        with Subscriber(mosquitto.start().port) as subscriber:
            first = until(lambda: subscriber.events("rate"))[0]
            assert until(subscriber.states) == ["online"]
        assert first["t"] > newest
        newest = first["t"]
        mosquitto.stop()
    process.send_signal(signal.SIGINT)
    seconds = [e["t"] for e in json_lines(process.communicate()[0]) if e["type"] == "rate"]
    assert seconds == list(range(1, len(seconds) + 1))
    assert process.returncode == 0


def test_a_broker_that_stays_silent_once_is_tried_again(mosquitto, launch):
    with socket.create_server(("127.0.0.1", mosquitto.port)) as silent:
        process = launch(*RUN, "--speed", 10, "--mqtt", mosquitto.url)
        connection, _ = silent.accept()
    with connection, Subscriber(mosquitto.start().port) as subscriber:
        assert "timed out" in process.stderr.readline()
        assert until(lambda: subscriber.events("rate"))[0]["t"] > 10  # no stale backlog


def test_a_second_run_of_one_name_does_not_leave_the_first_offline(mosquitto, launch):
    with Subscriber(mosquitto.start().port) as subscriber:
        process = launch(*RUN, "--mqtt", mosquitto.url)
        until(lambda: subscriber.events("rate"))
        cli(*QUICK, "--mqtt", mosquitto.url)
        until(lambda: subscriber.states() == ["online", "online", "offline", "online"])
    assert "--name" in process.stderr.readline()


def test_a_name_stays_one_level_of_the_topic(mosquitto):
    with Subscriber(mosquitto.start().port) as subscriber:
        cli(*QUICK, "--mqtt", mosquitto.url, "--name", "Zoë/#1+")
        until(lambda: "offline" in subscriber.states())
    assert {message.topic.split("/")[1] for message in subscriber.messages} == {"Zoë%2F%231%2B"}
    assert {event["bed"] for event in subscriber.events()} == {"Zoë/#1+"}


def test_password_and_tls(mosquitto, tmp_path):
    authority, ca, pem, users = trustme.CA(), *(tmp_path / n for n in ("ca", "pem", "users"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    passwd = program("mosquitto_passwd", "mosquitto")
    subprocess.run([passwd, "-b", "-c", users, "ward", "s3cr/t"], check=True)
    mosquitto.start(f"password_file {users}", f"certfile {pem}", f"keyfile {pem}")
    where = f"127.0.0.1:{mosquitto.port}"
    slow = (*RUN, "--speed", 10, "--duration", 20, "--mqtt")
    with Subscriber(mosquitto.port, login=("ward", "s3cr/t"), ca=ca) as subscriber:
        wrong = cli(*slow, f"mqtts://ward:s3cr3t@{where}?ca={ca}")
        untrusted = cli(*slow, f"mqtts://ward:s3cr%2Ft@{where}")
        assert not subscriber.messages
        cli(*QUICK, "--mqtt", f"mqtts://ward:s3cr%2Ft@{where}?ca={ca}")
        cli(*QUICK, "--mqtt", f"mqtts://ward@{where}?ca={ca}", BEATSTREAM_MQTT_PASSWORD="s3cr/t")
        until(lambda: subscriber.states() == ["online", "offline"] * 2)
    assert "Not authorized" in wrong.stderr
    assert "certificate verify failed" in untrusted.stderr
    assert "s3cr" not in wrong.stderr + untrusted.stderr
    assert wrong.returncode == untrusted.returncode == 0


@pytest.mark.parametrize(
    "url",
    ["http://u:s3cr@h", "mqtt://u:s3cr/t@h", "mqtt://u:s3cr@h/topic", "mqtt://u:s3cr@h:99999", ""],
)
def test_a_wrong_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="--mqtt takes") as refusal:
        address.parse(url)
    assert "s3cr" not in str(refusal.value)


def test_demo_starts_a_loopback_broker_and_says_where(launch):
    process = launch("demo", "--ui", "none", "--speed", 10)
    port = int(re.search(r"mosquitto_sub -h 127.0.0.1 -p (\d+)", process.stderr.readline())[1])
    with Subscriber(port) as subscriber:
        until(lambda: subscriber.events("beat"))
        process.send_signal(signal.SIGINT)
        until(lambda: "offline" in subscriber.states())
    assert (process.communicate()[1], process.returncode) == ("", 0)

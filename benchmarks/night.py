"""A day and a night at full speed: four signals, recorded and published, through outages."""

import getpass
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import paho.mqtt.client as paho
import psutil

from .common import table

_HOURS = 24
_RESTART_HOURS, _OUTAGE_S = (3, 9, 15), 3.0
_COMMAND = [sys.executable, "-m", "beatstream", "run", "--speed", "max", "--jsonl", "-"]


def _hourly(start: int, seconds: int) -> str:
    return ",".join(f"{t}-{t + seconds}" for t in range(start, _HOURS * 3600, 3600))


def _sources() -> list[str]:
    """Each drops out once an hour. Once an hour the heart stops, and so does the breath."""
    hearts = [
        f"sim:{signal}?leadoff={_hourly(at, 40)}&pause={_hourly(2000, 8)}"
        for signal, at in (("ecg", 300), ("ppg", 600), ("bcg", 900))
    ]
    return [
        *hearts,
        f"sim:resp?fs=50&rate=14&leadoff={_hourly(1200, 40)}&pause={_hourly(2500, 30)}",
    ]


class _Broker:
    """It keeps the subscriber's session over a restart, so whatever is missed was never sent."""

    def __init__(self, folder: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._config = Path(folder, "mosquitto.conf")
        self._config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"max_queued_messages 0\npersistence true\npersistence_location {folder}/\n"
        )
        self.start()

    def start(self) -> None:
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self._process = subprocess.Popen([program, "-c", self._config], stderr=subprocess.DEVNULL)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()


def _subscribe(port: int, heard: list[dict[str, object]]) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "nurse", clean_session=False)
    client.on_connect = lambda *_: client.subscribe("beatstream/+/+/alarm/+", 1)
    client.on_message = lambda _client, _data, message: heard.append(json.loads(message.payload))
    client.reconnect_delay_set(1, 1)
    client.connect_async("127.0.0.1", port)
    client.loop_start()
    time.sleep(2)
    return client


def _run(broker: _Broker, record: Path) -> tuple[list[bytes], list[float]]:
    """The lines that it prints, and its megabytes after each hour."""
    flags = ["--duration", str(_HOURS * 3600 + 600), "--ui", "terminal", "--record", str(record)]
    command = [*_COMMAND, *_sources(), *flags, "--mqtt", f"mqtt://127.0.0.1:{broker.port}"]
    lines, hourly, back_at = [], [], None
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        for line in process.stdout:
            lines.append(line)
            if f'"patient", "t": {3600.0 * (len(hourly) + 1)},'.encode() in line:
                hourly.append(psutil.Process(process.pid).memory_info().rss / 1e6)
                if len(hourly) in _RESTART_HOURS and back_at is None:
                    broker.stop()
                    back_at = time.monotonic() + _OUTAGE_S
            if back_at and time.monotonic() > back_at:
                broker.start()
                back_at = None
    return lines, hourly


def main(_data: Path) -> None:
    heard: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        broker, record = _Broker(folder), Path(folder, "night.xdf")
        client = _subscribe(broker.port, heard)
        try:
            lines, hourly = _run(broker, record)
            time.sleep(2)
        finally:
            client.disconnect()
            broker.stop()
        size, began = record.stat().st_size / 1e6, time.monotonic()
        replayed = subprocess.check_output([*_COMMAND, str(record), "--ui", "none"])
        replay_s = time.monotonic() - began
    rung = [json.loads(line) for line in lines if b'"alarm"' in line]
    first_heard = list(dict.fromkeys(map(json.dumps, heard)))
    same = sum(a == b for a, b in zip(lines, replayed.splitlines(keepends=True), strict=False))
    rows = [
        ["Memory after 1 h; the most later", f"{hourly[0]:.0f} MB; {max(hourly[1:]):.0f} MB"],
        ["Alarm changes; those delivered", f"{len(rung)}; {sum(a in heard for a in rung)}"],
        ["Delivered in order", "yes" if first_heard == list(map(json.dumps, rung)) else "no"],
        ["Recording; its replay", f"{size:.0f} MB; {replay_s:.0f} s"],
        ["Events; those replayed exactly", f"{len(lines):,}; {same:,}"],
    ]
    table("24 hours of four signals", ["", "Measured"], rows)

"""A ward through Mosquitto: what one process costs, and how long its beats take to come back."""

import json
import math
import signal
import socket
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

import numpy as np
import paho.mqtt.client as paho
import psutil

from beatstream.dsp.jit import Floats
from beatstream.sources.sim.simulation import Simulation

from .common import events, table
from .system import COMMAND, _serving

_FS, _ROWS = 250, 50
_PATIENTS = 10  # simulated; the beds take turns at them
_SECONDS = 60


def _patient(number: int, seconds: int) -> Floats:
    """In the counts of a 12-bit converter."""
    simulation = Simulation(f"sim:ecg?fs={_FS}&rate={60 + 4 * number}&snr=20&seed={number}")
    return np.round(2048 + 500 * simulation.samples(seconds))


def _publish(port: int, patients: list[Floats], beds: int) -> Floats:
    """Send in real time, the beds evenly spread. Gives when each message of each bed left."""
    bodies = [
        [
            json.dumps({"samples": rows.astype(int).tolist(), "t": n * _ROWS / _FS})
            for n, rows in enumerate(samples.reshape(-1, _ROWS))
        ]
        for samples in patients
    ]
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port, keepalive=0)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop()
    left, began = np.empty((len(bodies[0]), beds)), time.time()
    for n, bed in np.ndindex(left.shape):
        if (wait := began + (n + bed / beds) * _ROWS / _FS - time.time()) > 0:
            time.sleep(max(wait, 0.002))
        left[n, bed] = time.time()
        client.publish(f"ward/{bed}/ecg", bodies[bed % _PATIENTS][n])
    client.disconnect()
    return left


def _heard(log: IO[str]) -> dict[int, list[dict[str, Any]]]:
    beats = defaultdict(list)
    log.seek(0)
    for line in log:
        at, _, payload = line.partition(" ")
        beat = json.loads(payload) | {"heard": float(at)}
        beats[int(beat["bed"])].append(beat)
    return beats


def _outcome(log: IO[str], patients: list[Floats], left: Floats) -> list[str]:
    """A beat counts as back only if it has the time that the same samples give directly."""
    end = len(patients[0]) / _FS - 1
    direct = [
        [e for e in events("ecg", samples, _FS) if e.type == "beat" and e.known_at < end]
        for samples in patients
    ]
    heard, delays, due = _heard(log), [], 0
    for bed in range(left.shape[1]):
        arrivals = {round(beat["t"], 4): beat["heard"] for beat in heard[bed]}
        for beat in direct[bed % _PATIENTS]:
            due += 1
            if at := arrivals.get(round(beat.t, 4)):
                deciding = math.ceil(round(beat.known_at * _FS) / _ROWS) - 1
                delays.append(at - left[deciding, bed])
    median, p99, most = 1000 * np.percentile(delays, (50, 99, 100))
    return [f"{len(delays)} of {due}", f"{median:.0f} ms", f"{p99:.0f} ms", f"{most:.0f} ms"]


def measure(port: int, beds: int, seconds: int = _SECONDS) -> list[str]:
    patients = [_patient(number, seconds) for number in range(_PATIENTS)]
    url = f"mqtt://127.0.0.1:{port}"
    run = [*COMMAND, "run", f"{url}/ward/+/ecg", "--fs", str(_FS), "--mqtt", url, "--ui", "none"]
    listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-F", "%U %p"]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen([*listen, "-t", "beatstream/+/+/beat"], stdout=log) as listener,
        subprocess.Popen(run, stderr=subprocess.PIPE, text=True) as monitor,
    ):
        try:
            next(line for line in monitor.stderr if "subscribed" in line)
            process = psutil.Process(monitor.pid)
            process.cpu_percent()
            left = _publish(port, patients, beds)
            cores, resident = process.cpu_percent() / 100, process.memory_info().rss
            time.sleep(1)
        finally:
            monitor.send_signal(signal.SIGINT)
            monitor.communicate()
            listener.terminate()
        listener.wait()
        cost = [f"{cores:.0%}", f"{resident / 1e6:.0f} MB"]
        return [str(beds), *_outcome(log, patients, left), *cost]


def main(data: Path, seconds: int = _SECONDS) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with _serving("mosquitto", "-p", str(port)):  # without a configuration, on loopback only
        table(
            f"A ward: {_FS} Hz ECG, {_FS // _ROWS} messages a second a bed, {seconds} s",
            ["Beds", "Beats back", "Added delay, median", "p99", "Most", "Of a core", "Memory"],
            (measure(port, beds, seconds) for beds in (50, 500)),
        )

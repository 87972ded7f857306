"""What tests in several folders share."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from beatstream import Monitor, stream
from beatstream.dsp.matching import outside
from beatstream.sources.sim.simulation import Simulation

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("BEATSTREAM_DATA", ROOT.parent / "shared" / "data"))
METHODS = ("learned", "stockwell")
COMMAND = [sys.executable, "-m", "beatstream"]


def recording(name):
    """The path of a public recording or folder; skips the test if the data is absent."""
    if not (DATA / Path(name).parts[0]).is_dir():
        pytest.skip(f"no recordings in {DATA}; docs/benchmarks.md says where to get them")
    return DATA / name


def program(name, package):
    """The path of an outside program. Without it a test skips, except in CI."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs: apt-get install {package}")


def simulated(signal, options="", seconds=60):
    """Samples, sampling rate and true beat times."""
    simulation = Simulation(f"sim:{signal}?{options}")
    truth = np.array([beat.t for beat in simulation.truth(seconds)])
    return simulation.samples(seconds), simulation.fs, truth


ecg, ppg, bcg = (partial(simulated, signal) for signal in ("ecg", "ppg", "bcg"))


def watch(samples, fs, method=None, signal="ecg", **options):
    monitor = Monitor(signal, fs, method, **options)
    return monitor.push(samples) + monitor.finish()


def collect(*sources, **flags):
    """The events of a whole run, at full speed unless told otherwise."""

    async def gather():
        return [event async for event in stream(*sources, **{"speed": "max"} | flags)]

    return asyncio.run(gather())


def alarms(events):
    return [(alarm.t, alarm.name, alarm.active) for alarm in of_type(events, "alarm")]


def rung(events):
    return [name for _, name, active in alarms(events) if active]


def of_type(events, kind):
    return [event for event in events if event.type == kind]


def beat_times(events):
    return np.array([beat.t for beat in of_type(events, "beat")])


def assert_beats(events, truth, within=0.01, apart_from=()):
    found = beat_times(events)
    found, truth = (times[outside(times, apart_from)] for times in (found, truth))
    assert found == pytest.approx(truth, abs=within)


def noise(kind, rng, fs=250, seconds=300):
    white = rng.standard_normal(fs * seconds)
    sparse = rng.random(len(white)) < 1 / fs
    t = np.arange(len(white)) / fs
    return {
        "white": white,
        "walk": np.cumsum(white),
        "slow": sosfilt(butter(4, (0.5, 4), "band", fs=fs, output="sos"), white),
        "spikes": 1.0 * sparse,
        "spikes on noise": sparse + 0.02 * white,
        "pacemaker alone": 1.0 * (np.arange(len(white)) % round(0.8 * fs) == 0),
        "hum": np.sin(2 * np.pi * 50.1 * t) + 0.001 * white,
        "sine": np.sin(2 * np.pi * 1.2 * t),
        "square": np.sign(np.sin(3 * t)),
    }[kind]


def statuses(events, start=0, end=np.inf):
    return {rate.status for rate in of_type(events, "rate") if start <= rate.t <= end}


def rates(events, start=0, end=np.inf):
    """The rate of each second, NaN where there is none."""
    shown = [rate.per_minute for rate in of_type(events, "rate") if start <= rate.t <= end]
    return np.array(shown, dtype=float)


def environment(**extra):
    """Ours, without a display."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return {k: v for k, v in os.environ.items() if k not in hidden} | extra


def start(*arguments, **extra):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=environment(**extra),
    )


def cli(*arguments, **extra):
    with start(*arguments, **extra) as process:
        out, err = process.communicate(timeout=150)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def json_lines(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def until(condition, seconds=60):
    """Wait for a condition. The limit only ends a hang: it is no measure of speed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]

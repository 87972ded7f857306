"""The running program: start-up, delay to a subscriber, and memory over a day."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import aiomqtt
import numpy as np
import psutil

from .common import table

COMMAND = [str(Path(sys.executable).with_name("beatstream"))]


@contextmanager
def _serving(*command: str) -> Iterator[subprocess.Popen[str]]:
    path = shutil.which(command[0], path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        sys.exit(f"needs: apt-get install {command[0].lower()}")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([path, *command[1:]], text=True, **pipes) as server:
        try:
            time.sleep(1)
            yield server
        finally:
            server.terminate()


def _to_first_sample(arguments: list[str], **environment: str) -> float:
    """From launch to the wall time that the first event gives for t = 0."""
    began = time.time()
    command = [*COMMAND, "run", *arguments, "--duration", "1", "--jsonl", "-"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    first = json.loads(done.stdout.splitlines()[0])
    return datetime.fromisoformat(first["time"]).timestamp() - first["t"] - began


def _help_seconds() -> float:
    began = time.monotonic()
    subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)
    return time.monotonic() - began


async def _delays(arguments: list[str], port: int, display: str) -> list[float]:
    """From the moment that a beat's deciding sample was due, until a subscriber has the beat."""
    delays = []
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("beatstream/delay/#")
        process = await asyncio.create_subprocess_exec(
            *(*COMMAND, "run", *arguments, "--name", "delay", "--duration", "180"),
            env=os.environ | {"DISPLAY": display},
        )
        async for message in client.messages:
            if message.payload == b"offline":
                break
            if message.topic.matches("+/+/+/beat"):
                now, beat = time.time(), json.loads(message.payload)
                happened = datetime.fromisoformat(beat["time"]).timestamp()
                delays.append(now - (happened + beat["known_at"] - beat["t"]))
        await process.wait()
    return delays


def _memory(arguments: list[str]) -> tuple[float, float]:
    """Megabytes resident after the first hour of signal, and the most in the 23 that follow."""
    flags = ["--loop", "--speed", "max", "--duration", "90000", "--ui", "terminal", "--jsonl", "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    hourly = []
    with subprocess.Popen([*COMMAND, "run", *arguments, *flags], **pipes) as process:
        for event in map(json.loads, process.stdout):
            if event["type"] == "rate" and event["t"] % 3600 == 0 and len(hourly) < 24:
                hourly.append(psutil.Process(process.pid).memory_info().rss / 1e6)
    return hourly[0], max(hourly[1:])


def _rows(record: Path, port: int, display: str) -> Iterator[list[str]]:
    job = [str(record), "--mqtt", f"mqtt://127.0.0.1:{port}"]
    with tempfile.TemporaryDirectory() as cache:
        cold = _to_first_sample(job, DISPLAY=display, NUMBA_CACHE_DIR=cache)
        warm = max(_to_first_sample(job, DISPLAY=display, NUMBA_CACHE_DIR=cache) for _ in range(5))
    yield ["First run, which compiles, to first sample", f"{cold:.1f} s"]
    yield ["Later runs to first sample, worst of 5", f"{warm:.2f} s"]
    yield ["`--help`, worst of 5", f"{max(_help_seconds() for _ in range(5)):.2f} s"]
    delays = asyncio.run(_delays(job, port, display))
    median, p99 = 1000 * np.percentile(delays, (50, 99))
    yield [
        f"Decision to subscriber, {len(delays)} beats",
        f"median {median:.0f} ms, p99 {p99:.0f} ms",
    ]
    first, most = _memory(job)
    yield ["Memory over 24 h of signal", f"{first:.0f} MB after 1 h, at most {most:.0f} MB later"]


@contextmanager
def screen() -> Iterator[str]:
    """A display of 1920 × 1080."""
    with _serving("Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24") as server:
        yield f":{server.stdout.readline().strip()}"


def main(data: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        _serving("mosquitto", "-p", str(port)),  # without a configuration, on loopback only
        screen() as display,
    ):
        table(
            "The running program",
            ["", "Measured"],
            _rows(data / "ecg-mitdb" / "208", port, display),
        )

import os
import subprocess

import helpers
import numpy as np
import pytest
from brokers import Mosquitto
from hypothesis import settings

from beatstream.method_choice import MethodChoice
from beatstream.sources.base import Stream
from beatstream.ui.board.board import Board

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Fill the kernel cache, so that no command under test has to say that it is compiling."""
    for method in helpers.METHODS:
        MethodChoice(method).warm_up(Stream("ecg", 250))
    MethodChoice().warm_up(Stream("ppg", 30, channels=("red", "green", "blue")))
    MethodChoice().warm_up(Stream("bcg", 256, channels=("x", "y", "z")))
    MethodChoice().warm_up(Stream("resp", 50))
    Board("bed1", [], list)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def mosquitto(tmp_path):
    """A broker that is not started yet."""
    broker = Mosquitto(tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def launch():
    """Starts commands, and kills any that a test leaves running."""
    processes = []

    def start(*arguments, **extra):
        processes.append(helpers.start(*arguments, **extra))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def display():
    reading, writing = os.pipe()
    command = [helpers.program("Xvfb", "xvfb"), "-displayfd", str(writing), "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with os.fdopen(reading) as pipe:
            yield f":{pipe.readline().strip()}"
        server.terminate()

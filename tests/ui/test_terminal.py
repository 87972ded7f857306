import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from helpers import COMMAND, cli, environment, free_port

from beatstream.ui.terminal import braille

RUN = ("run", "sim:ecg?rate=60&hrv=0", "--speed", "10", "--duration", "15")


def test_braille_draws_a_spike_and_leaves_a_gap_blank():
    assert braille(np.array([0, 0, 1, 0, np.nan, np.nan]), 6, 3, 1) == ["⣀⣿⡀"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("setting", "cause"),
    [({}, "there is no display"), ({"QT_QPA_PLATFORM": "absent"}, "Qt cannot load")],
)
def test_without_a_window_the_terminal_takes_over_and_says_why(setting, cause):
    done = cli(*RUN, **setting)
    lines = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (0, "")
    assert cause in lines[0]
    assert lines[-1] == "0:00:15  ECG  60 bpm"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_on_a_terminal_it_draws_the_trace_the_rate_and_the_broker():
    ours, theirs = os.openpty()
    flags = ["--ui", "terminal", "--name", "[red]A", "--mqtt", f"mqtt://127.0.0.1:{free_port()}"]
    screen = environment(TERM="xterm", PYTHONUTF8="1", COLUMNS="90", LINES="24")
    shown = b""
    with subprocess.Popen([*COMMAND, *RUN, *flags], stderr=theirs, env=screen) as process:
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while data := terminal.read(4096):
                shown += data
    assert process.returncode == 0
    last = shown.decode().rpartition("[red]A")[2]
    assert "Not enough signal yet" in shown.decode()
    for words in ("60 bpm", "Connection refused", "Not a medical device", "⡇"):
        assert words in last
    assert last.count("▼") == 8

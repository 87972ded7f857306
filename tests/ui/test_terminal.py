import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from helpers import COMMAND, cli, environment, free_port
from rich.console import Console
from views import STEADY

from beatstream.sources.base import Connection, Measurement
from beatstream.ui.terminal.lines import Lines
from beatstream.ui.terminal.panel import braille, panel

RUN = ("run", "sim:ecg?rate=60&hrv=0", "--speed", "10", "--duration", "15")


def test_braille_draws_a_spike_and_leaves_a_gap_blank():
    assert braille(np.array([0, 0, 1, 0, np.nan, np.nan]), [0, 1], 6, 3, 1) == ["⣀⣿⡀"]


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


def drawn(scene, lines=30):
    console = Console(width=100, force_terminal=True, color_system="standard", no_color=False)
    with console.capture() as capture:
        console.print(panel(scene.board, (100, lines), "", ""))
    return capture.get()


def test_it_carries_the_facts_of_the_window(scene):
    scene.add(options="rate=60,160@40&hrv=0&leadoff=15-20")
    strap = scene.add("resp", "rate=15")
    scene.play(55)
    levels = Measurement(strap, "spo2", 97), Measurement(strap, "battery", 80)
    scene.send(Connection(strap, True), *levels)
    screen = drawn(scene)
    assert "\x1b[1;97;41m HIGH  Heart rate high: 160 > 140" in screen
    for words in ("(40–140)", "SpO₂ 97 %", "battery 80 %", "connected", "Ended: Signal lost: ECG"):
        assert words in screen
    assert all(len(drawn(scene, lines).splitlines()) < lines for lines in (8, 12, 24, 50))


def test_a_ward_is_a_table_and_in_a_log_only_its_alarms_take_lines(scene):
    log = Lines(scene.board)
    for bed in range(40):
        options = f"{STEADY}&pause=10-16" if bed == 37 else STEADY
        scene.add(options=options, seconds=30, bed=f"[b]{bed}")
    scene.play(15, step=5)
    rows = drawn(scene, 12).splitlines()
    assert all(words in rows[3] for words in ("[b]37", "---", "Asystole"))
    assert "and 34 more" in rows[-2]
    scene.play(15, step=5)
    assert [line.split("  ")[-1] for line in log.news(ended=False)] == [
        *["[[b]37] Asystole"] * 2,
        "40 beds, 0 ringing",
    ]


def test_a_log_misses_no_alarm_at_full_speed():
    spans = ",".join(f"{t}-{t + 6}" for t in range(20, 1200, 30))
    source = f"sim:ecg?pause={spans}&duration=1220"
    done = cli("run", source, "--speed", "max", "--ui", "terminal", "--jsonl", "-")
    changes = [line.split()[1] for line in done.stderr.splitlines() if "Asystole" in line]
    assert changes == ["ALARM", "ENDED"] * 40
    assert done.stdout.count('"asystole"') == 80
    assert "\a" not in done.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_the_bell_rings_until_a_key_silences_it():
    import termios

    ours, theirs = os.openpty()
    before = termios.tcgetattr(theirs)
    command = [*COMMAND, "run", "sim:ecg?rate=160", "--speed", "10", "--ui", "terminal"]
    screen = environment(TERM="xterm", PYTHONUTF8="1")

    def read_until(words):
        shown = b""
        while words not in shown:
            shown += os.read(ours, 4096)
        return shown

    with subprocess.Popen(command, stdin=theirs, stderr=theirs, env=screen) as process:
        try:
            read_until(b"\a")
            os.write(ours, b"s")
            read_until(b"Silenced")
            assert b"\a" not in read_until(b"Silenced 1:58")
        finally:
            process.terminate()
        read_until(b"\x1b[?25h")  # the cursor is back
    assert (process.returncode, termios.tcgetattr(theirs)) == (0, before)
    os.close(ours)
    os.close(theirs)

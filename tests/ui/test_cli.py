import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import cli, json_lines

FAST = ("--ui", "none", "--speed", "max")
FIELDS = {
    "alarm": ["name", "active", "priority"],
    "beat": ["known_at", "interval", "trusted"],
    "rate": ["kind", "per_minute", "quality", "status"],
    "hrv": ["rmssd_ms", "sdnn_ms", "pnn50"],
    "gap": ["duration"],
}


def test_events_have_the_documented_fields():
    done = cli("run", "sim:ecg?leadoff=5-8", *FAST, "--duration", 70, "--jsonl", "-", "--name", "a")
    events = json_lines(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert {event["type"] for event in events} == set(FIELDS)
    for event in events:
        assert list(event) == ["type", "stream", "t", *FIELDS[event["type"]], "bed"]


def test_help_loads_nothing_heavy():
    script = "import sys, beatstream.ui.cli; print({'numpy', 'rich', 'PySide6'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert "Not a medical device" in " ".join(cli("--help").stdout.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run nowhere.csv", "no file nowhere.csv"),
        ("run usb:strap", "give a path, - or one of sim:, physionet:, camera:, serial:"),
        ("run sim:ecg --channel V5", "choose from 0 (ecg)"),
        ("run sim:ecg --method pan", "choose from learned, stockwell"),
        ("run sim:ecg --signal eeg", "choose from ecg"),
        ("run sim:ecg --fs 1e9", "to 8000"),
        ("run sim:ecg --fs fast", "--fs"),
        ("run sim:ecg --set threshold", "KEY=VALUE"),
        ("run sim:ecg --ui web", "terminal"),
        ("run sim:ecg --jsonl nowhere/events", "cannot write"),
        ("run", "SOURCE"),
        ("rnu", "rnu"),
        ("demo mqtt://ward:s3cret@host", "ward:***@host"),
        ("score nowhere", "no file nowhere"),
    ],
)
def test_wrong_usage_gets_one_line(arguments, words):
    done = cli(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert words in done.stderr


def test_ctrl_c_flushes_the_beat_that_was_pending(launch):
    process = launch("run", "sim:ecg?rate=240", "--ui", "none", "--jsonl", "-")
    first = [process.stdout.readline() for _ in range(12)]
    process.send_signal(signal.SIGINT)
    events = json_lines("".join(first) + process.stdout.read())
    assert (process.wait(), process.stderr.read()) == (0, "")
    assert events[-1]["known_at"] - events[-1]["t"] < 0.3


def test_a_reader_that_leaves_ends_the_run_quietly(launch):
    process = launch("run", "sim:ecg", *FAST, "--jsonl", "-")
    process.stdout.readline()
    process.stdout.close()
    assert (process.wait(), process.stderr.read()) == (0, "")


def test_jsonl_appends_and_never_harms_another_file(tmp_path):
    log, other = tmp_path / "night.jsonl", tmp_path / "ecg.csv"
    other.write_text("time,ecg\n")
    for path in (log, log, other):
        done = cli("run", "sim:ecg", *FAST, "--duration", 5, "--jsonl", path)
    seconds = [event["t"] for event in json_lines(log.read_text()) if event["type"] == "rate"]
    assert seconds == [1, 2, 3, 4, 5] * 2
    assert (done.returncode, other.read_text()) == (2, "time,ecg\n")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that acts as a full disk")
def test_a_full_disk_is_said_once_and_fails_the_run():
    done = cli("run", "sim:ecg", *FAST, "--duration", 60, "--jsonl", "/dev/full")
    assert done.returncode == 1
    assert done.stderr.count("No space left") == 1


@pytest.mark.parametrize("name", ["rest", "rest.csv"])
def test_what_simulate_saves_scores_perfectly(tmp_path, name):
    command = ("simulate", "sim:ecg?rate=60&hrv=0&leadoff=20-25", tmp_path / name, "--duration", 40)
    assert cli(*command).returncode == 0
    assert "exists" in cli(*command).stderr
    (tmp_path / "rest.rate.csv").write_text("start,end,rate\n0,10,62\n14,24,60\n")
    report = json.loads(cli("score", tmp_path, "--json", "--tolerance", 0.01).stdout)
    total = report["total"]
    assert (total["tp"], total["fp"], total["fn"], total["coverage"]) == (35, 0, 0, 50)
    assert total["mae"] == pytest.approx(2, abs=0.1)
    assert report["records"] == [{"record": name, **total}]
    last_row = cli("score", tmp_path / name).stdout.splitlines()[-1]
    assert last_row.split()[:5] == ["total", "35", "0", "0", "100.00"]


def test_methods_lists_the_twelve_parameters_of_stockwell():
    default, stockwell = cli("methods").stdout.split("ppg:")[0].split("ecg: stockwell")
    assert "learned (default)" in default
    assert sum(line.startswith("  ") and " to " in line for line in stockwell.splitlines()) == 12


def test_the_first_run_says_that_it_compiles(tmp_path):
    command = ("run", "sim:ecg", *FAST, "--duration", 1)
    assert "compiling" in cli(*command, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    assert cli(*command, NUMBA_CACHE_DIR=str(tmp_path)).stderr == ""

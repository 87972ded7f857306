"""The workbench on 8 h of ECG with its labels: opening, rerunning and scrolling."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from .common import load, table
from .system import _serving

_HOURS, _TRIES = 8, 3

# The command, driven from inside once its window is up.
_DRIVING = """
import json, re, time
from beatstream.ui import cli
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

def settle(window):
    began, cpu, stall = time.monotonic(), time.process_time(), 0
    while window.bench.progress is not None:
        before = time.monotonic()
        time.sleep(0.005)
        QApplication.processEvents()
        stall = max(stall, time.monotonic() - before)
    QApplication.processEvents()
    return time.monotonic() - began, time.process_time() - cpu, stall

def frames(window, width):
    window.view.show(0, width)
    times = []
    for frame in range(60):
        began = time.monotonic()
        window.view.scroll(0.02 if frame < 30 else -0.02)
        window.draw()
        window.repaint()
        times.append(time.monotonic() - began)
    return times

def drive():
    window = next(w for w in QApplication.topLevelWidgets() if hasattr(w, "bench"))
    settle(window)
    seen = {"open": (time.time(), time.process_time()), "reruns": {}}
    window.setGeometry(0, 0, 1920, 1080)
    for method in window.bench.settings.methods:
        window.bench.choose(method)
        settle(window)
        window.bench.change({"refractory_s": 0.22})
        seen["reruns"][method] = settle(window)
    seen["frames"] = {width: frames(window, width) for width in (10, 600, 25000)}
    seen["mb"] = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
    print(json.dumps(seen))
    window.close()

run = QApplication.exec
QApplication.exec = lambda *_: (QTimer.singleShot(0, drive), run())
cli.main()
"""


def _write_night(data: Path, folder: Path) -> Path:
    """The first leads of MIT-BIH, end to end."""
    records = load(data / "ecg-mitdb", [0])[: 2 * _HOURS]
    starts = np.cumsum([0, *(len(record.samples) for record in records)])
    samples, fs = np.concatenate([record.samples for record in records]), records[0].fs
    where = np.concatenate([r.labels.times * fs + s for r, s in zip(records, starts, strict=False)])
    scale = {"fmt": ["16"], "adc_gain": [200], "baseline": [0]}
    wfdb.wrsamp("night", fs, ["mV"], ["ecg"], samples[:, None], **scale, write_dir=str(folder))
    wfdb.wrann("night", "atr", where.round().astype(int), ["N"] * len(where), write_dir=str(folder))
    return folder / "night"


def _rows(record: Path, display: str) -> Iterator[list[str]]:
    command, runs = [sys.executable, "-c", _DRIVING, "review", str(record)], []
    # Python keeps its bytecode, as it does for a user, whatever this shell says.
    kept = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(record.parent / "bytecode")}
    environment = os.environ | kept | {"DISPLAY": display}
    for _ in range(1 + _TRIES):
        began = time.time()
        run = json.loads(subprocess.check_output(command, env=environment))
        runs.append(run | {"open": (run["open"][0] - began, run["open"][1])})
    runs = runs[1:]  # the first may have compiled
    wall, cpu = np.max([run["open"] for run in runs], axis=0)
    yield [
        f"Launch to scored beats on screen, worst of {_TRIES}",
        f"{wall:.2f} s ({cpu:.2f} s CPU)",
    ]
    for method in runs[0]["reruns"]:
        wall, cpu, stall = np.max([run["reruns"][method] for run in runs], axis=0)
        yield [
            f"Rerun of `{method}`, worst of {_TRIES}",
            f"{wall:.2f} s ({cpu:.2f} s CPU); the window waits {1000 * stall:.0f} ms at most",
        ]
    for width in runs[0]["frames"]:
        median, p95 = 1000 * np.percentile([run["frames"][width] for run in runs], (50, 95))
        yield [f"A frame at 1920 × 1080, {width} s in view", f"{median:.0f} ms, p95 {p95:.0f} ms"]
    yield ["Peak memory", f"{max(run['mb'] for run in runs):.0f} MB"]


def main(data: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        _serving("Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24") as screen,
    ):
        display = f":{screen.stdout.readline().strip()}"
        rows = _rows(_write_night(data, Path(folder)), display)
        table(f"The workbench on {_HOURS} h of ECG at 360 Hz", ["", "Measured"], rows)

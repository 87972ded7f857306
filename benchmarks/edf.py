"""How soon a long EDF file starts to replay, and in how much memory and time it ends."""

import subprocess
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import psutil

from beatstream.sources.sim.simulation import Simulation

from .common import table
from .system import COMMAND

FS, TILE_S = 250, 864
_LINES_BETWEEN_LOOKS = 200


def _row(path: Path, tiles: int) -> list[str]:
    samples = np.tile(Simulation(f"sim:ecg?fs={FS}").samples(TILE_S).ravel(), tiles)
    edfio.Edf([edfio.EdfSignal(samples, FS, label="ECG")], annotations=[]).write(path)
    command = [*COMMAND, "run", str(path), "--speed", "max", "--ui", "none", "--jsonl", "-"]
    began = time.monotonic()
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        first, first_cpu, most = time.monotonic() - began, sum(process.cpu_times()[:2]), 0
        for number, _ in enumerate(process.stdout):
            if number % _LINES_BETWEEN_LOOKS == 0:
                most = max(most, process.memory_info().rss)
        cpu = sum(process.cpu_times()[:2])
    figures = (tiles * TILE_S / 3600, first, first_cpu, cpu, most / 1e6)
    return [f"{figure:.1f}" for figure in figures]


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _row(Path(folder, "warm-up.edf"), 1)
        rows = [_row(Path(folder, "night.edf"), tiles) for tiles in (10, 100)]
    heading = ["Hours", "First event, s", "CPU by then, s", "CPU in all, s", "Most memory, MB"]
    table(f"An EDF+ file of a {FS} Hz ECG, at full speed", heading, rows)

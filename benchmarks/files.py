"""Files as devices and apps save them, a day in one file, and files that must be refused."""

import csv
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from beatstream import InputError
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_source
from beatstream.sources.replay import Playback, Replay
from beatstream.sources.sim.simulation import Simulation

from .common import events, figure, shown_rates, table

_FS, _DAY_S, _TILE_S = 250, 24 * 3600, 60
_RUN = [sys.executable, "-m", "beatstream", "run", "--ui", "none", "--speed", "max", "--jsonl", "-"]
_FLAGS = ((), ("signal",), ("fs",), ("signal", "fs"))


def _with_fewest_flags(path: Path, row: dict[str, str]) -> tuple[Replay, str]:
    known = {"signal": row["signal"], "fs": float(row["fs"]) if row["fs"] else None}
    refusal = "another signal is taken"
    for flags in _FLAGS:
        try:
            replay = open_source(str(path), Choice(**{f: known[f] for f in flags}), Playback())
        except InputError as error:
            refusal = str(error)
            continue
        if replay.streams[0].signal == row["signal"]:
            return replay, " ".join(f"`--{flag}`" for flag in flags) or "none"
    raise InputError(refusal)


def _formats(folder: Path) -> Iterator[list[str]]:
    with (folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        try:
            replay, flags = _with_fewest_flags(folder / row["file"], row)
        except InputError as error:
            yield [row["file"], row["signal"], f"refused: {error}", "", "", ""]
            continue
        stream = replay.streams[0]
        samples = np.concatenate([block.samples for block in replay.blocks()])
        rates = shown_rates(events(stream.signal, samples, stream.fs, channels=stream.channels))
        shown = rates[np.isfinite(rates)]
        median = figure(float(np.median(shown)) if len(shown) else None)
        share = figure(100 * len(shown) / len(rates), 0)
        yield [row["file"], stream.signal, flags, row["rate"] or "–", median, share]


def _write(path: Path, seconds: int) -> None:
    tile = Simulation("sim:ecg", _FS).samples(_TILE_S).ravel()
    if path.suffix == ".edf":
        samples = np.tile(tile, seconds // _TILE_S)
        edfio.Edf([edfio.EdfSignal(samples, _FS, label="ECG")]).write(path)
        return
    ends = [f".{i % _FS * 1000 // _FS:03},{value:.4f}\n" for i, value in enumerate(tile)]
    with path.open("w") as file:
        file.write("time_s,ecg\n")
        for second in range(seconds):
            first = second % _TILE_S * _FS
            file.write(str(second).join(["", *ends[first : first + _FS]]))


def _replayed(path: Path) -> tuple[float, float, float, float]:
    """Seconds to the first event, CPU seconds in all, peak MB, and the last event's time."""
    import psutil

    began, peak = time.monotonic(), 0
    with subprocess.Popen([*_RUN, path], stdout=subprocess.PIPE) as process:
        line = process.stdout.readline()
        first = time.monotonic() - began
        watched = psutil.Process(process.pid)
        # The kernel's own peak would count this process's, which the child inherits.
        for count, line in enumerate(process.stdout):  # noqa: B007
            if count % 500 == 0:
                peak = max(peak, watched.memory_info().rss)
        usage = os.wait4(process.pid, 0)[2]
    return first, usage.ru_utime + usage.ru_stime, peak / 1e6, json.loads(line)["t"]


def long_files(folder: Path, lengths_s: tuple[int, ...]) -> Iterator[list[str]]:
    subprocess.run([*_RUN, "sim:ecg", "--duration", "1"], capture_output=True, check=True)
    for suffix in (".csv", ".edf"):
        for seconds in lengths_s:
            _write(path := folder / f"long{suffix}", seconds)
            first, cpu, peak, played = _replayed(path)
            size = path.stat().st_size / 1e6
            path.unlink()
            figures = (f"{played / 3600:.1f}", f"{size:.0f}", f"{first:.2f}", f"{cpu:.1f}")
            yield [suffix[1:].upper(), *figures, f"{peak:.0f}"]


def refusals(folder: Path) -> Iterator[list[str]]:
    files = {
        "random bytes": np.random.default_rng(0).bytes(50_000_000),
        "one line of 50 MB": b"1," * 25_000_000,
        "1,000 header lines of 50 kB": (b"name," * 10_000 + b"\n") * 1000,
        "1,000 rows of 25,000 cells": (b"1," * 25_000 + b"\n") * 1000,
    }
    for name, content in files.items():
        (path := folder / "bad.csv").write_bytes(content)
        began = time.process_time()
        try:
            open_source(str(path), Choice(), Playback())
            yield [name, "not refused"]
        except InputError:
            yield [name, f"{time.process_time() - began:.2f}"]


def main(data: Path) -> None:
    table(
        "Files from devices and apps",
        ["File", "Signal", "Flags needed", "Reference rate", "Median rate", "% with a rate"],
        _formats(data / "formats"),
    )
    with TemporaryDirectory() as folder:
        table(
            f"A long ECG at {_FS} Hz, replayed at full speed",
            ["Format", "Hours", "MB", "First event, s", "CPU, s", "Peak memory, MB"],
            long_files(Path(folder), (_DAY_S // 10, _DAY_S)),
        )
        table("Refusals", ["A .csv file of", "CPU, s"], refusals(Path(folder)))

"""The window at 1920 × 1080: frames a second, and the processor time of the whole process.

uv run --group bench python -m benchmarks.window [MINUTES]

Four signals run for MINUTES at 1× (by default 30). A frame counts when it repaints the ECG.
"""

import asyncio
import json
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from beatstream.options import Options
from beatstream.run import Run
from beatstream.sources.base import Chunk, Stream
from beatstream.sources.sim.simulation import Simulation
from beatstream.ui import cli
from beatstream.ui.board.board import Board

from .common import table
from .system import screen

FOUR = ["sim:ecg", "sim:ppg", "sim:bcg", "sim:resp?rate=15"]
_SETTLE_S, _MEASURED_S = 10, 30
_LOOP_S, _BULK_S, _CHUNK_S = 600, 10, 0.02


def _count_frames() -> list[tuple[float, float]]:
    """Makes the window fill the screen. The list gets each frame's wall and processor time."""
    import pyqtgraph

    from beatstream.ui.window.main import Window

    frames, windows = [], []
    paint, show = pyqtgraph.PlotWidget.paintEvent, Window.show

    def counted(plot: Any, event: Any) -> None:
        if plot is windows[0].bed.lanes["ecg"].plot:
            frames.append((time.monotonic(), time.process_time()))
        paint(plot, event)

    def fill_screen(window: Window) -> None:
        windows.append(window)
        window.setGeometry(0, 0, 1920, 1080)
        show(window)

    pyqtgraph.PlotWidget.paintEvent, Window.show = counted, fill_screen
    return frames


async def _after_history(history_s: float) -> AsyncIterator[Chunk]:
    """Four signals: hours of them at full speed, with an alarm every ten minutes, then at 1×."""
    signals = {}
    for source in FOUR:
        simulation = Simulation(f"{source}{'&' if '?' in source else '?'}leadoff=300-330")
        samples = simulation.samples(_LOOP_S)
        axes = ("x", "y", "z") if samples.ndim > 1 else ()
        signals[Stream(source[4:].partition("?")[0], simulation.fs, channels=axes)] = samples

    def chunks(t: float, seconds: float) -> Iterator[Chunk]:
        for stream, samples in signals.items():
            yield Chunk(
                stream, samples[round(t % _LOOP_S * stream.fs) :][: round(seconds * stream.fs)]
            )

    for t in np.arange(0, history_s, _BULK_S):
        for chunk in chunks(t, _BULK_S):
            yield chunk
    began = time.monotonic()
    for t in np.arange(0, _SETTLE_S + _MEASURED_S, _CHUNK_S):
        await asyncio.sleep(began + t - time.monotonic())
        for chunk in chunks(t, _CHUNK_S):
            yield chunk


def _show_history(history_s: float) -> None:
    from beatstream.ui.window.start import open_window

    run = Run([_after_history(history_s)], Options.of({"speed": "max"}))
    board = Board(run.options.name, FOUR, run.health)
    run.add(board)
    playing = threading.Thread(target=asyncio.run, args=[run.play()])
    show = open_window(board, run, night=False, mute=True)
    playing.start()
    show(lambda: not playing.is_alive())


def _child(job: list[str]) -> None:
    frames = _count_frames()
    try:
        if job[0] == "history":
            _show_history(float(job[1]))
        else:
            sys.argv[1:] = job
            cli.main()
    finally:
        print(json.dumps(frames))


def _frames(display: str, *job: object) -> np.ndarray:
    command = [sys.executable, "-m", "benchmarks.window", "child", *map(str, job)]
    printed = subprocess.check_output(command, env=os.environ | {"DISPLAY": display})
    return np.array(json.loads(printed))


def _figures(frames: np.ndarray, end: float = math.inf) -> list[str]:
    """Over the half minute up to `end` seconds after the first frame, or else the last."""
    end = min(frames[0, 0] + end, frames[-1, 0])
    frames = frames[(frames[:, 0] > end - _MEASURED_S) & (frames[:, 0] <= end)]
    wall, processor = frames[-1] - frames[0]
    longest = 1000 * np.percentile(np.diff(frames[:, 0]), 99)
    return [f"{(len(frames) - 1) / wall:.1f}", f"{longest:.0f} ms", f"{processor / wall:.0%}"]


def _rows(display: str, minutes: float) -> Iterator[list[str]]:
    first_s = _SETTLE_S + _MEASURED_S
    yield ["One ECG", *_figures(_frames(display, "run", FOUR[0], "--duration", first_s))]
    frames = _frames(display, "run", *FOUR, "--duration", max(60 * minutes, first_s))
    yield ["Four signals, at the start", *_figures(frames, first_s)]
    if 60 * minutes > first_s:
        yield [f"Four signals, after {minutes:g} minutes at 1×", *_figures(frames)]
    for hours in (0, 0.5, 12):
        frames = _frames(display, "history", 3600 * hours)
        yield [f"Four signals, after {hours:g} h fed at full speed", *_figures(frames)]


def main(data: Path | None = None, minutes: float = 30) -> None:
    with screen() as display:
        heading = ["", "Frames/s", "Between frames, p99", "Share of a core"]
        table("The window", heading, _rows(display, minutes))


if __name__ == "__main__":
    if sys.argv[1:2] == ["child"]:
        _child(sys.argv[2:])
    else:
        main(minutes=float(sys.argv[1]) if sys.argv[1:] else 30)

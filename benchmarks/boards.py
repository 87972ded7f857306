"""A board that prints 2,000 lines a second to a pty: what is lost, how late, and at what cost."""

import asyncio
import logging
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from beatstream.options import Options
from beatstream.outputs.base import Update
from beatstream.run import Run
from beatstream.sources.channels import Choice
from beatstream.sources.replay import Playback
from beatstream.sources.sim.simulation import Simulation
from tests.far_end import FarEnd

from .common import table

_FS, _SECONDS, _SPARE_S = 2000, 60, 120
_SETTLED_S = 1.0  # the backlog from before the run began is not lag
_NUMBERING = 10**6  # each sample's decimals are its number


class _Tap:
    """An output that notes when the samples have been through `Monitor`."""

    behind, health = False, None

    def __init__(self) -> None:
        self.numbers: list[np.ndarray] = []
        self.times: list[float] = []

    def send(self, update: Update) -> None:
        if len(update.samples):
            self.numbers.append(np.rint(update.samples.ravel() % 1 * _NUMBERING))
            self.times.append(time.monotonic())

    def close(self) -> None:
        pass


def _measure(folder: Path) -> list[str]:
    counts = np.rint(300 * Simulation("sim:ecg", _FS).samples(_SECONDS + _SPARE_S).ravel()) + 2000
    rows = counts + np.arange(len(counts)) / _NUMBERING
    options, tap = Options(Choice("ecg", fs=_FS), Playback(duration=_SECONDS)), _Tap()
    with (
        closing(FarEnd(folder, "lines", _FS, rows)) as board,
        closing(Run([f"serial:{board.port}"], options)) as run,
    ):
        run.add(tap)
        began, cpu = time.monotonic(), time.process_time()
        asyncio.run(run.play())
        share = (time.process_time() - cpu) / (time.monotonic() - began)
    numbers = np.concatenate(tap.numbers)
    arrived = numbers[np.isfinite(numbers)]
    lags_ms = 1000 * np.concatenate(
        [
            at - board.began - (block + 1) / _FS
            for block, at in zip(tap.numbers, tap.times, strict=True)
            if at > began + _SETTLED_S
        ]
    )
    lost = round(np.ptp(arrived)) + 1 - len(arrived)
    lags = (f"{lag:.0f}" for lag in np.nanpercentile(lags_ms, (50, 99, 100)))
    return [f"{len(arrived):,}", str(lost), *lags, f"{100 * share:.1f}"]


def main(data: Path) -> None:
    logging.getLogger("beatstream").setLevel(logging.WARNING)
    with TemporaryDirectory() as folder:
        table(
            f"An ECG at {_FS:,} lines a second over a pty, for {_SECONDS} s",
            ["Lines", "Lost", "Lag p50, ms", "Lag p99, ms", "Longest lag, ms", "% of a core"],
            [_measure(Path(folder))],
        )

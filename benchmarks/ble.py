"""Bluetooth LE: link losses through bleak, a clock that is off, and a real ECG as Polar frames."""

import asyncio
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import psutil
from scipy.signal import resample_poly

from beatstream.outputs.base import Update
from beatstream.run import Options, Run
from beatstream.sources import reconnect
from beatstream.sources.sim.simulation import Simulation
from tests import airwaves, bluez

from . import common
from .common import table

_FS = 130
_LOSSES, _FRAMES_PER_LINK, _FRAME_S = 100, 10, 0.2
_WARM_LOSSES = 10
_HOURS, _SETTLED_S = 8, 90
_MINUTES = 10
_NUMBERING = 1 << 10  # each sample's lowest bits are its number
_SAME_S = 0.001


def _simulated(seconds: float) -> tuple[np.ndarray, np.ndarray]:
    simulation = Simulation(f"sim:ecg?fs={_FS}&snr=60")
    truth = np.array([beat.t for beat in simulation.truth(seconds)])
    return np.rint(1000 * simulation.samples(seconds).ravel()), truth


class _Tap:
    """An output that keeps what came, and ends the run after the last loss."""

    behind, health = False, None

    def __init__(self, run: Run) -> None:
        self._run = run
        self.samples: list[np.ndarray] = []
        self.events: list = []
        self.megabytes: list[float] = []

    def send(self, update: Update) -> None:
        self.events += [e for e in update.events if e.type in ("beat", "gap")]
        if len(arrived := update.samples[np.isfinite(update.samples)]):
            self.samples.append(arrived)
        if any(event.type == "link" and event.connected for event in update.events):
            self.megabytes.append(psutil.Process().memory_info().rss / 1e6)
            if len(self.megabytes) > _LOSSES:
                self._run.stop()

    def close(self) -> None:
        pass


def _losses(folder: str) -> list[object]:
    ecg = _simulated(1200)[0]
    numbered = ecg * _NUMBERING + np.arange(len(ecg)) % _NUMBERING
    sensor = bluez.Polar({bluez.ECG: (_FS, _FS, numbered)}, _FRAME_S, _FRAMES_PER_LINK)
    with (
        closing(bluez.BlueZ(shutil.which("dbus-daemon"), folder)) as fake,
        mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=fake.address),
        mock.patch.object(reconnect, "_LONGEST_WAIT_S", 0.25),
    ):
        fake.add(sensor)
        with closing(Run([f"ble:{sensor.address}"], Options())) as run:
            run.add(tap := _Tap(run))
            asyncio.run(run.play())
    steps = np.diff(np.concatenate(tap.samples)) % _NUMBERING
    twice = np.count_nonzero((steps == 0) | (steps > _NUMBERING / 2))
    sent = _LOSSES * _FRAMES_PER_LINK * round(_FRAME_S * _FS)
    return [
        f"{len(tap.megabytes) - 1} of {_LOSSES}",
        f"{len(steps) + 1:,} of {sent:,}",
        twice,
        f"{airwaves.intervals_across_gaps(tap.events)} of {sum(map(_has_interval, tap.events))}",
        f"{tap.megabytes[-1] - tap.megabytes[_WARM_LOSSES]:+.1f}",
    ]


def _has_interval(event: object) -> bool:
    return getattr(event, "interval", None) is not None


def _clocks() -> Iterator[list[str]]:
    ecg, truth = _simulated(_HOURS * 3600)
    for words, share, clock in [
        ("Sampling 2 % fast", 1.02, 1.0),
        ("Sampling 2 % slow", 0.98, 1.0),
        ("Sampling and stamps 2 % fast", 1.02, 1.02),
        ("Sampling and stamps 2 % slow", 0.98, 0.98),
    ]:
        at, times, intervals = map(np.abs, airwaves.clock_errors(ecg, truth, share * _FS, clock))
        late = at > _SETTLED_S
        errors = (times.max(), times[late].max(), 100 * intervals[late].max())
        yield [words, f"{len(at):,}", *(f"{error:.3f}" for error in errors)]


def _same_beats(data: Path) -> list[object]:
    records, total, same = common.load(data / "ecg-mitdb", [0]), 0, 0
    for record in records:
        head = record.samples[: round(60 * _MINUTES * record.fs)]
        ecg = np.rint(1000 * resample_poly(head, _FS, round(record.fs)))
        ecg = ecg[: len(ecg) - len(ecg) % airwaves.H10_ROWS]
        whole, framed = (
            np.array([event.t for event in events if event.type == "beat"])
            for events in (
                common.events("ecg", ecg, _FS),
                airwaves.Air(airwaves.frames(ecg, _FS)).events(),
            )
        )
        total += max(len(whole), len(framed))
        same += np.count_nonzero(np.abs(whole[:, None] - framed).min(axis=1) < _SAME_S)
    return [len(records), f"{total:,}", f"{same:,}"]


def main(data: Path) -> None:
    logging.getLogger("beatstream").setLevel(logging.WARNING)
    with TemporaryDirectory() as folder:
        table(
            f"{_LOSSES} link losses through bleak, one every {_FRAMES_PER_LINK * _FRAME_S:g} s",
            ["Recovered", "Samples", "Counted twice", "Intervals across a gap", "Growth, MB"],
            [_losses(folder)],
        )
    after = f"after {_SETTLED_S} s"
    table(
        f"The worst errors of a Polar ECG in {_HOURS} simulated hours",
        ["Clock", "Beats", "Time, s", f"Time {after}, s", f"Interval {after}, %"],
        _clocks(),
    )
    table(
        f"MIT-BIH at {_FS} Hz as Polar frames, up to {_MINUTES} minutes of each record",
        ["Records", "Beats", f"Within {1000 * _SAME_S:g} ms of those read directly"],
        [_same_beats(data)],
    )

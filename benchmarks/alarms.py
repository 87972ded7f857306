"""The specification sheet: range, T waves, time to alarm, and real alarms from intensive care."""

import asyncio
import csv
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sleepecg
import wfdb

import beatstream
from beatstream import Alarm, Chunk, Stream
from beatstream.dsp.jit import Floats
from beatstream.sources.sim.simulation import Simulation

from .common import events, figure, shown_rates, step_seconds, table

_HEARTS = ("ecg", "ppg", "bcg")
_EC13_ONSET_S = 30.7
_JUDGED_FROM_S = 75


def _alarms(source: Any, **flags: Any) -> list[Alarm]:
    async def gather() -> list[Alarm]:
        run = beatstream.stream(source, speed="max", **flags)
        return [event async for event in run if isinstance(event, Alarm)]

    return asyncio.run(gather())


def _range() -> Iterator[list[str]]:
    hearts = (20, 30, 40, 60, 90, 120, 150, 180, 210, 250)
    for signal, rates in (*((s, hearts) for s in _HEARTS), ("resp", (4, 6, 10, 15, 30, 60, 120))):
        errors = {}
        for rate in rates:
            simulation = Simulation(f"sim:{signal}?rate={rate}&hrv=0")
            found = events(signal, simulation.samples(180), 250, channels=simulation.names)
            errors[rate] = np.abs(shown_rates(found)[60:] - rate).max()
        right = [rate for rate, error in errors.items() if error <= max(0.1 * rate, 1)]
        wrong = ", ".join(str(rate) for rate in rates if rate not in right) or "none"
        yield [signal, f"{right[0]} to {right[-1]}", figure(max(map(errors.get, right))), wrong]


def _tallest_t_wave() -> float:
    """The standard's signal: 80 bpm, a 1 mV QRS of 100 ms, and a T wave of 180 ms, QT 350 ms."""
    phase = np.arange(60 * 500) / 500 % 0.75
    qrs = np.interp(phase, (0.1, 0.15, 0.2), (0, 1, 0))
    wave = np.sin(np.pi * np.clip((phase - 0.27) / 0.18, 0, 1))
    noise = 0.005 * np.random.default_rng(0).standard_normal(len(phase))
    tallest = 0.0
    for height in np.arange(0, 2.05, 0.1):
        shown = shown_rates(events("ecg", qrs + height * wave + noise, 500))[10:]
        if not (np.abs(shown - 80) <= 8).all():
            break
        tallest = height
    return tallest


def _delay(source: Any, name: str, since: float, **flags: Any) -> float:
    rung = (alarm.t for alarm in _alarms(source, **flags) if alarm.name == name and alarm.active)
    return next(rung, np.inf) - since


def _simulated(signal: str, options: str, name: str) -> str:
    """The worst of 20 onsets. A standstill counts from the last beat or turn."""
    delays = []
    for seed, at in enumerate(np.arange(60, 63, 0.15)):
        text = f"sim:{signal}?{options.format(at)}&seed={seed}"
        since = Simulation(text).truth(at + 5)[-1].t if "pause" in options else at
        delays.append(_delay(text, name, since, duration=130))
    return figure(max(delays))


async def _held(signal: str) -> AsyncIterator[Chunk]:
    simulation = Simulation(f"sim:{signal}?rate={15 if signal == 'resp' else 72}")
    samples = simulation.samples(100)
    samples[round(60.5 * 250) :] = samples[round(60.5 * 250)]
    yield Chunk(Stream(signal, 250, channels=tuple(simulation.names)), samples)


def _times(data: Path) -> Iterator[list[str]]:
    def hearts(title: str, options: str, name: str) -> list[str]:
        names = {"asystole": ("asystole", "no_pulse", "no_pulse")}.get(name, (name,) * 3)
        return [title, *map(_simulated, _HEARTS, [options] * 3, names), "–"]

    yield hearts("Standstill", "pause={}-", "asystole")
    yield hearts("80 to 30 bpm", "rate=80,30@{}", "bradycardia")
    yield hearts("80 to 160 bpm", "rate=80,160@{}", "tachycardia")
    for waveform in ("4a", "4b"):
        records = sorted((data / "ecg-ec13").glob(f"aami{waveform}*.hea"))
        delays = [_delay(record, "tachycardia", _EC13_ONSET_S) for record in records]
        yield [f"EC13 {waveform}, three gains", figure(max(delays)), "–", "–", "–"]
    for title, options, name in (
        ("Breath held", "rate=15&pause={}-", "apnoea"),
        ("15 to 5 breaths a minute", "rate=15,5@{}", "breath_slow"),
        ("15 to 40 breaths a minute", "rate=15,40@{}", "breath_fast"),
    ):
        yield [title, "–", "–", "–", _simulated("resp", options, name)]
    signals = (*_HEARTS, "resp")
    off = [f"rate={15 if s == 'resp' else 72}&leadoff={{}}-" for s in signals]
    yield ["Lead off", *map(_simulated, signals, off, ["signal_lost"] * 4)]
    yield ["A constant value", *(figure(_delay(_held(s), "signal_lost", 60.5)) for s in signals)]


def _textbook(samples: Floats, fs: float, alarm: str) -> bool:
    """SleepECG's beats under the challenge's own definitions."""
    try:
        beats = sleepecg.detect_heartbeats(np.nan_to_num(samples), fs) / fs
    except ValueError:
        beats = np.empty(0)
    if alarm == "asystole":
        edges = np.r_[0, beats, len(samples) / fs]
        return bool((np.diff(edges)[edges[1:] > _JUDGED_FROM_S] >= 4).any())
    run = 4 if alarm == "bradycardia" else 16
    rates = (60 * run / (beats[run:] - beats[:-run]))[beats[run:] > _JUDGED_FROM_S]
    return bool((rates < 40 if alarm == "bradycardia" else rates > 140).any())


def _intensive_care(folder: Path) -> Iterator[list[str]]:
    results = []
    for row in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        path, alarm = folder / row["record"], row["alarm"]
        names = {alarm, "no_pulse"} if alarm == "asystole" else {alarm}
        last = {a.name: a for a in _alarms(path, channel="all") if a.name in names}
        ours = any(a.active or a.t > _JUDGED_FROM_S for a in last.values())
        record = wfdb.rdrecord(path)
        theirs = _textbook(record.p_signal[:, 0], record.fs, alarm)
        results.append((row["record"], alarm, row["true"] == "1", ours, theirs))
    for true, title in ((True, "True {} rung"), (False, "False {} avoided")):
        for kind in ("asystole", "bradycardia", "tachycardia", "alarms"):
            part = [r for r in results if r[2] == true and kind in (r[1], "alarms")]
            right = [sum(r[column] == true for r in part) for column in (3, 4)]
            wrong = ", ".join(r[0] for r in part if r[3] != true and kind != "alarms")
            shares = (f"{n} of {len(part)} ({100 * n / len(part):.0f} %)" for n in right)
            yield [title.format(kind), *shares, wrong]


def _on_holters(folder: Path) -> Iterator[list[object]]:
    rung: dict[str, list[str]] = {}
    for header in sorted(folder.glob("*.hea")):
        for alarm in _alarms(header):
            rung.setdefault(alarm.name, []).extend([header.stem] * alarm.active)
    for name, records in sorted(rung.items()):
        yield [name, len(records), ", ".join(dict.fromkeys(records))]


def main(data: Path) -> None:
    table("Range", ["Signal", "Per minute", "Worst error", "Rates that fail"], _range())
    table("T waves", ["Tallest that is not counted, mV"], [[figure(_tallest_t_wave())]])
    table(
        "Seconds until within 5 bpm for good, worst of 20",
        ["Step", "ECG", "PPG"],
        (
            [f"80 to {rate} bpm", *(step_seconds(s, rate) for s in _HEARTS[:2])]
            for rate in (120, 40)
        ),
    )
    table("Seconds to alarm", ["", "ECG", "PPG", "BCG", "Breathing"], _times(data))
    heading = ["", "Beatstream", "SleepECG, textbook rules", "Our misses"]
    table("Alarms of an intensive care unit", heading, _intensive_care(data / "alarms-icu"))
    table("Alarms on MIT-BIH", ["Alarm", "Times", "Records"], _on_holters(data / "ecg-mitdb"))

"""Breathing accuracy and speed, through `Monitor`, beside NeuroKit2."""

import asyncio
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np

import beatstream
from beatstream import Breath, Event
from beatstream.dsp.matching import outside
from beatstream.dsp.signals import SIGNALS
from beatstream.scoring import Score, find_records, score_times
from beatstream.sources.files.labels import Labels
from beatstream.sources.sim.simulation import Simulation

from .common import Record, cpu_seconds, events, figure, load, on_noise, replayed, table, totals

TRIAL_S = 130
REFERENCE_S = 30


def _neurokit(record: Record) -> list[Event]:
    x = -record.samples if record.channels[0] in ("co2", "fbg_nm") else record.samples
    clean = neurokit2.rsp_clean(x - x.mean(), sampling_rate=int(record.fs))
    turns = neurokit2.rsp_findpeaks(clean, sampling_rate=int(record.fs))
    phases = {"inhale": turns["RSP_Troughs"], "exhale": turns["RSP_Peaks"]}
    return [
        Breath("", i / record.fs, phase, np.nan, None, True)
        for phase, at in phases.items()
        for i in at
    ]


def _trial(simulations: list[Simulation], found: list[list[Event]]) -> list[str]:
    """ACC, Se, PPV and F1 of both phases at ±0.2 s, and the breaths found while it was held."""
    scores, held = [], 0
    for simulation, each in zip(simulations, found, strict=True):
        truth = simulation.truth(TRIAL_S)
        for phase in ("inhale", "exhale"):
            times = np.array([e.t for e in each if e.type == "breath" and e.phase == phase])
            labels = np.array([turn.t for turn in truth if turn.inhale == (phase == "inhale")])
            scores.append(score_times(times, Labels(labels, [(TRIAL_S - 2, np.inf)]), 0.2))
            held += np.count_nonzero((times > 41) & (times < 59.5))
    total = Score.total(scores).summary()
    return [*(figure(total[key]) for key in ("acc", "se", "ppv", "f1")), str(held)]


def _rows(data: Path) -> Iterator[list[str]]:
    sets = [load(data / f"resp-{name}") for name in ("marsh", "capnobase", "bidmc")]
    simulations = [Simulation(f"sim:resp?fs=1000&seed={seed}&snr=20") for seed in range(5)]
    trials = [Record(s.samples(TRIAL_S), s.fs, None, s.names) for s in simulations]
    for method in (*SIGNALS["resp"].methods, None):
        run = (
            partial(replayed, "resp", method=method)
            if method
            else lambda rs: list(map(_neurokit, rs))
        )
        found = [run(records) for records in sets]
        whole = [
            totals(records, each, 0.5, True) for records, each in zip(sets, found, strict=True)
        ]
        f1 = [whole[0], totals(sets[0], found[0], 0.2, True), *whole[1:]]
        row = [f"`{method}`" if method else "NeuroKit2", *(figure(total["f1"]) for total in f1)]
        row += _trial(simulations, run(trials))
        if method:
            speed = TRIAL_S / cpu_seconds(partial(events, "resp", trials[0].samples, 1000, method))
            row += [
                figure(max(total["delay_p95_s"] for total in whole), 2),
                figure(whole[0]["rate_shown"]),
            ]
            row += [on_noise("resp", 25, method) if "emd" not in method else "–", f"{speed:,.0f}"]
        yield row + ["–"] * (14 - len(row))


async def _derived(data: Path, name: str) -> list[str]:
    """Each second's rate against that of the labelled breaths of the 30 s before."""
    errors, seconds = [], 0
    twins = zip(find_records([data / f"resp-{name}"]), load(data / f"resp-{name}"), strict=True)
    for path, twin in twins:
        pulse = data / f"ppg-{name}" / path.name
        if not pulse.with_suffix(".hea").exists():
            continue
        times = twin.labels.times
        spoilt = [(start, end + REFERENCE_S) for start, end in twin.labels.skip]
        async for e in beatstream.stream(pulse, speed="max", breathing=True):
            if e.type == "rate" and e.kind == "breath" and e.t >= REFERENCE_S:
                recent = times[(times > e.t - REFERENCE_S) & (times <= e.t)]
                if len(recent) > 2 and outside(np.array([e.t]), spoilt)[0]:
                    seconds += 1
                    errors += (
                        [abs(e.per_minute - 60 / np.diff(recent).mean())] if e.per_minute else []
                    )
    return [f"`ppg-{name}`", figure(np.mean(errors), 2), figure(100 * len(errors) / seconds)]


def main(data: Path) -> None:
    heading = [
        "",
        "`marsh` ±0.5 s",
        "±0.2 s",
        "`capnobase`",
        "`bidmc`",
        "Trial ACC",
        "Se",
        "PPV",
        "F1",
    ]
    heading += ["While held", "Delay p95, s", "Rate shown, %", "Rate on noise, %", "× real time"]
    table("Breaths", heading, _rows(data))
    rows = [asyncio.run(_derived(data, name)) for name in ("capnobase", "bidmc")]
    table("Breathing derived from a pulse", ["", "MAE a minute", "Shown, %"], rows)

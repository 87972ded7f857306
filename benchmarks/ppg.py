"""PPG accuracy and CPU time, through `Monitor`, beside NeuroKit2."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import neurokit2
import numpy as np

from beatstream import Beat, Event, Rate
from beatstream.dsp.jit import Floats
from beatstream.dsp.signals import SIGNALS

from .common import (
    Record,
    cpu_seconds,
    figure,
    load,
    on_noise,
    replayed,
    table,
    totals,
)

SETS = ("capnobase", "but", "phone", "welltory", "bidmc", "troika")
ROWS = [
    ("capnobase", "f1", "F1, %", 2),
    ("capnobase", "delay_p95_s", "delay p95, s", 2),
    ("but", "mae", "good records, MAE", 2),
    ("but", "within_5", "good records, within 5, %", 1),
    ("but", "quality_right", "good or bad told right, %", 1),
    *(
        (name, key, text, 1)
        for name in ("phone", "welltory", "bidmc")
        for key, text in (("within_5", "within 5, %"), ("wrong", "wrong of those shown, %"))
    ),
    ("troika", "mae", "MAE", 2),
    ("troika", "within_5", "within 5, %", 1),
]


def _neurokit_times(record: Record) -> Floats:
    x = record.samples
    if x.ndim > 1:  # it takes one upright channel: a camera's liveliest colour, or the first
        x = (
            -x[:, np.argmax(np.diff(x, axis=0).std(axis=0))]
            if "red" in record.channels
            else x[:, 0]
        )
    clean = neurokit2.ppg_clean(x, sampling_rate=record.fs)
    return (
        np.asarray(neurokit2.ppg_findpeaks(clean, sampling_rate=record.fs)["PPG_Peaks"]) / record.fs
    )


def _neurokit(record: Record) -> list[Event]:
    """Its beats, and each second the mean rate of their last 10 s."""
    times = _neurokit_times(record)
    found: list[Event] = [Beat("", t, np.nan, None, True) for t in times.tolist()]
    for t in range(1, int(len(record.samples) / record.fs) + 1):
        recent = times[(times > t - 10) & (times <= t)]
        found.append(
            Rate("", t, "heart", 60 / np.diff(recent).mean() if len(recent) > 2 else None, 1, "")
        )
    return found


def _rows(columns: list[dict[str, dict[str, Any]]]) -> Iterator[list[str]]:
    for name, key, text, digits in ROWS:
        values = (column[name][key] for column in columns)
        yield [
            f"`{name}`, {text}",
            *(
                figure(v if v and v == v else None, digits)
                if key in ("f1", "delay_p95_s")
                else figure(v, digits)
                for v in values
            ),
        ]


def main(data: Path) -> None:
    sets = {name: load(data / f"ppg-{name}") for name in SETS}
    runs = {f"`{method}`": (method, {}) for method in SIGNALS["ppg"].methods}
    runs |= {f"gate `{gate}`": (None, {"gate": gate}) for gate in ("kmeans", "forest")}
    columns = [
        {
            name: totals(records, replayed("ppg", records, method, **params))
            for name, records in sets.items()
        }
        for method, params in runs.values()
    ]
    columns.append(
        {name: totals(records, list(map(_neurokit, records))) for name, records in sets.items()}
    )
    noise = [
        "Seconds with a rate on noise, %",
        *(on_noise("ppg", 30, m, **p) for m, p in runs.values()),
        "–",
    ]
    table("Pulse", ["", *runs, "NeuroKit2"], [*_rows(columns), noise])
    cpu = (
        [
            f"`{name}`",
            figure(
                1000 * cpu_seconds(partial(replayed, "ppg", sets[name], None)) / len(sets[name])
            ),
            figure(
                1000
                * cpu_seconds(lambda n=name: list(map(_neurokit_times, sets[n])))
                / len(sets[name])
            ),
        ]
        for name in ("capnobase", "bidmc", "phone")
    )
    table(
        "CPU time for a record, ms", ["", "`upstroke`, all channels", "NeuroKit2, one channel"], cpu
    )

"""What `score` and `methods` print."""

import json
import logging
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from beatstream.dsp.signals import SIGNALS, WINDOW_RANGE_S
from beatstream.method_choice import MethodChoice
from beatstream.monitor import DEFAULT_WINDOW_S
from beatstream.reference import Against
from beatstream.scoring import Score, check_tolerance, find_records, run_record, score_against
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.text import plain

log = logging.getLogger(__name__)

_FAR_BETTER_F1 = 25.0  # points; aligning gains a few by chance alone
COLUMNS = {
    "tp": ("TP", "d"),
    "fp": ("FP", "d"),
    "fn": ("FN", "d"),
    "se": ("Se\n%", ".2f"),
    "ppv": ("PPV\n%", ".2f"),
    "f1": ("F1\n%", ".2f"),
    "acc": ("ACC\n%", ".2f"),
    "error_rate": ("errors\n%", ".2f"),
    "interval_error_ms": ("interval\nerror ms", ".1f"),
    "delay_median_s": ("delay\np50 s", ".3f"),
    "delay_p95_s": ("delay\np95 s", ".3f"),
    "windows": ("windows", "d"),
    "coverage": ("coverage\n%", ".1f"),
    "mae": ("MAE\n/min", ".2f"),
    "within_5": ("within 5\n%", ".1f"),
    "quality_right": ("good or bad\ntold right %", ".1f"),
    "rate_shown": ("rate\nshown %", ".1f"),
}


def _print(table: Table) -> None:
    # Wider than any terminal: a figure may wrap there, but is never cut short.
    Console(width=400, markup=False, emoji=False, highlight=False).print(table)


def _table(**options: Any) -> Table:
    return Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1), **options
    )


def _suggest_aligning(scores: list[Score], aligned: list[Score]) -> None:
    now, then = (Score.total(each).summary().get("f1") or 0 for each in (scores, aligned))
    if then - now > _FAR_BETTER_F1:
        log.warning("the labels mark another point of the wave; --align gives F1 %.1f %%", then)


def print_scores(
    paths: Sequence[Path],
    choice: Choice,
    method: MethodChoice,
    tolerance: float,
    align: bool,
    against: Against,
    as_json: bool,
) -> None:
    check_tolerance(tolerance)
    records = find_records(paths, labelled=not against)
    if against.labels and len(records) > 1:
        raise InputError(f"--labels is for one record, not {len(records)}; score each on its own")
    console = Console(stderr=True)
    shown = track(
        records, "Scoring", console=console, transient=True, disable=not console.is_terminal
    )
    scores, aligned = [], []
    for record in shown:
        events, reference = run_record(record, choice, method, against)
        scores.append(score_against(events, reference, tolerance, align))
        aligned.append(scores[-1] if align else score_against(events, reference, tolerance, True))
    _suggest_aligning(scores, aligned)
    distinct = len({record.name for record in records}) == len(records)
    rows = [
        {"record": record.name if distinct else str(record), **score.summary()}
        for record, score in zip(records, scores, strict=True)
    ]
    total = Score.total(scores).summary()
    if as_json:
        print(json.dumps({"tolerance": tolerance, "records": rows, "total": total}, indent=2))
        return
    columns = {key: column for key, column in COLUMNS.items() if key in total}
    table = _table()
    table.add_column("record")
    for heading, _ in columns.values():
        table.add_column(heading, justify="right")
    for row in [*rows, {"record": "total", **total}]:
        cells = ["-" if row.get(k) is None else format(row[k], f) for k, (_, f) in columns.items()]
        table.add_row(plain(row["record"]), *cells)
    table.rows[-1].style = "bold"
    _print(table)


def print_methods() -> None:
    for signal in SIGNALS.values():
        for name, method in signal.methods.items():
            print(
                f"{signal.name}: {name}{' (default)' * (name == signal.default)}: {method.summary}"
            )
            table = _table()
            for heading in ("  --set", "default", "range", "meaning"):
                table.add_column(heading)
            for spec in fields(method.parameters):
                choices = ", ".join(spec.metadata.get("choices", ()))
                limits = choices or "{low:g} to {high:g}".format(**spec.metadata)
                table.add_row(f"  {spec.name}", f"{spec.default}", limits, spec.metadata["meaning"])
            _print(table)
            print()
    low, high = WINDOW_RANGE_S
    print(
        f"Every method also takes window: the block, {DEFAULT_WINDOW_S:g} s ({low:g} to {high:g})."
    )

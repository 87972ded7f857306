"""Writes a WFDB record. The samples are written here, since wfdb wants them all in memory."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats

from ..errors import InputError
from .digital import MOST, Channel, to_ascii

SUFFIXES = (".dat", ".atr", ".hea")
_MISSING = -MOST - 1
_LARGEST_BASELINE = 2**31 - 2 * MOST
_LONGEST_NOTE = 200


class Label(NamedTuple):
    sample: int
    symbol: str
    note: str = ""


def check_name(record: Path, given: Path) -> None:
    if not re.fullmatch(r"[-\w]+", record.name, re.ASCII):
        raise InputError(
            f"cannot write {given}; use only letters, digits, - and _, as in rest.csv or rest"
        )


def _fitted(channel: Channel) -> tuple[Channel, int]:
    """The channel with a range whose baseline is a whole number of 32 bits, and that baseline."""
    middle = (channel.low + channel.high) / 2
    if channel.gain == 1 and abs(middle) <= _LARGEST_BASELINE:
        return channel, -round(middle)
    gain = channel.gain * (1 - 1 / MOST)  # leaves a step at each end, for the rounding below
    gain = min(gain, _LARGEST_BASELINE / abs(middle)) if middle else gain
    baseline = -round(middle * gain)
    return replace(channel, low=(-MOST - baseline) / gain, high=(MOST - baseline) / gain), baseline


def _plain(number: float) -> str:
    return np.format_float_positional(number, precision=14, fractional=False, trim="-")


def write_record(
    record: Path,
    fs: float,
    channels: Sequence[Channel],
    pieces: Iterable[Floats],
    began: datetime | None = None,
) -> None:
    """Write `record`.dat and `record`.hea."""
    fitted = [_fitted(channel) for channel in channels]
    rows, first, sums = 0, [0] * len(channels), np.zeros(len(channels), dtype=np.int64)
    with record.with_suffix(".dat").open("wb") as file:
        for piece in pieces:
            columns = [channel.digital(piece[:, i]) for i, (channel, _) in enumerate(fitted)]
            digital = np.nan_to_num(np.column_stack(columns), nan=_MISSING).astype("<i2")
            file.write(digital.tobytes())
            first = first if rows else digital[0].tolist()
            rows, sums = rows + len(digital), sums + digital.sum(axis=0, dtype=np.int64)
    when = f" {began:%H:%M:%S}.{began.microsecond // 1000:03} {began:%d/%m/%Y}" if began else ""
    lines = [f"{record.name} {len(channels)} {_plain(fs)} {rows}{when}"]
    for (channel, baseline), value, checksum in zip(fitted, first, sums.astype("i2"), strict=True):
        unit = re.sub(r"[^\w%/^-]", "", channel.unit) or "NU"  # no unit would mean mV
        scale = f"{_plain(channel.gain)}({baseline})/{unit}"
        lines.append(f"{record.name}.dat 16 {scale} 16 0 {value} {checksum} 0 {channel.name}")
    record.with_suffix(".hea").write_text("\n".join([*lines, ""]), "ascii", newline="\n")


def write_labels(record: Path, fs: float, labels: Iterable[Label]) -> None:
    """Write `record`.atr."""
    import wfdb

    # wfdb writes no file without a label, so a mark that is no beat stands at the start.
    samples, symbols, notes = zip(Label(0, "~"), *sorted(labels), strict=True)
    wfdb.wrann(
        record.name,
        "atr",
        np.array(samples),
        list(symbols),
        aux_note=[to_ascii(note)[:_LONGEST_NOTE] for note in notes],
        fs=fs,
        write_dir=str(record.parent),
    )

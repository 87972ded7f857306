"""Writes a simulation to disk, with its true beats beside it."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from beatstream.dsp.jit import Floats

from ..errors import InputError
from ..files.csv_writer import write_csv
from ..files.digital import measure
from ..files.wfdb_writer import Label, check_name, write_labels, write_record
from .simulation import Simulation

MOST_SAMPLES = 50_000_000
_DEFAULT_S = 60.0
_UNITS = {"ecg": "mV", "acc": "g", "fbg": "nm"}
_DECIMALS = 6


def _pieces(simulation: Simulation, seconds: float) -> Iterator[Floats]:
    rows = round(seconds * simulation.scenario.levels.fs)
    return (samples for samples, _ in simulation.read(range(len(simulation.names)), 0, rows))


def _write_csv(simulation: Simulation, seconds: float, file: TextIO) -> None:
    pieces = (piece.round(_DECIMALS) for piece in _pieces(simulation, seconds))
    write_csv(file, simulation.names, simulation.scenario.levels.fs, pieces)


def _write_wfdb(simulation: Simulation, seconds: float, record: Path) -> None:
    units = [_UNITS.get(name[:3], "au") for name in simulation.names]
    channels = measure(simulation.names, units, _pieces(simulation, seconds))
    write_record(record, simulation.scenario.levels.fs, channels, _pieces(simulation, seconds))


def _write_labels(simulation: Simulation, seconds: float, record: Path) -> None:
    fs = simulation.scenario.levels.fs
    labels = [
        Label(round(beat.t * fs), "V" if getattr(beat, "ectopic", False) else "N")
        for beat in simulation.truth(seconds)
        if getattr(beat, "inhale", True)  # one label a breath
    ]
    write_labels(record, fs, labels)


def save(simulation: Simulation, duration: float | None, path: Path | None) -> list[Path]:
    """Write CSV if `path` ends in .csv, else a WFDB record; return the files made.

    Without a path, CSV goes to standard output.
    """
    levels = simulation.scenario.levels
    limits = [limit for limit in (duration, levels.duration or None) if limit is not None]
    seconds = min(limits, default=_DEFAULT_S)
    if not 1 <= seconds * levels.fs <= MOST_SAMPLES:
        raise InputError(f"--duration {seconds:g} must give from 1 to {MOST_SAMPLES:,} samples")
    if path is None:
        _write_csv(simulation, seconds, sys.stdout)
        return []
    as_csv = path.suffix.lower() == ".csv"
    record = path.with_suffix("") if as_csv or path.suffix == ".hea" else path
    check_name(record, path)
    made = [path] if as_csv else [record.with_suffix(".hea"), record.with_suffix(".dat")]
    made.append(record.with_suffix(".atr"))
    if existing := [file for file in made if file.exists()]:
        raise InputError(f"{existing[0]} exists; remove it or choose another name")
    try:
        if as_csv:
            with path.open("x", encoding="utf-8") as file:
                _write_csv(simulation, seconds, file)
        else:
            _write_wfdb(simulation, seconds, record)
        _write_labels(simulation, seconds, record)
    except BaseException as error:  # Ctrl-C too: half a recording would pass for a whole one
        for partial in made:
            partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        raise
    return made

"""Writes a simulation to disk, with its true beats beside it."""

import re
import sys
from pathlib import Path
from typing import TextIO

import numpy as np

from ..errors import InputError
from .simulation import Simulation

MOST_SAMPLES = 50_000_000
_DEFAULT_S = 60.0
_UNITS = {"ecg": "mV", "acc": "g", "fbg": "nm"}
_WFDB_RANGE, _LEAST_SIZE = 32000, 0.1


def _write_csv(simulation: Simulation, seconds: float, file: TextIO) -> None:
    fs, first = simulation.scenario.levels.fs, 0
    file.write(",".join(["time_s", *simulation.names]) + "\n")
    for samples, _ in simulation.read(range(len(simulation.names)), 0, round(seconds * fs)):
        t = np.arange(first, first + len(samples)) / fs
        np.savetxt(file, np.column_stack([t, samples]), fmt="%.6f", delimiter=",")
        first += len(samples)


def _write_wfdb(simulation: Simulation, seconds: float, record: Path) -> None:
    import wfdb

    count = len(simulation.names)
    samples = simulation.samples(seconds).reshape(-1, count)
    middle = np.nan_to_num(np.ma.masked_invalid(samples).mean(axis=0).filled(0)).round()
    gain = _WFDB_RANGE // max(np.abs(np.nan_to_num(samples - middle)).max(), _LEAST_SIZE)
    wfdb.wrsamp(
        record.name,
        simulation.fs,
        units=[_UNITS.get(name[:3], "au") for name in simulation.names],
        sig_name=simulation.names,
        p_signal=samples,
        fmt=["16"] * count,
        adc_gain=[float(gain)] * count,
        baseline=(-gain * middle).astype(int).tolist(),
        write_dir=str(record.parent),
    )


def _write_labels(simulation: Simulation, seconds: float, record: Path) -> None:
    import wfdb

    fs, beats = simulation.scenario.levels.fs, simulation.truth(seconds)
    beats = [beat for beat in beats if getattr(beat, "inhale", True)]  # one label a breath
    # wfdb writes no file without a label, so a mark that is no beat stands at the start.
    where = np.array([0] + [round(beat.t * fs) for beat in beats])
    symbols = ["~"] + ["V" if getattr(beat, "ectopic", False) else "N" for beat in beats]
    wfdb.wrann(record.name, "atr", where, symbols, fs=fs, write_dir=str(record.parent))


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
    if not re.fullmatch(r"[-\w]+", record.name):
        raise InputError(
            f"cannot write {path}; use only letters, digits, - and _, as in rest.csv or rest"
        )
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

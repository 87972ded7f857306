"""`beatstream simulate`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

log = logging.getLogger(__name__)


def simulate(
    source: Annotated[str, Argument(metavar="[SOURCE]", help="As for run.")] = "sim:ecg",
    out: Annotated[
        str, Argument(metavar="[OUT]", help="NAME.csv, NAME for a WFDB record, or - to print CSV.")
    ] = "-",
    duration: Annotated[
        float | None, Option(metavar="S", help="Seconds of signal; by default 60.")
    ] = None,
    fs: Annotated[float | None, Option(metavar="HZ", help="By default 250.")] = None,
) -> None:
    """Save a simulated signal, with its true beats beside it."""
    from beatstream.sources.sim.save import save
    from beatstream.sources.sim.simulation import Simulation

    if not source.startswith("sim:") and out == "-" and source.partition("?")[0] != "ecg":
        source, out = "sim:ecg", source
    if made := save(Simulation(source, fs), duration, None if out == "-" else Path(out)):
        log.info("wrote %s", ", ".join(map(str, made)))

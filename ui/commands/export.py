"""`beatstream export`."""

import logging
from typing import Annotated

from typer import Argument, Option

from ..interrupts import interruptible
from .flags import Channels, Config, Fs, Method, Settings, Signal
from .run import Apnoea, Breathing, Duration, Fast, High, Low, Name, Slow, Start

log = logging.getLogger(__name__)

File = Annotated[str, Argument(metavar="FILE", help="A recording, or sim:ecg with --duration.")]
Outs = Annotated[
    list[str] | None,
    Argument(
        metavar="OUT...",
        help="NAME.edf, NAME.csv, NAME for WFDB, NAME.txt for RR intervals, NAME.html for a "
        "report, or - for standard output.",
    ),
]
Out = Annotated[list[str] | None, Option("--out", "-o", metavar="OUT", help="One more OUT.")]
Format = Annotated[
    str | None, Option("--format", metavar="edf|wfdb|csv|rr|html", help="If no suffix tells it.")
]
Bed = Annotated[str | None, Option(metavar="NAME", help="The bed, in a recording of several.")]


def export(
    file: File,
    outs: Outs = None,
    out: Out = None,
    file_format: Format = None,
    signal: Signal = None,
    channel: Channels = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    start: Start = None,
    duration: Duration = None,
    breathing: Breathing = None,
    alarm_low: Low = None,
    alarm_high: High = None,
    breath_low: Slow = None,
    breath_high: Fast = None,
    apnoea: Apnoea = None,
    name: Name = None,
    config: Config = None,
    bed: Bed = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a recording as EDF+, WFDB, CSV, RR intervals or a report."""
    given = locals() | {"sources": [file], "set": settings}
    from beatstream.config import gather
    from beatstream.exports import export as exporter

    targets = [*(outs or ()), *(out or ())]
    try:
        with interruptible() as check:
            made = exporter.export(file, targets, gather(given), file_format, bed, force, check)
    except KeyboardInterrupt:
        log.info("stopped before the export was complete")
        raise
    if made:
        log.info("wrote %s", ", ".join(map(str, made)))

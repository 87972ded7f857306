"""One export: checks what is asked, runs the recording, and hands it to each writer."""

import asyncio
import logging
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

from beatstream.dsp.signals import SIGNALS
from beatstream.sources.errors import InputError
from beatstream.sources.registry import open_recording
from beatstream.sources.replay import Replay
from beatstream.sources.sim.simulation import Simulation

from ..config import Flags
from ..options import LIMIT_FLAGS
from ..recordings.decoder import read_streams
from ..run import Run
from . import edf, report, tables
from .targets import Target, check_free, drafts, targets_of
from .transcript import Transcript

log = logging.getLogger(__name__)

_FLAGS = ("signal", "channel", "fs", "method", "set", "start", "duration", "breathing", "name")
_OF_SAMPLES = ("edf", "wfdb", "csv")
_MOST_LISTED = 40

Check = Callable[[], None]
"""Called once the run is open. It raises if the user has asked to stop meanwhile."""


def _text(make: Callable[[Transcript], str]) -> Callable[[Transcript, Path], object]:
    return lambda transcript, path: path.write_text(make(transcript), "utf-8", "replace")


_WRITERS = {
    "edf": edf.write,
    "wfdb": tables.write_wfdb,
    "csv": tables.write_tables,
    "rr": _text(tables.intervals),
    "html": _text(report.page),
}


def _check_ends(source: str, flags: Flags) -> None:
    if source == "-" or re.match(r"(?!physionet:)[a-z][a-z0-9]+:", source):
        recording = open_recording(source, flags.get("fs"))  # which refuses what is live
        endless = isinstance(recording, Simulation) and not recording.scenario.levels.duration
        if endless and "duration" not in flags:
            raise InputError(f"{source} never ends; give --duration S")


def _bed(source: str, beds: list[str], wanted: str | None) -> str:
    if wanted in beds or (wanted is None and len(beds) == 1):
        return wanted or beds[0]
    listed = ", ".join(beds[:_MOST_LISTED]) + ", …" * (len(beds) > _MOST_LISTED)
    problem = f"holds {len(beds)} beds" if wanted is None else f"has no bed {wanted!r}"
    raise InputError(f"{source} {problem}; give --bed with one of {listed}")


def _add_particulars(transcript: Transcript, run: Run) -> None:
    """What no update tells: the methods, and a file's own date and units."""
    choice, source = run.options.method, run.named[0]
    for signal in {trace.stream.signal for trace in transcript.traces} & SIGNALS.keys():
        spec = SIGNALS[signal]
        transcript.methods[signal] = str(
            choice.method if choice.method in spec.methods else spec.default
        )
    transcript.settings = dict(choice.settings)
    if isinstance(source, Replay):
        recording = source.recording
        if recording.recorded_at:
            transcript.began = recording.recorded_at + timedelta(0, run.options.playback.start)
        for trace in transcript.traces if recording.units else ():
            if trace.sampled:
                trace.units = [recording.units[c] for c in source.selection[trace.stream]]


def _transcribe(
    source: str,
    flags: Flags,
    bed: str | None,
    spool_in: Path | None,
    stack: ExitStack,
    check: Check,
) -> Transcript:
    recorded = [(stream.bed, stream.name) for stream in read_streams(Path(source))]
    channel = flags.get("channel", ())
    only = {str(channel)} if isinstance(channel, str | int) else set(map(str, channel))
    if only <= {name for _, name in recorded}:  # picked afterwards, so alarms stay as they rang
        flags = flags | {"channel": ()}
    else:
        only = set()
    run = stack.enter_context(closing(Run.of(flags | {"sources": [source], "speed": "max"})))
    check()
    recorded = [] if isinstance(run.named[0], Replay) else recorded
    beds = [own or run.options.name for own, _ in recorded] or [run.options.name]
    bed = _bed(source, list(dict.fromkeys(beds)), bed)
    label = source if source.startswith(("sim:", "physionet:")) else Path(source).name
    transcript = Transcript(label, bed, lambda: run.limits, spool_in)
    run.add(transcript)
    asyncio.run(run.play())
    transcript.finish(only)
    _add_particulars(transcript, run)
    return transcript


def _print(transcript: Transcript, target: Target) -> None:
    if target.format == "rr":
        sys.stdout.write(tables.intervals(transcript))
        return
    first, *others = tables.by_rate(transcript)
    if names := [trace.name for group in others for trace in group]:
        log.warning("a table has one rate, so %s is left out; use --channel", ", ".join(names))
    tables.write_table(transcript, first, sys.stdout)


def _export(
    source: str, targets: list[Target], flags: Flags, bed: str | None, force: bool, check: Check
) -> list[Path]:
    check_free([file for target in targets for file in target.files], Path(source), force)
    with ExitStack() as stack:
        folders = {target: stack.enter_context(drafts(target)) for target in targets}
        # Beside the output, since the system's temporary folder may be held in memory.
        spool_in = next((folders[t].parent for t in targets if t.format in _OF_SAMPLES), None)
        transcript = _transcribe(source, flags, bed, spool_in, stack, check)
        moves = []
        for target, folder in folders.items():
            if target.path:
                _WRITERS[target.format](transcript, folder / target.path.name)
                moves += [(f, target.path.with_name(f.name)) for f in sorted(folder.iterdir())]
        check_free([file for _, file in moves], Path(source), force)
        for draft, file in moves:
            draft.replace(file)
        for target in (target for target in targets if target.path is None):
            _print(transcript, target)
    return [file for _, file in moves]


def export(
    source: str,
    outs: Sequence[str],
    flags: Flags,
    file_format: str | None = None,
    bed: str | None = None,
    force: bool = False,
    check: Check = lambda: None,
) -> list[Path]:
    """Return the files made. Of `run`'s flags, those of outputs and views are ignored."""
    flags = {name: value for name, value in flags.items() if name in (*_FLAGS, *LIMIT_FLAGS)}
    try:
        targets = targets_of(outs, file_format)
        _check_ends(source, flags)
        return _export(source, targets, flags, bed, force, check)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot export to {', '.join(outs)}: {error.strerror}") from error

"""`beatstream review`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from beatstream.sources.errors import InputError

from .flags import Config, Fs, Method, Settings, Signal
from .score import Channel, LabelFile, ReferenceChannel, Tolerance


def review(
    file: Annotated[str, Argument(metavar="FILE", help="A recording, or sim:ecg?snr=10.")],
    signal: Signal = None,
    channel: Channel = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    start: Annotated[float, Option(metavar="S", help="Skip this much signal.")] = 0.0,
    duration: Annotated[float | None, Option(metavar="S", help="Take this much signal.")] = None,
    reference: ReferenceChannel = None,
    labels: LabelFile = None,
    tolerance: Tolerance = 0.15,
    picture: Annotated[
        Path | None, Option(metavar="OUT.png", help="Save the window and exit; needs no display.")
    ] = None,
    config: Config = None,
) -> None:
    """Open a recording in the workbench: see why, try other methods, save the settings."""
    from beatstream.config import gather

    from ..review.startup import check_picture, draw_off_screen, tuned_interpreter
    from ..window.probe import Probe

    given = {"signal": signal, "method": method, "set": settings, "config": config}
    flags = gather(given | {"sources": None})
    if picture is not None:
        check_picture(picture)
        draw_off_screen()
    with tuned_interpreter(), Probe(wanted=True) as probe:  # it works while numba loads
        from beatstream.reference import Against
        from beatstream.sources.channels import Choice
        from beatstream.sources.replay import Playback

        from ..review.bench import Bench
        from ..review.settings import over_recorded
        from ..review.study import open_study

        if obstacle := probe.obstacle():
            fix = "" if picture else "; --picture OUT.png saves it without a window"
            raise InputError(f"the workbench cannot open: {obstacle}{fix}")
        choice = Choice(flags.get("signal"), () if channel is None else (channel,), fs)
        study = open_study(file, choice, Playback(1, start, duration), Against(reference, labels))
        flags = over_recorded(file, study.stream.signal, flags)
        with Bench(study, flags.get("method"), flags["set"], tolerance) as bench:
            from ..review.launch import launch  # Qt loads while the first run is under way

            launch(bench, picture)

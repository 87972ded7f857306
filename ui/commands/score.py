"""`beatstream score`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .flags import Fs, Method, Settings, Signal


def score(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Records, or folders of them.")],
    signal: Signal = None,
    channel: Annotated[str | None, Option(metavar="NAME", help="A name or an index.")] = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    tolerance: Annotated[float, Option(metavar="S", help="For a beat to match a label.")] = 0.15,
    align: Annotated[
        bool, Option("--align", help="First remove each record's usual offset from its labels.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Score a method against the labels or rates beside each record."""
    from beatstream.method_choice import MethodChoice, parse_settings
    from beatstream.sources.channels import Choice

    from ..reports import print_scores

    choice = Choice(signal, () if channel is None else (channel,), fs)
    chosen = MethodChoice(method, parse_settings(settings or ()))
    print_scores(paths, choice, chosen, tolerance, align, as_json)

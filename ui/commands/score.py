"""`beatstream score`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .flags import Fs, Method, Settings, Signal

Channel = Annotated[str | None, Option(metavar="NAME", help="A name or an index.")]
ReferenceChannel = Annotated[
    str | None,
    Option(metavar="CHANNEL", help="Judge against this channel, such as an ECG beside a BCG."),
]
LabelFile = Annotated[
    Path | None, Option(metavar="CSV", help="Judge against these times of beats or breaths.")
]
Tolerance = Annotated[float, Option(metavar="S", help="For a beat to match a label.")]


def score(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Records, or folders of them.")],
    signal: Signal = None,
    channel: Channel = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    reference: ReferenceChannel = None,
    labels: LabelFile = None,
    tolerance: Tolerance = 0.15,
    align: Annotated[
        bool, Option("--align", help="First remove each record's usual offset from its labels.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Score a method against labels, rates or a reference channel."""
    from beatstream.config import parse_settings
    from beatstream.method_choice import MethodChoice
    from beatstream.reference import Against
    from beatstream.sources.channels import Choice

    from ..reports import print_scores

    choice = Choice(signal, () if channel is None else (channel,), fs)
    chosen = MethodChoice(method, parse_settings(settings or ()))
    print_scores(paths, choice, chosen, tolerance, align, Against(reference, labels), as_json)

"""`beatstream info`."""

from typing import Annotated

from typer import Argument, Option

from .flags import Channels, Fs, Signal


def info(
    file: Annotated[str, Argument(metavar="FILE", help="A recording, as for run.")],
    signal: Signal = None,
    channel: Channels = None,
    fs: Fs = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of text.")] = False,
) -> None:
    """Show what is understood of a recording, and what run would take from it."""
    from beatstream.sources.channels import Choice

    from ..info import print_info

    print_info(file, Choice(signal, channel or (), fs), as_json)

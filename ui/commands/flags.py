"""The flags that several commands share."""

from typing import Annotated

from typer import Option

Signal = Annotated[
    str | None,
    Option(metavar="ecg|ppg|bcg|resp|rr", help="The signal, if no channel name tells it."),
]
Fs = Annotated[float | None, Option(metavar="HZ", help="The sampling rate, if no file tells it.")]
Method = Annotated[str | None, Option(metavar="NAME", help="One of `beatstream methods`.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A parameter of the method, or window. Repeatable."),
]
Channels = Annotated[
    list[str] | None, Option(metavar="NAME", help="A name, an index from 0, or all. Repeatable.")
]
Config = Annotated[
    str | None, Option(metavar="FILE.toml", help="Read flags from a file; those given here win.")
]

"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import logging
import os
import sys
from enum import StrEnum
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer import Argument, Option

from beatstream.sources.errors import InputError

from . import messages
from .commands.flags import Fs, Method, Settings, Signal

log = logging.getLogger(__name__)

DEMO = "sim:ecg?rate=72,96@30,64@70,76@110&ectopic=0.03&snr=24&wander=0.15&hum=0.1&leadoff=52-57"

app = typer.Typer(
    help="A real-time heart and breath monitor for any sensor. Not a medical device.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class View(StrEnum):
    window = "window"
    terminal = "terminal"
    none = "none"


Speed = Annotated[str, Option(metavar="X|max", help="Times real time.")]
Start = Annotated[float, Option(metavar="S", help="Skip this much signal.")]
Duration = Annotated[float | None, Option(metavar="S", help="Stop after this much signal.")]
Ui = Annotated[View | None, Option(help="By default a window if there is a display.")]
Jsonl = Annotated[str | None, Option(metavar="PATH|-", help="Append events as JSON Lines.")]
Mqtt = Annotated[
    str | None,
    Option(metavar="URL|embedded", help="Publish to mqtt[s]://[USER:PASSWORD@]HOST[:PORT]."),
]
Name = Annotated[str, Option(metavar="BED", help="The bed's name in events and topics.")]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if version:
        from importlib import metadata

        typer.echo(f"beatstream {metadata.version('beatstream')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


@app.command()
def demo(
    method: Method = None,
    settings: Settings = None,
    speed: Speed = "1",
    duration: Duration = None,
    ui: Ui = None,
    jsonl: Jsonl = None,
    mqtt: Mqtt = None,
    name: Name = "bed1",
) -> None:
    """Monitor a simulated patient."""
    from beatstream.outputs import broker

    if mqtt is None and broker.available():
        mqtt = "embedded"
    run(
        [DEMO],
        method=method,
        settings=settings,
        speed=speed,
        duration=duration,
        ui=ui,
        jsonl=jsonl,
        mqtt=mqtt,
        name=name,
    )


@app.command()
def run(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A WFDB record, a CSV file, an x-IMU's .BIN or .ximu3 log, a video of a "
            "fingertip, camera:phone, camera:0, serial:PORT?baud=115200, tcp://HOST:PORT, - for "
            "standard input, ximu:PORT, ximu3:PORT, hyperion:HOST or sim:ecg?rate=72&snr=10.",
        ),
    ],
    signal: Signal = None,
    channel: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name, an index from 0, or all. Repeatable."),
    ] = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    speed: Speed = "1",
    start: Start = 0.0,
    duration: Duration = None,
    breathing: Annotated[
        bool, Option("--breathing", help="Also derive breathing from a heart signal.")
    ] = False,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    ui: Ui = None,
    jsonl: Jsonl = None,
    mqtt: Mqtt = None,
    name: Name = "bed1",
) -> None:
    """Monitor a sensor, or a recording as if it were live."""
    from .window.probe import Probe

    with Probe(wanted=ui in (None, View.window)) as probe:  # it works while numba loads
        from beatstream.method_choice import MethodChoice, parse_settings
        from beatstream.run import Options, parse_speed
        from beatstream.sources.channels import Choice
        from beatstream.sources.replay import Playback

        from .live import monitor

        options = Options(
            Choice(signal, channel or (), fs),
            Playback(parse_speed(speed), start, duration, loop),
            MethodChoice(method, parse_settings(settings or ())),
            name,
            jsonl,
            mqtt,
            breathing,
        )
        raise typer.Exit(monitor(sources, options, ui or View.window, probe))


for _name in ("score", "review", "info"):
    if find_spec(f"{__package__}.commands.{_name}"):
        app.command()(getattr(import_module(f".commands.{_name}", __package__), _name))


@app.command()
def devices() -> None:
    """List the serial ports, each with the SOURCE that reads it."""
    from .devices import print_devices

    print_devices()


@app.command()
def methods() -> None:
    """List each signal's methods and their parameters."""
    from .reports import print_methods

    print_methods()


@app.command()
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


def _refuse(text: str) -> NoReturn:
    log.error("%s", text)
    sys.exit(2)


def main() -> None:
    messages.to_stderr()
    try:
        command = typer.main.get_command(app)
        with command.make_context("beatstream", sys.argv[1:]) as context:
            command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as done:
        sys.exit(done.exit_code)
    except InputError as error:
        _refuse(str(error))
    except typer.TyperException as error:
        _refuse(f"{error.format_message()} See --help.")
    except KeyboardInterrupt:
        sys.exit(0)
    except BrokenPipeError:  # as after `| head`; Python would try to flush again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

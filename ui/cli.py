"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import logging
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer import Argument, Option

from beatstream.sources.errors import InputError

from . import messages
from .commands.run import demo, run

log = logging.getLogger(__name__)

app = typer.Typer(
    help="A real-time heart and breath monitor for any sensor. Not a medical device.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


app.command()(demo)
app.command()(run)
for _name in ("score", "review", "info", "export"):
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

"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import logging
import os
import sys
from typing import Annotated, NoReturn

import typer
from typer import Option

from beatstream.sources.errors import InputError

from . import messages
from .commands.export import export
from .commands.info import info
from .commands.lists import devices, methods
from .commands.review import review
from .commands.run import demo, run
from .commands.score import score
from .commands.simulate import simulate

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


for _command in (demo, run, devices, info, review, score, export, methods, simulate):
    app.command()(_command)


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

"""The ``mincone`` command. Each subcommand is the function `command` of its own module."""

import importlib
import io
import sys
from typing import Annotated

import typer

import mincone
from mincone.cli.output import BAD_INPUT, warn
from mincone.errors import MinconeError

_COMMANDS = ("represent", "verify", "mediate", "plot", "convert", "solve", "sonc", "prove", "check")
# Lets an argument such as -1 reach the command, which can then say what is wrong with it.
_TAKE_NUMBERS = {"represent", "mediate", "plot", "sonc", "prove"}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mincone {mincone.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", "-v", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Weighted geometric means, powers and power cones as the fewest second-order cones."""


def _app(called: str = "") -> typer.Typer:
    """If a command is `called`, the others are not loaded."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [called] if called in _COMMANDS else _COMMANDS:
        settings = {"ignore_unknown_options": name in _TAKE_NUMBERS}
        app.command(name, context_settings=settings)(
            importlib.import_module(f"mincone.cli.{name}").command
        )
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with 0 (done), 1 (a check failed) or 2 (bad input)."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = sys.argv[1:] if arguments is None else arguments
        if "-AMPL" in arguments[1:] and set(arguments) - {"-AMPL", "-s"}:
            importlib.import_module("mincone.cli.ampl").run(arguments)
            sys.exit(0)
        _app(*arguments[:1])(arguments, prog_name="mincone")
    except MinconeError as error:
        warn(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        warn("error: out of memory")
        sys.exit(BAD_INPUT)

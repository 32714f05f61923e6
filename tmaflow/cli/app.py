"""The command line's entry point. Commands import what they use when they run."""

import atexit
import gc
import importlib
import io
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from tmaflow import __version__
from tmaflow.cli import commands
from tmaflow.cli.output import BAD_INPUT, NO_RESULT, fail, show
from tmaflow.errors import InputError
from tmaflow.progress import progress_bars

# The commands in the order of use, under the headings that `--help` and the manual give them.
GROUPS = {
    "Start here": ("demo", "run"),
    "Bring in traffic": ("ingest", "fetch", "record", "synthesize"),
    "When will they arrive?": ("train", "predict", "compare", "rollback", "ui"),
    "What is the best plan?": ("airspace", "schedule", "check", "simulate", "evaluate", "design"),
    "What would a change save?": ("performance", "calibrate", "study"),
    "Keep it running": ("live", "serve"),
}


class _InOrderOfUse(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        listed = {}
        for heading, names in GROUPS.items():
            for name in names:
                listed[name] = command = self.commands[name]
                assert isinstance(command, TyperCommand | TyperGroup)
                command.rich_help_panel = heading
        self.commands = listed | dict(self.commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tmaflow {__version__}")
        raise typer.Exit


def _own_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version, and exit."
        ),
    ] = False,
) -> None:
    """An open arrival manager, for research and analysis. Not certified for operational control."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_InOrderOfUse,
        callback=_own_options,
        epilog="New here? Run `tmaflow demo`. `tmaflow COMMAND --help` describes a command.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def start() -> NoReturn:
    """The program. Collecting the heavy libraries' objects while importing and at exit only costs time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # it may be unable to encode a user's names
        sys.stdout.reconfigure(errors="backslashreplace")
    main()


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    as_json = "--json" in arguments
    try:
        with progress_bars():
            build_app()(args=arguments, prog_name="tmaflow")
    except InputError as error:
        fail(str(error), as_json=as_json)
        sys.exit(BAD_INPUT)
    except MemoryError:
        fail("The memory ran out. What was stored is whole. Give less input at a time.", as_json=as_json)
        sys.exit(NO_RESULT)
    except SystemExit as stop:
        if as_json and isinstance(stop.__context__, typer.TyperException):  # Typer has told stderr
            show({"error": stop.__context__.format_message()}, [], as_json=True)
        raise
    sys.exit(0)

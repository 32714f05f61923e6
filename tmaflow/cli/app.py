"""The command line's entry point. Commands import what they use when they run."""

import atexit
import gc
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from tmaflow.cli import commands
from tmaflow.cli.output import BAD_INPUT, NO_RESULT, fail, show
from tmaflow.errors import InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="An open arrival manager, for research and analysis. Not certified for operational control.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def start() -> NoReturn:
    """The program. Collecting the heavy libraries' objects while importing and at exit only costs time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    as_json = "--json" in arguments
    try:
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

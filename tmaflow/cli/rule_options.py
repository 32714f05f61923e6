"""Options of the commands that read any kind of scheduling problem."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli.output import note
from tmaflow.errors import InputError

OptionalAirspaceOption = Annotated[
    str | None,
    typer.Option(
        "--airspace",
        metavar="A",
        help="A bundled airspace's name, or a TOML file. OR-Library files need none.",
    ),
]
SpeedFactorOption = Annotated[
    float | None,
    typer.Option(
        "--speed-factor",
        metavar="X",
        help="How far continuous speeds may be from nominal. Default: the rules' own, 0.1.",
    ),
]
RunwaysOption = Annotated[
    int | None,
    typer.Option(
        "--runways",
        metavar="N",
        help="Schedule on one to five runways with no routes. Default for an OR-Library file: 1.",
    ),
]
CapacityOption = Annotated[
    Path | None,
    typer.Option(
        "--capacity", metavar="FILE", help="Closures and rates: a CSV of runway, from, to, rate_per_hour."
    ),
]
MaxShiftOption = Annotated[
    int | None,
    typer.Option(
        "--max-shift",
        metavar="N",
        min=0,
        help="Places that a flight may move from the order of earliest landings.",
    ),
]
DelayCapOption = Annotated[
    float | None,
    typer.Option("--delay-cap", metavar="SEC", min=0, help="The longest delay of any one flight."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the rules, such as objective=fuel or approach_speed_kt=150. May be repeated.",
    ),
]


def rule_changes(
    max_shift: int | None, delay_cap: float | None, settings: list[str] | None
) -> dict[str, object]:
    """The keys of the rules that these options change, as `read_flights` takes them."""
    flags = {"max_shift": max_shift, "delay_cap_s": delay_cap}
    changes: dict[str, object] = {key: value for key, value in flags.items() if value is not None}
    for setting in settings or ():
        key, _, value = (part.strip(" \"'") for part in setting.partition("="))
        key = key.lower().replace("-", "_")
        if not value:
            raise InputError(f"--set {setting!r} has no value. Write KEY=VALUE, such as gap_s=80.")
        if key in changes:
            raise InputError(f"{key} is given twice. Keep one.")
        changes[key] = value
    return changes


@contextmanager
def shown_warnings(earlier: list[str] | None = None) -> Iterator[list[str]]:
    """Print the warnings that are logged meanwhile, and gather them for the JSON. None is repeated."""
    gathered = [] if earlier is None else earlier

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (message := record.getMessage()) not in gathered:
                gathered.append(message)
                note(f"Warning: {message}")

    log, handler = logging.getLogger("tmaflow"), Handler(logging.WARNING)
    log.addHandler(handler)
    try:
        yield gathered
    finally:
        log.removeHandler(handler)

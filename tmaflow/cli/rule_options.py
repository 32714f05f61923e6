"""Options of the commands that read any kind of scheduling problem."""

from typing import Annotated

import typer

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

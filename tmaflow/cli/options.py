"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace", metavar="DIR", help="Where state lives. Default: TMAFLOW_WORKSPACE, else here."
    ),
]
AirportOption = Annotated[str, typer.Option("--airport", metavar="ICAO", help="The airport's ICAO code.")]
AirspaceOption = Annotated[
    str, typer.Option("--airspace", metavar="A", help="A bundled airspace's name, or a TOML file.")
]
RulesOption = Annotated[
    str | None,
    typer.Option(
        "--rules", metavar="R", help="A bundled rule set's name, or a TOML file. Default: the airspace's own."
    ),
]
MethodOption = Annotated[
    str,
    typer.Option(
        "--method", metavar="M", help="auto, the plain milp, or a baseline: fair-fcfs, fcfs or dijkstra."
    ),
]
SolverOption = Annotated[
    str | None,
    typer.Option(
        "--solver", metavar="S", help="The exact solver: highs or gurobi. Default: the method's own."
    ),
]
FlightsArgument = Annotated[
    Path, typer.Argument(metavar="FLIGHTS", help="A flight list: a table of flight, entry and time.")
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed for random choices.")]
DaskOption = Annotated[
    str | None,
    typer.Option(
        "--dask", metavar="ADDRESS", help="Spread the work over the Dask scheduler at this address."
    ),
]

"""`evaluate`."""

from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli.options import (
    AirportOption,
    DaskOption,
    JsonOption,
    MethodOption,
    SolverOption,
    WorkspaceOption,
)
from tmaflow.cli.output import show


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    airport: AirportOption,
    airspace: Annotated[
        str | None, typer.Option(metavar="A", help="Replay on this airspace. Default: the airport's own.")
    ] = None,
    whole_days: Annotated[
        bool, typer.Option("--whole-days", help="Replay whole days, not just their busiest hours.")
    ] = False,
    day: Annotated[
        list[datetime] | None,
        typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="Replay only this UTC day. May be repeated."),
    ] = None,
    hours: Annotated[int, typer.Option(metavar="N", help="Replay the busiest hour of this many days.")] = 10,
    method: MethodOption = "auto",
    solver: SolverOption = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Add buffers sized from the ETA intervals.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The HTML file. Default: reports/ICAO.html in the workspace."),
    ] = None,
    dask: DaskOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score the ETA model, replay recorded traffic, calibrate, and write the report."""
    from tmaflow.evaluation.evaluate import evaluate as evaluate_airport
    from tmaflow.evaluation.replay import replay_traffic
    from tmaflow.optimization.closed_loop.settings import Control

    replays = replay_traffic(
        airport,
        workspace=workspace,
        airspace=airspace,
        whole_days=whole_days,
        days=[moment.date() for moment in day] if day else None,
        hours=hours,
        control=Control(method=method, solver=solver, robust=robust),
    )
    with ExitStack() as stack:
        if dask:
            from tmaflow import flows

            stack.enter_context(flows.session(workspace))
            from tmaflow.flows.modelling import days_spread_over

            stack.enter_context(days_spread_over(dask))
        evaluation = evaluate_airport(airport, workspace=workspace, replays=replays, report=report)
    show(evaluation.summary(), evaluation.lines(), as_json=as_json)

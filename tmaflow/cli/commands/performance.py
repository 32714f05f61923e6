"""`performance`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import show

_DAY = ["%Y-%m-%d"]


def register(app: typer.Typer) -> None:
    app.command()(performance)


def performance(
    airport: AirportOption,
    first: Annotated[
        datetime | None,
        typer.Option("--from", metavar="DAY", formats=_DAY, help="The first UTC day, YYYY-MM-DD."),
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", metavar="DAY", formats=_DAY, help="The last day, included.")
    ] = None,
    ring: Annotated[
        float | None, typer.Option(metavar="NM", help="Where transit starts: a stored ring. Default: 40.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The HTML file. Default: reports/ICAO-performance.html."),
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure what really happened: additional time, holding, throughput and runway use."""
    from tmaflow.evaluation.performance import reporting

    start, end = (moment.date() if moment else None for moment in (first, last))
    measured = reporting.performance(
        airport, workspace=workspace, start=start, end=end, ring_nm=ring, report=report
    )
    show(measured.summary(), measured.lines(), as_json=as_json)

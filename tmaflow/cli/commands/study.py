"""`study`."""

from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, SeedOption, WorkspaceOption
from tmaflow.cli.output import show
from tmaflow.workspace import Workspace


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    airport: AirportOption,
    scenarios: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIOS]", help="A TOML file. Default: the standard set.")
    ] = None,
    traffic: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An arrival table to fly instead of the stored days."),
    ] = None,
    column: reading.ColumnOption = None,
    timezone: reading.TimezoneOption = "UTC",
    time_format: reading.TimeFormatOption = None,
    seed: SeedOption = 0,
    dask: DaskOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask "what if?" of the calibrated model: another order, rules, traffic or capacity, or slowing early."""
    from tmaflow import flows
    from tmaflow.evaluation.calibration.calibrate import stored_traffic
    from tmaflow.evaluation.report.answers import answers
    from tmaflow.evaluation.report.scenario_report import write_scenario_report
    from tmaflow.evaluation.scenarios.scenario import read_scenarios
    from tmaflow.pipelines.readers.sources import expand
    from tmaflow.pipelines.store.reading import Store

    place = Workspace.locate(workspace)
    options = reading.track_options(column, None, timezone, time_format, None)
    # Refuse what can be refused before Prefect takes seconds to start.
    if scenarios:
        read_scenarios(scenarios)
    if traffic:
        expand([traffic])
    stored_traffic(Store(airport, workspace=place))
    with flows.session(place):
        from tmaflow.flows import modelling

        result = modelling.study(
            airport, scenarios, workspace=place.root, traffic=traffic, options=options, seed=seed, dask=dask
        )
    report = write_scenario_report(result, place)
    show(
        result.summary() | {"report": report},
        [*result.lines(), *answers(result), f"Report: {report}"],
        as_json=as_json,
    )

"""`calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.workspace import Workspace


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    airport: AirportOption,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the model's transit of each scored flight, as CSV."),
    ] = None,
    keep_edits: Annotated[
        bool,
        typer.Option("--keep-edits", help="If you edited the model's files, score them and fit nothing."),
    ] = False,
    dask: DaskOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a model of the airport on every second stored day, and fly the other days on it."""
    from tmaflow import flows
    from tmaflow.evaluation.calibration.calibrate import stored_traffic
    from tmaflow.evaluation.report.calibration_report import write_calibration_report
    from tmaflow.pipelines.store.reading import Store

    place = Workspace.locate(workspace)
    refuse_overwriting({"out": out}, (place.root / "calibration").glob("*/*"))
    # Refuse too little traffic before Prefect takes seconds to start.
    stored_traffic(Store(airport, workspace=place))
    with flows.session(place):
        from tmaflow.flows import modelling

        calibration = modelling.calibrate(airport, workspace=place.root, keep_edits=keep_edits, dask=dask)
    if out:
        calibration.write_transits(out)
    report = write_calibration_report(calibration, place)
    show(
        calibration.summary() | {"report": report},
        [*calibration.lines(), f"Report: {report}"],
        as_json=as_json,
    )

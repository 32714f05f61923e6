"""`tmaflow train`, `predict`, `rollback` and `ui`."""

import signal
import sys
import webbrowser
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import NO_RESULT, note, show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.workspace import Workspace


def register(app: typer.Typer) -> None:
    for command in (train, predict, rollback, ui):
        app.command()(command)


def train(
    airport: AirportOption,
    force: Annotated[bool, typer.Option("--force", help="Train even if the store has not changed.")] = False,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train an ETA model on the store, record it in MLflow, and promote it if it is better."""
    from tmaflow.models import training

    result = training.train(airport, workspace=workspace, force=force)
    show(result.summary(), result.lines(), as_json=as_json)


def predict(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Track files, folders or patterns.")],
    airport: AirportOption,
    out: Annotated[Path, typer.Option(metavar="F", help="The .parquet or .csv file to write.")],
    metar: reading.MetarOption = None,
    station: reading.StationOption = None,
    column: reading.ColumnOption = None,
    units: reading.UnitsOption = None,
    timezone: reading.TimezoneOption = "UTC",
    time_format: reading.TimeFormatOption = None,
    aircraft: reading.AircraftOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict, for each fix of an inbound flight, when and where it will cross the boundary."""
    from tmaflow.models import prediction
    from tmaflow.models.prediction_files import check_suffix, write_predictions
    from tmaflow.pipelines.readers.sources import expand

    check_suffix(out)
    refuse_overwriting({"out": out}, (source.path for source in expand([files, metar, aircraft])))
    options = reading.track_options(column, units, timezone, time_format, aircraft)
    predictions = prediction.predict(
        files, airport=airport, workspace=workspace, metar=metar, station=station, options=options
    )
    write_predictions(predictions, out)
    rows, flights = len(predictions), predictions["flight_id"].n_unique()
    if not rows:
        note("Warning: no fix is of an inbound flight between the boundary and 200 NM.")
    line = f"Wrote {rows:,} predictions for {flights:,} flights to {out}."
    show({"rows": rows, "flights": flights, "out": out}, [line], as_json=as_json)


def rollback(
    airport: AirportOption,
    to: Annotated[
        int | None,
        typer.Option(metavar="VERSION", min=1, help="Default: the one that the champion replaced."),
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make an earlier ETA model the champion again."""
    from tmaflow.models.registry import roll_back

    result = roll_back(airport, workspace=workspace, to=to)
    changed = result.version != result.previous_version
    remark = f", in place of version {result.previous_version}" if changed else " already"
    show(asdict(result), [f"Version {result.version} is the champion{remark}."], as_json=as_json)


def ui(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Open the MLflow UI on the workspace's runs and models."""
    from tmaflow.models.mlflow import server_uri, without_password
    from tmaflow.models.ui import mlflow_server, runs_page

    def announce(url: str, page: str, remark: str) -> None:
        show({"url": url, "page": page}, [f"The MLflow UI is at {page}", remark], as_json=as_json)
        sys.stdout.flush()
        if browser and sys.stdout.isatty():
            webbrowser.open(page)

    elsewhere = without_password(server_uri() or "")
    if elsewhere.startswith("http"):
        announce(elsewhere, elsewhere, "MLFLOW_TRACKING_URI names that server.")
        return
    for stop in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(stop, lambda *_: sys.exit(0))
    place = Workspace.locate(workspace)
    runs = runs_page(place)
    if runs is None:
        note(f"Warning: {place.root} has no runs yet. Train a model, or give another --workspace.")
    note("Starting MLflow's server.")
    with mlflow_server(place, port) as (url, server):
        announce(url, url + (runs or ""), "Ctrl-C stops it.")
        server.wait()
    note("Error: MLflow's server stopped.")
    raise typer.Exit(NO_RESULT)

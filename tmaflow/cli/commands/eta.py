"""`tmaflow train`, `compare`, `predict`, `rollback` and `ui`."""

import signal
import sys
import webbrowser
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import NO_RESULT, note, show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.errors import InputError
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.pipelines.options import TrackOptions


def register(app: typer.Typer) -> None:
    for command in (train, compare, reading.with_reading_flags(predict), rollback, ui):
        app.command()(command)


def train(
    airport: AirportOption,
    force: Annotated[bool, typer.Option("--force", help="Train even if the store has not changed.")] = False,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="The run's name.")] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            metavar="NAME=VALUE",
            help="trees, depth, learning_rate, min_child_weight, reg_lambda, colsample_bynode, "
            "network_steps or seed.",
        ),
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(
            "--without",
            metavar="GROUP",
            help="Features to leave out: position, motion, leaders, traffic, queue, winds_aloft, aircraft "
            "or airport.",
        ),
    ] = None,
    tune: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Search for the parameters in N trials.")
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train an ETA model on the store, record it in MLflow, and promote it if it is better."""
    from tmaflow.models import training

    parameters = {}
    for text in (part for given in param or () for part in given.split(",")):
        key, _, value = text.partition("=")
        if not (key.strip() and value.strip()):
            raise InputError(f"--param {text}: write NAME=VALUE, as in depth=8.")
        parameters[key.strip().lower().replace("-", "_")] = value.strip()
    result = training.train(
        airport,
        workspace=workspace,
        force=force,
        name=name,
        parameters=parameters,
        without=without or None,
        tune=tune,
    )
    show(result.summary(), result.lines(), as_json=as_json)


def compare(
    airport: AirportOption,
    runs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RUN]...",
            help="Names, ids or champion; the first is the yardstick. Default: champion and latest runs.",
        ),
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print training runs side by side on the same flights, with an interval for each difference."""
    from tmaflow.models.side_by_side import compare_runs

    result = compare_runs(airport, runs or (), workspace=workspace)
    show(result.summary(), result.lines(), as_json=as_json)


def predict(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tracks or arrival tables: files, folders or patterns."),
    ],
    airport: AirportOption,
    out: Annotated[Path, typer.Option(metavar="F", help="The .parquet or .csv file to write.")],
    to_landing: Annotated[
        bool, typer.Option("--to-landing", help="Go on inside the ring, to the runway.")
    ] = False,
    metar: reading.MetarOption = None,
    station: reading.StationOption = None,
    options: "TrackOptions | None" = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict, for each fix of an inbound flight, when and where it will cross the boundary, and land."""
    from tmaflow.models import prediction
    from tmaflow.models.prediction_files import check_suffix, write_predictions
    from tmaflow.pipelines.readers.sources import expand

    check_suffix(out)
    read = expand([files, metar, options.aircraft if options else None])
    refuse_overwriting({"out": out}, (source.path for source in read))
    predictions = prediction.predict(
        files,
        airport=airport,
        workspace=workspace,
        metar=metar,
        station=station,
        options=options,
        to_landing=to_landing,
    )
    write_predictions(predictions, out)
    rows, flights = len(predictions), predictions["flight_id"].n_unique()
    if not rows:
        note(f"Warning: no fix is of an inbound flight {'within' if to_landing else 'from ring to'} 200 NM.")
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

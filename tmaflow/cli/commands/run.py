"""`tmaflow run` and `tmaflow demo`: the whole chain, as a Prefect flow."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.commands.live import PORT, PortOption
from tmaflow.cli.commands.live import live as manage
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import note, show
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.flows.chain import RunResult

_DEMO_AIRPORT = "LFPG"
_DEMO_RING_NM = 40.0
_DEMO_LIVE_FROM = "2021-10-07T12:15:00Z"  # its first minutes have next to no arrivals
_DEMO_CAVEATS = (
    f"The sample reaches only 60 NM, so the demo uses a smaller ring: {_DEMO_RING_NM:g} NM instead of 50.",
    "Three hours of data give only a small model, and its errors are no guide to a real one's.",
)


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(run)


def demo(
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
    live: Annotated[
        bool, typer.Option("--live", help="Play the sample in the live arrival manager.")
    ] = False,
    speed: Annotated[float, typer.Option(metavar="X", help="Of the live replay.")] = 10.0,
    port: PortOption = PORT,
) -> None:
    """Run the whole chain on three real hours of Paris traffic, in the workspace's demo folder."""
    from tmaflow.pipelines.samples import paris_sample

    # The demo's ring and model must not mix with the user's own store or registry.
    place = Workspace.locate(Workspace.locate(workspace).root / "demo")
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        os.environ.pop(name, None)
    sample = paris_sample()
    note("Three hours of real arrivals at Paris Charles de Gaulle, from OpenSky, on 2021-10-07.")
    if live:
        _play(sample, place, speed, port, as_json=as_json)
        return
    from tmaflow.flows.sessions import session

    with session(place):
        from tmaflow.flows import chain

        result = chain.run([sample], airport=_DEMO_AIRPORT, workspace=place.root, ring_nm=_DEMO_RING_NM)
    _show(result, place, _DEMO_CAVEATS, as_json=as_json)


def _play(sample: Path, place: Workspace, speed: float, port: int, *, as_json: bool) -> None:
    from tmaflow.models.training import train
    from tmaflow.pipelines.ingest.adding import ingest

    note("The models learn from this same sample, so the predictions look better than they would be.")
    ingest([sample], airport=_DEMO_AIRPORT, workspace=place, ring_nm=_DEMO_RING_NM)
    train(_DEMO_AIRPORT, workspace=place)
    manage(_DEMO_AIRPORT, [sample], speed, _DEMO_LIVE_FROM, port=port, workspace=place.root, as_json=as_json)


def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tracks or arrival tables.")],
    airport: AirportOption,
    metar: reading.MetarOption = None,
    airspace: Annotated[
        str | None,
        typer.Option(metavar="A", help="A bundled airspace or a TOML file. Default: the airport's own."),
    ] = None,
    whole_days: Annotated[
        bool, typer.Option("--whole-days", help="Replay whole test days, not just their busiest hours.")
    ] = False,
    dask: DaskOption = None,
    station: reading.StationOption = None,
    ring: reading.RingOption = None,
    column: reading.ColumnOption = None,
    units: reading.UnitsOption = None,
    timezone: reading.TimezoneOption = "UTC",
    time_format: reading.TimeFormatOption = None,
    start_time: reading.StartTimeOption = None,
    aircraft: reading.AircraftOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ingest, train, replay the recorded traffic, calibrate, and write the report."""
    from tmaflow.flows.sessions import session

    place = Workspace.locate(workspace)
    options = reading.track_options(column, units, timezone, time_format, aircraft, start_time)
    _check_names([*files, *(metar or ()), *(aircraft or ())], airport, airspace, place)
    with session(place):
        from tmaflow.flows import chain

        result = chain.run(
            files,
            airport=airport,
            workspace=place.root,
            metar=metar or (),
            station=station,
            ring_nm=ring,
            airspace=airspace,
            options=options,
            whole_days=whole_days,
            dask=dask,
        )
    _show(result, place, (), as_json=as_json)


def _check_names(files: Sequence[Path], airport: str, airspace: str | None, workspace: Workspace) -> None:
    """Refuse a mistyped name at once, before the seconds that Prefect takes to start."""
    from tmaflow.pipelines.arrivals.entries import entries_at
    from tmaflow.pipelines.readers.sources import expand
    from tmaflow.pipelines.store.reading import Store

    entries_at(Store(airport, workspace=workspace).airport, airspace)
    expand(files)


def _show(result: "RunResult", workspace: Workspace, caveats: Sequence[str], *, as_json: bool) -> None:
    ingested, training, evaluation = result.ingested, result.training, result.evaluation
    for warning in ingested.warnings:
        note(f"Warning: {warning}")
    summary = {
        **training.summary(),
        **evaluation.summary(),
        **ingested.summary(),
        "scored_fixes": evaluation.errors["fixes"],
        "airspace_notes": result.airspace_notes,
        "workspace": workspace.root,
        "caveats": caveats,
    }
    lines = [ingested.lines()[0], *result.airspace_notes, *training.lines(), *caveats, *evaluation.lines()]
    show(summary, lines, as_json=as_json)

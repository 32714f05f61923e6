"""`tmaflow run`: the whole chain, as a Prefect flow."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import note, show
from tmaflow.files import StrPath
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.flows.chain import RunResult
    from tmaflow.pipelines.options import TrackOptions


def register(app: typer.Typer) -> None:
    app.command()(reading.with_reading_flags(run))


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
    options: "TrackOptions | None" = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ingest, train, replay the recorded traffic, calibrate, and write the report."""
    from tmaflow.flows.sessions import session

    place = Workspace.locate(workspace)
    _check_names([*files, *(metar or ()), *(options.aircraft if options else ())], airport, airspace, place)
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
    ingested, training, evaluation = result.ingested, result.training, result.evaluation
    lines = [ingested.lines()[0], *result.airspace_notes, *training.lines(), *evaluation.lines()]
    show_run(result, place, lines, as_json=as_json)


def _check_names(files: Sequence[StrPath], airport: str, airspace: str | None, workspace: Workspace) -> None:
    """Refuse a mistyped name at once, before the seconds that Prefect takes to start."""
    from tmaflow.pipelines.arrivals.entries import entries_at
    from tmaflow.pipelines.readers.sources import expand
    from tmaflow.pipelines.store.reading import Store

    entries_at(Store(airport, workspace=workspace).airport, airspace)
    expand(files)


def show_run(
    result: "RunResult",
    workspace: Workspace,
    lines: Iterable[str],
    *,
    caveats: Sequence[str] = (),
    as_json: bool,
) -> None:
    ingested, training, evaluation = result.ingested, result.training, result.evaluation
    for warning in ingested.warnings:
        note(f"Warning: {warning}")
    summary = {
        **training.summary(),
        **evaluation.summary(),
        **ingested.summary(),
        "scored_fixes": evaluation.errors["fixes"],
        "scenarios": evaluation.study.summary()["scenarios"] if evaluation.study else [],
        "airspace_notes": result.airspace_notes,
        "workspace": workspace.root,
        "caveats": caveats,
    }
    show(summary, lines, as_json=as_json)

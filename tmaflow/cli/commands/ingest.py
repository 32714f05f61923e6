"""`tmaflow ingest` and `tmaflow synthesize`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, SeedOption, WorkspaceOption
from tmaflow.cli.output import note, show
from tmaflow.errors import InputError

if TYPE_CHECKING:
    from tmaflow.pipelines.options import TrackOptions


def register(app: typer.Typer) -> None:
    app.command()(reading.with_reading_flags(ingest))
    app.command()(synthesize)


def ingest(
    airport: AirportOption,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Tracks or arrival tables: files, folders or patterns."),
    ] = None,
    metar: reading.MetarOption = None,
    station: reading.StationOption = None,
    ring: reading.RingOption = None,
    airspace: reading.EntriesOption = None,
    options: "TrackOptions | None" = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take these files back out of the store.")] = False,
    undo_day: Annotated[
        list[datetime] | None,
        typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="Take back a whole UTC day. May be repeated."),
    ] = None,
    dask: DaskOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add tracks, arrival tables and weather to the store, or take them back."""
    from tmaflow.pipelines.ingest import adding

    if undo_day and (files or metar) and not undo:
        raise InputError(
            "--undo-day ingests nothing. Leave out the files, or add --undo to take them back too."
        )
    if undo or undo_day:
        from tmaflow.pipelines.ingest.taking_back import take_back

        days = [day.date() for day in undo_day or ()]
        with reading.days_built_on(dask, workspace):
            taken = take_back(
                [files, metar],
                airport=airport,
                workspace=workspace,
                days=days,
                station=station,
                options=options,
            )
        for warning in taken.warnings:
            note(f"Warning: {warning}")
        show(taken.summary(), taken.lines(), as_json=as_json)
        return
    if not (files or metar or ring is not None or airspace):
        raise InputError("Nothing to ingest. Name track files, or weather with --metar.")
    with reading.days_built_on(dask, workspace):
        result = adding.ingest(
            files,
            airport=airport,
            workspace=workspace,
            metar=metar,
            station=station,
            ring_nm=ring,
            airspace=airspace,
            options=options,
        )
    reading.show_result(result, as_json=as_json)


def synthesize(
    airport: AirportOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    days: Annotated[int, typer.Option(metavar="N", min=1, max=3660, help="How many days to write.")] = 3,
    arrivals: Annotated[int, typer.Option(metavar="N", min=1, max=5000, help="Arrivals a day.")] = 200,
    interval: Annotated[
        float, typer.Option(metavar="SEC", min=1, max=120, help="The time between fixes.")
    ] = 10,
    start: Annotated[
        datetime | None,
        typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="The first day. Default: 2024-03-01."),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Write synthetic tracks and weather, for tests and scale runs. They are not real traffic."""
    from tmaflow.pipelines.synthetic import FIRST_DAY, write_synthetic

    files = write_synthetic(
        out,
        airport,
        days=days,
        arrivals_per_day=arrivals,
        interval_s=interval,
        start=start.date() if start else FIRST_DAY,
        seed=seed,
    )
    result = {"synthetic": True, "fixes": files.fixes, "tracks": files.tracks, "metar": files.metar}
    show(result, [f"Wrote {files.fixes:,} synthetic fixes and their weather to {out}."], as_json=as_json)

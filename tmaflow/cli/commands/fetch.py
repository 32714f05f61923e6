"""`tmaflow fetch` and `tmaflow record`."""

import signal
from datetime import datetime
from typing import Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import NO_RESULT, note
from tmaflow.logs import log_on_stderr

_DAY = ["%Y-%m-%d"]


def register(app: typer.Typer) -> None:
    app.command()(fetch)
    app.command()(record)


def fetch(
    airport: AirportOption,
    first: Annotated[
        datetime,
        typer.Option("--from", metavar="DAY", formats=_DAY, help="The first UTC day, as YYYY-MM-DD."),
    ],
    last: Annotated[
        datetime, typer.Option("--to", metavar="DAY", formats=_DAY, help="The last day, included.")
    ],
    source: Annotated[
        str,
        typer.Option(
            metavar="S", help="Where tracks come from: auto, history or rest. weather fetches none."
        ),
    ] = "auto",
    station: reading.StationOption = None,
    ring: reading.RingOption = None,
    aircraft: reading.AircraftOption = None,
    dask: DaskOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Download tracks from OpenSky and weather from IEM, then ingest them. Run it again to resume."""
    from tmaflow.pipelines.ingest import fetch as fetch_module

    with log_on_stderr(), reading.days_built_on(dask, workspace):
        result = fetch_module.fetch(
            airport,
            first.date(),
            last.date(),
            workspace=workspace,
            source=source,
            station=station,
            ring_nm=ring,
            aircraft=aircraft or (),
        )
    reading.show_result(result, as_json=as_json, failure_status=NO_RESULT)


def record(
    airport: AirportOption,
    receiver: reading.ReceiverOption = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SEC", help="How long to record. Default: until interrupted.")
    ] = None,
    interval: reading.IntervalOption = None,
    ring: reading.RingOption = None,
    aircraft: reading.AircraftOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Poll OpenSky or a local receiver into the store."""
    from tmaflow.pipelines.ingest import record as record_module

    note("Recording. Press Ctrl-C to stop; what has come is kept.")
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = record_module.record(
            airport,
            workspace=workspace,
            receiver=receiver,
            duration_s=duration,
            interval_s=interval,
            ring_nm=ring,
            aircraft=aircraft or (),
        )
    finally:
        signal.signal(signal.SIGTERM, usual)
    reading.show_result(result, as_json=as_json, failure_status=NO_RESULT)

"""`tmaflow fetch` and `tmaflow record`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, DaskOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import NO_RESULT, note

_DAY = ["%Y-%m-%d"]


def register(app: typer.Typer) -> None:
    app.command()(fetch)
    app.command()(record)


def fetch(
    airport: AirportOption,
    first: Annotated[
        datetime, typer.Option("--from", metavar="DAY", formats=_DAY, help="A UTC day, YYYY-MM-DD.")
    ],
    last: Annotated[
        datetime, typer.Option("--to", metavar="DAY", formats=_DAY, help="The last day, included.")
    ],
    source: Annotated[
        str, typer.Option(metavar="S", help="Tracks from: auto, history or rest. With weather, no tracks.")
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

    with _showing_progress(), reading.days_built_on(dask, workspace):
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
    receiver: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A receiver's aircraft.json, or its path. Default: OpenSky."),
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="SEC", help="Default: until interrupted.")] = None,
    interval: Annotated[
        float | None,
        typer.Option(metavar="SEC", help="Between polls. Default: 5, or what OpenSky's credits allow."),
    ] = None,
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


@contextmanager
def _showing_progress() -> Iterator[None]:
    log, handler = logging.getLogger("tmaflow"), logging.StreamHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)

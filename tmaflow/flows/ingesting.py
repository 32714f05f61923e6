"""The flow that fills the store. It stands apart from the later stages, whose imports take seconds."""

import logging
from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from tmaflow.flows.days import days_on
from tmaflow.pipelines.ingest import adding
from tmaflow.pipelines.ingest.result import IngestResult
from tmaflow.pipelines.options import TrackOptions

Files = str | Path | Sequence[str | Path]
"""Files, folders or patterns. Prefect records a flow's arguments, so a frame cannot be one."""

_log = logging.getLogger(__name__)


@flow(name="tmaflow-ingest")
def ingest(
    tracks: Files = (),
    *,
    airport: str,
    workspace: str | Path | None = None,
    metar: Files = (),
    station: str | None = None,
    ring_nm: float | None = None,
    airspace: str | Path | None = None,
    options: TrackOptions | None = None,
    dask: str | None = None,
) -> IngestResult:
    """`tmaflow.ingest` as a flow: add tracks, arrival tables and weather to the airport's store.

    Args:
        tracks: Files, folders or patterns. Prefect records a flow's arguments, so a frame cannot be one.
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: the session's.
        metar: Files of weather reports.
        station: The weather station, if it is not the airport's own.
        ring_nm: The radius of the boundary, from 10 to under 200 NM. Default: the store's, at first 50. A
            new value rebuilds every stored day.
        airspace: A bundled name or a TOML file, whose entries name the crossings. The store remembers it,
            and a new one rebuilds every stored day.
        options: The columns, units and times of files that do not say them.
        dask: The address of a Dask scheduler, whose workers then build the days.
    """
    _log.info("Ingesting tracks and weather.")
    with days_on(dask):
        return adding.ingest(
            tracks,
            airport=airport,
            workspace=workspace,
            metar=metar,
            station=station,
            ring_nm=ring_nm,
            airspace=airspace,
            options=options,
        )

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
    """Add track and weather files to the airport's store. `dask` is a scheduler's address."""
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

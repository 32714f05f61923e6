"""A flow for each stage of the chain."""

import logging
from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from tmaflow.evaluation import _evaluate, _replay
from tmaflow.evaluation._replayed import Replays
from tmaflow.flows._days import days_on
from tmaflow.models import _training
from tmaflow.pipelines import _ingest
from tmaflow.pipelines._options import TrackOptions
from tmaflow.pipelines._result import IngestResult

_log = logging.getLogger(__name__)


@flow(name="tmaflow-ingest")
def ingest(
    tracks: Sequence[Path] = (),
    *,
    airport: str,
    workspace: Path | None = None,
    metar: Sequence[Path] = (),
    station: str | None = None,
    ring_nm: float | None = None,
    airspace: str | Path | None = None,
    options: TrackOptions | None = None,
    dask: str | None = None,
) -> IngestResult:
    """Add track and weather files to the airport's store. `dask` is a scheduler's address."""
    _log.info("Ingesting tracks and weather.")
    with days_on(dask):
        return _ingest.ingest(
            tracks,
            airport=airport,
            workspace=workspace,
            metar=metar,
            station=station,
            ring_nm=ring_nm,
            airspace=airspace,
            options=options,
        )


@flow(name="tmaflow-train")
def train(airport: str, *, workspace: Path | None = None, force: bool = False) -> _training.TrainingResult:
    """Train on the store, and promote the model if it beats the champion."""
    _log.info("Training the boundary ETA model.")
    return _training.train(airport, workspace=workspace, force=force)


@flow(name="tmaflow-schedule")
def schedule(
    airport: str,
    *,
    workspace: Path | None = None,
    airspace: str | Path | None = None,
    whole_days: bool = False,
) -> Replays:
    """Schedule the test days' arrivals in a closed loop, from the champion's ETAs."""
    _log.info("Scheduling the recorded arrivals.")
    return _replay.replay_traffic(airport, workspace=workspace, airspace=airspace, whole_days=whole_days)


@flow(name="tmaflow-evaluate")
def evaluate(
    airport: str,
    *,
    workspace: Path | None = None,
    airspace: str | Path | None = None,
    whole_days: bool = False,
) -> _evaluate.Evaluation:
    """Score the champion's ETAs and the schedules made from them, and write the report."""
    replays = schedule(airport, workspace=workspace, airspace=airspace, whole_days=whole_days)
    _log.info("Writing the report.")
    return _evaluate.evaluate(airport, workspace=workspace, replays=replays)

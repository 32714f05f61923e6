"""A flow for each stage after the ingest."""

import logging
from pathlib import Path

from prefect import flow

from tmaflow.evaluation import evaluate as evaluate_module
from tmaflow.evaluation import replay
from tmaflow.evaluation.replayed import Replays
from tmaflow.flows.modelling import days_spread_over
from tmaflow.models import training

_log = logging.getLogger(__name__)


@flow(name="tmaflow-train")
def train(
    airport: str, *, workspace: str | Path | None = None, force: bool = False
) -> training.TrainingResult:
    """Train on the store, and promote the model if it beats the champion.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        force: Train even if nothing has changed since the last time.
    """
    _log.info("Training the boundary ETA model.")
    return training.train(airport, workspace=workspace, force=force)


@flow(name="tmaflow-schedule")
def schedule(
    airport: str,
    *,
    workspace: str | Path | None = None,
    airspace: str | Path | None = None,
    whole_days: bool = False,
) -> Replays:
    """Schedule the test days' arrivals in a closed loop, from the champion's ETAs.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        airspace: A bundled name or a TOML file. By default, the airport's own.
        whole_days: Replay every test day whole, and not only the busiest hours.
    """
    _log.info("Scheduling the recorded arrivals.")
    return replay.replay_traffic(airport, workspace=workspace, airspace=airspace, whole_days=whole_days)


@flow(name="tmaflow-evaluate")
def evaluate(
    airport: str,
    *,
    workspace: str | Path | None = None,
    airspace: str | Path | None = None,
    whole_days: bool = False,
    scenarios: str | Path | None = None,
    dask: str | None = None,
) -> evaluate_module.Evaluation:
    """Score the champion's ETAs and the schedules made from them, calibrate, and write the report.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        airspace: A bundled name or a TOML file. By default, the airport's own.
        whole_days: Replay every test day whole, and not only the busiest hours.
        scenarios: A scenario file to study in the report, as for `tmaflow.evaluate`.
        dask: The address of a Dask scheduler, to spread the modelled days over.
    """
    replays = schedule(airport, workspace=workspace, airspace=airspace, whole_days=whole_days)
    _log.info("Calibrating the airport's model, and writing the report.")
    with days_spread_over(dask):
        return evaluate_module.evaluate(airport, workspace=workspace, replays=replays, scenarios=scenarios)

"""Calibrating an airport's model, and studying scenarios on it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path

import polars as pl
from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration import calibrate as calibrating
from tmaflow.evaluation.calibration.files import ModelFolder
from tmaflow.evaluation.days import Job, days_flown_by
from tmaflow.evaluation.scenarios.results import ScenarioStudy
from tmaflow.evaluation.scenarios.scenario import needs_eta_model, read_scenarios
from tmaflow.evaluation.scenarios.study import study_scenarios
from tmaflow.flows.runners import task_runner
from tmaflow.pipelines.options import TrackOptions

_DAYS_A_TASK = 8  # a task costs about as much as a day

_log = logging.getLogger(__name__)


@flow(name="tmaflow-calibrate")
def calibrate(
    airport: str, *, workspace: str | Path | None = None, keep_edits: bool = False, dask: str | None = None
) -> calibrating.Calibration:
    """`tmaflow.calibrate` as a flow.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        keep_edits: If the model's files were edited, score them as they are.
        dask: The address of a Dask scheduler, to spread the days over.
    """
    _log.info("Calibrating the airport's model.")
    with days_spread_over(dask):
        return calibrating.calibrate(airport, workspace=workspace, keep_edits=keep_edits)


@flow(name="tmaflow-study")
def study(
    airport: str,
    scenarios: str | Path | None = None,
    *,
    workspace: str | Path | None = None,
    traffic: str | Path | None = None,
    options: TrackOptions | None = None,
    seed: int = 0,
    dask: str | None = None,
) -> ScenarioStudy:
    """`tmaflow.study_scenarios` as a flow. It calibrates and trains first, if it has to.

    Args:
        airport: Its ICAO code.
        scenarios: A TOML file. By default, the standard set.
        workspace: The folder with the store. By default, the session's.
        traffic: An arrival table to fly instead of the stored days.
        options: How to read that table.
        seed: For the scenarios' random choices.
        dask: The address of a Dask scheduler, to spread the days over.
    """
    if not ModelFolder.of(airport, workspace).path.exists():
        calibrate(airport, workspace=workspace, dask=dask)
    if scenarios is None or any(map(needs_eta_model, read_scenarios(scenarios))):
        _train_if_there_is_no_model(airport, workspace)
    with days_spread_over(dask):
        return study_scenarios(
            airport, scenarios, workspace=workspace, traffic=traffic, options=options, seed=seed
        )


def _train_if_there_is_no_model(airport: str, workspace: str | Path | None) -> None:
    from tmaflow.flows.stages import train
    from tmaflow.models.registry import load_model
    from tmaflow.models.split import TooLittleData

    try:
        load_model(airport, workspace=workspace)
    except InputError:
        with suppress(TooLittleData):  # the study says which scenarios that costs
            train(airport, workspace=workspace)


def days_spread_over(dask: str | None) -> AbstractContextManager[None]:
    return days_flown_by(partial(_on_dask, dask) if dask else None)


@task(name="fly-days", cache_policy=NO_CACHE, persist_result=False)
def _fly(jobs: Sequence[Job]) -> list[pl.DataFrame]:
    return [job() for job in jobs]


def _on_dask(address: str, jobs: Sequence[Job]) -> Iterator[pl.DataFrame]:
    """A job holds all that it needs, so the workers need not see the workspace."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    with task_runner(dask=address) as runner:
        batches = (jobs[first : first + _DAYS_A_TASK] for first in range(0, len(jobs), _DAYS_A_TASK))
        try:
            for future in [runner.submit(_fly, {"jobs": batch}) for batch in batches]:
                yield from future.result()
        except (KilledWorker, FutureCancelledError) as error:
            raise InputError(
                f"Dask at {address} could not finish the days ({type(error).__name__}). Check the scheduler "
                "and the workers' memory, and try again."
            ) from error

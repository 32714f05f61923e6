"""Calibrating an airport's model, and studying scenarios on it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import polars as pl
from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration import calibrate as calibrating
from tmaflow.evaluation.days import Job, days_flown_by
from tmaflow.flows.runners import task_runner

_DAYS_A_TASK = 8  # a task costs about as much as a day

_log = logging.getLogger(__name__)


@flow(name="tmaflow-calibrate")
def calibrate(
    airport: str, *, workspace: str | Path | None = None, keep_edits: bool = False, dask: str | None = None
) -> calibrating.Calibration:
    """Fit the airport's model on every second stored day, and fly the others. `dask` is an address."""
    _log.info("Calibrating the airport's model.")
    with days_spread_over(dask):
        return calibrating.calibrate(airport, workspace=workspace, keep_edits=keep_edits)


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

"""Building the store's days on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import wait

from tmaflow.errors import InputError
from tmaflow.flows.runners import task_runner
from tmaflow.pipelines.ingest.day import DayJob, build_day
from tmaflow.pipelines.ingest.day_builders import days_built_by
from tmaflow.pipelines.store.manifest import DayRecord

_log = logging.getLogger(__name__)


@task(name="build-day", cache_policy=NO_CACHE, persist_result=False)
def _build_day(build: Callable[[], DayRecord]) -> DayRecord:
    """The job comes inside a callable: Prefect and Dask take other arguments apart in search of futures."""
    return build()


def days_on(dask: str | None) -> AbstractContextManager[None]:
    """In this block ingests build their days on the scheduler at this address, or with none, here."""
    return days_built_by(partial(_build_days, dask)) if dask else nullcontext()


def _build_days(address: str, jobs: Sequence[DayJob]) -> Iterator[DayRecord]:
    """A day is a pure function of its files, so Dask can repeat one whose worker was lost."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    with task_runner(dask=address, shared=jobs[0].folder) as runner:
        _log.info("Building %d days on the Dask cluster.", len(jobs))
        futures = [runner.submit(_build_day, {"build": partial(build_day, job)}) for job in jobs]
        try:
            for future in futures:
                yield future.result()
        except Exception as error:
            wait(futures)  # The others must not go on writing after the ingest has tidied up.
            if not isinstance(error, KilledWorker | FutureCancelledError):
                raise
            raise InputError(
                f"Dask at {address} could not finish the days ({type(error).__name__}). The store is as "
                "it was. Check the scheduler and the workers' memory, and ingest again."
            ) from error

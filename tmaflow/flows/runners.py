"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

from pathlib import Path
from typing import Any

from prefect.settings import get_current_settings
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from tmaflow.flows.cluster import check_cluster


def task_runner(*, dask: str | None = None, workers: int = 1, shared: Path | None = None) -> TaskRunner[Any]:
    """A runner on the Dask scheduler at that address if there is one, else on this many local workers.

    `shared` is a folder that the tasks read and write, and that every worker must therefore see.
    """
    if dask:
        from prefect_dask.task_runners import DaskTaskRunner

        check_cluster(dask, get_current_settings().api.url, shared)
        return DaskTaskRunner(address=dask)
    if workers > 1:
        return ProcessPoolTaskRunner(max_workers=workers)
    return ThreadPoolTaskRunner(max_workers=1)

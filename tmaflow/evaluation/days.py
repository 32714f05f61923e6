"""Who works through a calibration's or a study's days: this process, unless the caller says otherwise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import polars as pl
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Job = Callable[[], pl.DataFrame]
Worker = Callable[[Sequence[Job]], Iterable[pl.DataFrame]]
"""Gives the jobs' results in their order, each as soon as it can."""

_worker = ContextVar[Worker | None]("day_worker", default=None)


def _here(jobs: Sequence[Job]) -> Iterable[pl.DataFrame]:
    return (job() for job in jobs)


@contextmanager
def days_flown_by(worker: Worker | None = None) -> Iterator[None]:
    """In this block days go to `worker`, or to an outer block's, and a terminal shows a progress bar."""
    token = _worker.set(worker or _worker.get() or _here)
    try:
        yield
    finally:
        _worker.reset(token)


def fly_days(title: str, jobs: Sequence[Job]) -> pl.DataFrame:
    worker = _worker.get()
    if worker is None:
        return pl.concat(_here(jobs))
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, redirect_stdout=False, disable=not console.is_terminal
    ) as progress:
        return pl.concat(progress.track(worker(jobs), len(jobs), description=title))

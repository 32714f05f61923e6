"""Who works through a calibration's or a study's days: this process, unless the caller says otherwise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import polars as pl

from tmaflow.progress import progress

Job = Callable[[], pl.DataFrame]
Worker = Callable[[Sequence[Job]], Iterable[pl.DataFrame]]
"""Gives the jobs' results in their order, each as soon as it can."""

_worker = ContextVar[Worker | None]("day_worker", default=None)


def _here(jobs: Sequence[Job]) -> Iterable[pl.DataFrame]:
    return (job() for job in jobs)


@contextmanager
def days_flown_by(worker: Worker | None) -> Iterator[None]:
    """In this block days go to `worker`, or with None to an outer block's."""
    token = _worker.set(worker or _worker.get())
    try:
        yield
    finally:
        _worker.reset(token)


def fly_days(title: str, jobs: Sequence[Job]) -> pl.DataFrame:
    flown = []
    with progress(title, len(jobs)) as advance:
        for frame in (_worker.get() or _here)(jobs):
            flown.append(frame)
            advance()
    return pl.concat(flown)

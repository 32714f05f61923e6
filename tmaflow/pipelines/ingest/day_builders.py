"""Who builds an ingest's days: this process's threads, unless the caller has arranged otherwise."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import polars as pl

from tmaflow.pipelines.ingest.day import DayJob, build_day
from tmaflow.pipelines.store.manifest import DayRecord

DayBuilder = Callable[[Sequence[DayJob]], list[DayRecord]]

_MOST_THREADS = 4  # each holds a batch in memory


def _in_threads(jobs: Sequence[DayJob]) -> list[DayRecord]:
    threads = ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS))
    try:
        return list(threads.map(build_day, jobs))
    finally:
        threads.shutdown(cancel_futures=True)


_builder = ContextVar[DayBuilder]("day_builder", default=_in_threads)


@contextmanager
def days_built_by(builder: DayBuilder) -> Iterator[None]:
    """Every ingest in this block hands its days to `builder`, which may use other processes."""
    token = _builder.set(builder)
    try:
        yield
    finally:
        _builder.reset(token)


def build_days(jobs: Sequence[DayJob]) -> list[DayRecord]:
    return _builder.get()(jobs) if jobs else []

"""Who builds an ingest's days: this process's threads, unless the caller has arranged otherwise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import polars as pl

from tmaflow.pipelines.ingest.day import DayJob, build_day
from tmaflow.pipelines.store.manifest import DayRecord
from tmaflow.progress import progress

DayBuilder = Callable[[Sequence[DayJob]], Iterable[DayRecord]]
"""It gives each day as it is done, for the progress bar."""

_MOST_THREADS = 4  # each holds a batch in memory


def _in_threads(jobs: Sequence[DayJob]) -> Iterator[DayRecord]:
    threads = ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS))
    try:
        yield from threads.map(build_day, jobs)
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
    records = []
    with progress("Building days", len(jobs)) as advance:
        for record in _builder.get()(jobs) if jobs else ():
            records.append(record)
            advance()
    return records

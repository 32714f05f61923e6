"""Adding arrival tables to the store, and to the account of an ingest."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import polars as pl

from tmaflow.pipelines.arrivals.entries import Entries
from tmaflow.pipelines.arrivals.tabled import merge_passages, tabled_arrivals
from tmaflow.pipelines.ingest.result import IngestResult
from tmaflow.pipelines.store.manifest import leaves_silence
from tmaflow.pipelines.store.parts import write_part
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.store.tabled import stored_passages
from tmaflow.pipelines.tally import REASONS, Tally

_SET_ASIDE = ("table_no_time", "table_impossible", "table_not_here")


def table_file(folder: Path, stored: str | None, passages: pl.DataFrame) -> str | None:
    """The store's table with these passages in it."""
    if passages.is_empty():
        return stored
    return write_part(folder, "table", merge_passages([stored_passages(folder, stored), passages]))


class TableAccount:
    """What a store with tables holds after an ingest, against what it held when this was made.

    The manifest's counts will not do there, as a flight may be both in a table and in a track.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._arrivals = store.arrivals().height
        self._fingerprints = {day: store.fingerprint(day) for day in store.days()}

    def completed(self, result: IngestResult, passages: pl.DataFrame, tally: Tally) -> IngestResult:
        store, found = self._store, Tally(counts=Counter(result.repairs))
        read = tabled_arrivals(passages, store.ring_nm, Entries(store.airport, store.entry_bearings), found)
        kept = tally.table_rows - sum(tally.counts[reason] for reason in _SET_ASIDE)
        found.count("table_repeated", kept - read.arrivals.height)
        arrivals = store.arrivals()
        changed = [day for day in store.days() if store.fingerprint(day) != self._fingerprints.get(day)]
        days = sorted({*result.covered_days, *read.arrivals["day"]} or changed)
        hours = (
            arrivals.filter("from_table")
            .group_by("day")
            .agg(pl.coalesce("boundary_time", "landing_time").dt.hour().drop_nulls().unique().sort())
        )
        partial = {day for day, some in hours.iter_rows() if leaves_silence(some)}.intersection(days)
        return replace(
            result,
            table_rows=tally.table_rows,
            arrivals=arrivals.filter(pl.col("day").is_in(days)).height,
            new_arrivals=arrivals.height - self._arrivals,
            days=len(days),
            covered_days=tuple(days),
            changed_days=tuple(changed),
            partial_days=tuple(sorted(partial.union(result.partial_days))),
            repairs={reason: found.counts[reason] for reason in REASONS if found.counts[reason]},
        )

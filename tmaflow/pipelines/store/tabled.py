"""The store's arrival tables. They are kept as read, and their arrivals are worked out when asked for."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.arrivals.entries import COMPASS, Entries
from tmaflow.pipelines.arrivals.tabled import ArrivalTable, tabled_arrivals
from tmaflow.pipelines.schema import PASSAGES
from tmaflow.pipelines.store.manifest import Manifest
from tmaflow.pipelines.store.parts import Fingerprint, scan_parts
from tmaflow.pipelines.tally import Tally


@dataclass(frozen=True)
class StoredTable(ArrivalTable):
    @cached_property
    def days(self) -> list[date]:
        return self.arrivals["day"].unique().sort().to_list()

    @cached_property
    def fingerprints(self) -> dict[date, str]:
        rows = self.arrivals.join(self.crossings, on="flight_id", how="left").sort("flight_id", "ring_nm")
        digests = {}
        for (day,), some in rows.partition_by("day", as_dict=True).items():
            (digest := Fingerprint()).add("table", some)
            digests[day] = str(digest)
        return digests


def stored_passages(folder: Path, name: str | None) -> pl.DataFrame:
    return scan_parts([folder / name] if name else [], PASSAGES).collect()


def stored_table(folder: Path, manifest: Manifest, airport: Airport) -> StoredTable:
    entries = tuple((manifest.entries or COMPASS).items())
    return _stored_table(folder, manifest.table_file, manifest.ring_nm, airport, entries)


@lru_cache(maxsize=4)  # a file is named by its content
def _stored_table(
    folder: Path, name: str | None, ring_nm: float, airport: Airport, entries: tuple[tuple[str, float], ...]
) -> StoredTable:
    table = tabled_arrivals(stored_passages(folder, name), ring_nm, Entries(airport, dict(entries)), Tally())
    return StoredTable(table.arrivals, table.crossings)

"""Filling in type, wake category and origin from tables that stand beside the tracks."""

from collections.abc import Sequence

import polars as pl

from tmaflow.pipelines.aircraft import wake_category
from tmaflow.pipelines.codes import respelt
from tmaflow.pipelines.readers.aircraft_table import read_aircraft_table
from tmaflow.pipelines.readers.opensky import read_arrival_list
from tmaflow.pipelines.readers.sources import Source
from tmaflow.pipelines.schema import FILED_REPORTS


class Lookup:
    """What the tracks say themselves always wins."""

    def __init__(self, aircraft: Sequence[Source], arrival_lists: Sequence[Source]) -> None:
        self._types = self._flights = None
        if aircraft:
            tables = [read_aircraft_table(source.path) for source in aircraft]
            self._types = pl.concat(tables).unique("icao24", keep="last").cast(pl.Categorical)
        if arrival_lists:
            flights = pl.concat(read_arrival_list(source.path) for source in arrival_lists)
            self._flights = flights.sort("first_seen").with_columns(pl.col(pl.String).cast(pl.Categorical))

    def complete(self, reports: pl.DataFrame) -> pl.DataFrame:
        if self._types is not None:
            reports = reports.join(
                self._types, on="icao24", how="left", suffix="_listed", maintain_order="left"
            )
            reports = reports.with_columns(pl.coalesce("typecode", "typecode_listed"))
        if self._flights is not None:
            reports = _with_origins(reports, self._flights)
        by_type, _ = respelt(reports["typecode"], wake_category)
        return reports.with_columns(pl.coalesce("wake", by_type))[FILED_REPORTS.names()]


def _with_origins(reports: pl.DataFrame, flights: pl.DataFrame) -> pl.DataFrame:
    """Only the origin is taken: OpenSky's destination is a guess from the same track."""
    slack = pl.duration(minutes=1)
    joined = reports.sort("timestamp").join_asof(
        flights.with_columns(pl.col("first_seen") - slack),
        left_on="timestamp",
        right_on="first_seen",
        by="icao24",
        suffix="_listed",
        check_sortedness=False,
    )
    listed = pl.when(pl.col("timestamp") <= pl.col("last_seen") + slack).then("origin_listed")
    return joined.with_columns(pl.coalesce("origin", listed))

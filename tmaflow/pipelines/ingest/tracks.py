"""Reading tracks without the store, exactly as the store would hold them."""

from typing import Any

import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.pipelines.cleaning.flights import clean, merge_reports
from tmaflow.pipelines.ingest.intake import Intake
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources


def read_tracks(tracks: Sources, *, airport: str, options: TrackOptions | None = None) -> pl.DataFrame:
    """Read and clean tracks, without a store. No value depends on a later row.

    Args:
        tracks: Paths of files or folders, patterns, polars or pandas frames, or traffic's objects.
        airport: The airport's ICAO code.
        options: The columns, units and times of files that do not say them.

    Returns:
        The fixes within 300 NM of the airport, with the columns of `Store.fixes`. Jumps and frozen
        positions are kept, and marked `suspect`. Doubts about the input go to the `tmaflow` logger.

    Raises:
        InputError: A file cannot be read.
    """
    return clean(read_reports(tracks, airport, options), find_airport(airport))


def read_reports(tracks: Sources, airport: str, options: TrackOptions | None) -> pl.DataFrame:
    """The rows within 300 NM of the airport, in our columns and units, merged but not cleaned."""
    intake = Intake(find_airport(airport), tracks, (), options or TrackOptions())
    reports = merge_reports(intake.reports())
    intake.tally.log_warnings()
    return reports


def to_traffic(fixes: pl.DataFrame) -> Any:
    """Fixes as a `traffic.core.Traffic`, without the suspect ones.

    Args:
        fixes: From `Store.fixes` or `read_tracks`.
    """
    from traffic.core import Traffic

    if "suspect" in fixes.columns:
        fixes = fixes.filter(~pl.col("suspect"))
    frame = fixes.drop("suspect", "source_id", strict=False).with_columns(
        pl.col(pl.Float32).cast(pl.Float64), pl.col("timestamp").dt.cast_time_unit("ns")
    )
    return Traffic(frame.to_pandas())

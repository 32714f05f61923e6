"""From reports to fixes in flights. Every value depends only on the same aircraft's earlier reports."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tmaflow.airspace._airport import Airport
from tmaflow.pipelines import _screening
from tmaflow.pipelines._motion import motion_of
from tmaflow.pipelines._schema import FIXES, LABELS, REPORTS

_IDENTITY = ("key", "timestamp", "latitude", "longitude")

FAULTS = {
    "same_time": pl.col("verdict") == _screening.SAME_TIME,
    "frozen_position": pl.col("verdict") == _screening.FROZEN,
    "position_jump": pl.col("verdict") == _screening.JUMP,
    "altitude_spike": pl.col("spike"),
}
"""Which of the rows from `screen` have each fault."""


def by_key(reports: pl.DataFrame, *then: str) -> pl.DataFrame:
    """Sorted by key. Sorting the keys' ranks is several times faster than sorting their text."""
    ranks = pl.col("key").cast(pl.Enum(reports["key"].unique().sort())).to_physical()
    return reports[reports.select(pl.arg_sort_by(ranks, *then)).to_series()]


def _like_previous(columns: Sequence[str]) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in columns)


def merge_reports(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """One sorted row for each key, time and position, whatever the order and overlap of the parts."""
    reports = by_key(pl.concat([pl.DataFrame(schema=REPORTS), *parts], rechunk=True), *_IDENTITY[1:])
    if not reports.select(_like_previous(_IDENTITY).any()).item():
        return reports
    reports = reports.filter(~_like_previous(REPORTS.names())).with_row_index()
    follows = _like_previous(_IDENTITY)
    differs = reports.select(follows | follows.shift(-1, fill_value=False)).to_series()
    if not differs.any():
        return reports.drop("index")
    # The greatest value is an arbitrary choice, but it fills gaps and is the same in any order.
    merged = reports.filter(differs).group_by(_IDENTITY).max().select(reports.columns)
    return pl.concat([reports.filter(~differs), merged]).sort("index").drop("index")


def screen(reports: pl.DataFrame, airport: Airport) -> pl.DataFrame:
    """Merged reports as fixes, flights named by key and start, with the columns that `FAULTS` reads."""
    motion = motion_of(reports, airport)
    first = reports.select(~_like_previous(["key"])).to_series().to_numpy(writable=True)
    named = reports["source_id"].is_not_null().to_numpy(writable=True)
    verdicts = _screening.judge_positions(motion, first)
    starts = _screening.flight_starts(motion, first, named, verdicts)
    spikes = _screening.altitude_spikes(motion, starts)

    flight = pl.Series(np.cumsum(starts) - 1, dtype=pl.UInt32)
    start_time = pl.col("timestamp").dt.strftime("%Y%m%dT%H%M%S")
    names = reports.filter(starts).select(pl.col("key") + "_" + start_time).to_series()
    return reports.with_columns(
        *(_carried_forward(reports[name], flight) for name in LABELS),
        flight_id=names.gather(flight),
        altitude=pl.when(~pl.Series(spikes)).then("altitude"),
        distance_nm=np.sqrt(motion.east**2 + motion.north**2),
        suspect=verdicts != _screening.GOOD,
        verdict=verdicts,
        spike=spikes,
    )


def _carried_forward(labels: pl.Series, flight: pl.Series) -> pl.Series:
    if labels.null_count() in (0, labels.len()):
        return labels
    given_in = pl.when(labels.is_not_null()).then(flight).forward_fill()
    return pl.select(pl.when(given_in == flight).then(labels.forward_fill())).to_series().alias(labels.name)


def as_fixes(screened: pl.DataFrame) -> pl.DataFrame:
    return screened.filter(~FAULTS["same_time"]).select(FIXES.names())


def clean(reports: pl.DataFrame, airport: Airport) -> pl.DataFrame:
    """Merged reports as fixes. The first flight under each of the input's names keeps that name."""
    fixes = as_fixes(screen(reports, airport))
    is_first = pl.col("flight_id") == pl.col("flight_id").first().over("source_id")
    own_name = pl.when(is_first).then("source_id")
    return fixes.with_columns(flight_id=pl.coalesce(own_name, "flight_id"))

"""From reports to fixes in flights. Every value depends only on the same aircraft's earlier reports."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.cleaning import screening
from tmaflow.pipelines.cleaning.motion import motion_of
from tmaflow.pipelines.frames import as_text, by_key, is_known, like_previous, only
from tmaflow.pipelines.schema import CODED_REPORTS, FIELD_RADIUS_NM, FIXES, LABELS

_IDENTITY = ("key", "timestamp", "latitude", "longitude")
_GREATEST_ALTIMETER_ERROR_FT = 1000.0  # under a pressure of 1,050 hPa

FAULTS = {
    "same_time": pl.col("verdict") == screening.SAME_TIME,
    "frozen_position": pl.col("verdict") == screening.FROZEN,
    "position_jump": pl.col("verdict") == screening.JUMP,
    "altitude_spike": pl.col("spike"),
}
"""Which of the rows from `screen` have each fault."""


def merge_reports(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """One sorted row for each key, time and position, whatever the order and overlap of the parts."""
    reports = by_key(pl.concat(parts) if parts else pl.DataFrame(schema=CODED_REPORTS))
    same_time = np.diff(reports["timestamp"].to_physical().to_numpy()) == 0
    if not (same_time & ~starts_key(reports)[1:]).any():
        return reports
    instant = (~like_previous(_IDENTITY[:2])).cum_sum()
    reports = reports[reports.select(pl.arg_sort_by(instant, *_IDENTITY[2:])).to_series()]
    reports = reports.filter(~like_previous(reports.columns)).with_row_index()
    follows = like_previous(_IDENTITY)
    differs = reports.select(follows | follows.shift(-1, fill_value=False)).to_series()
    if not differs.any():
        return reports.drop("index")
    # The greatest value is an arbitrary choice, but it fills gaps and is the same in any order.
    merged = (
        as_text(reports.filter(differs))
        .group_by(_IDENTITY)
        .max()
        .select(reports.columns)
        .cast(reports.schema)
    )
    return pl.concat([reports.filter(~differs), merged]).sort("index").drop("index")


def starts_key(reports: pl.DataFrame) -> NDArray[np.bool_]:
    keys = reports["key"].cast(pl.Categorical).to_physical().to_numpy()
    return np.append(True, keys[1:] != keys[:-1])[: len(keys)]


def screen(reports: pl.DataFrame, airport: Airport, states: screening.States = None) -> pl.DataFrame:
    """Merged reports as fixes, flights named by key and start, with the columns that `FAULTS` reads.

    With the `states` of its aircraft it goes on from their earlier reports, and a flight may be `resumed`.
    """
    motion = motion_of(reports, airport)
    distance_nm = np.sqrt(motion.east**2 + motion.north**2)
    # Some sources write 0 ft for the ground, however high the airport lies.
    grounded = (motion.height < -_GREATEST_ALTIMETER_ERROR_FT) & (distance_nm <= FIELD_RADIUS_NM)
    motion.height[grounded], motion.onground[grounded] = np.nan, True
    first = starts_key(reports)
    named = is_known(reports["source_id"]).to_numpy(writable=True)
    states = screening.unheard(first.sum()) if states is None else states
    verdicts, begins, spikes = screening.judge(motion, first, named, states)

    starts = begins | first
    flight = pl.Series(np.cumsum(starts) - 1, dtype=pl.UInt32)
    start_time = pl.col("timestamp").dt.strftime("%Y%m%dT%H%M%S")
    names = (
        only(reports["key", "timestamp"], pl.Series(starts))
        .select(pl.concat_str("key", start_time, separator="_"))
        .to_series()
    )
    return reports.with_columns(
        *(_carried_forward(reports[name], flight) for name in LABELS),
        flight_id=names.cast(pl.Categorical).gather(flight),
        altitude=pl.when(~pl.Series(spikes | grounded)).then("altitude"),
        onground=pl.when(pl.Series(grounded)).then(True).otherwise("onground"),
        east=motion.east,
        north=motion.north,
        distance_nm=distance_nm,
        suspect=verdicts != screening.GOOD,
        verdict=verdicts,
        spike=spikes,
        resumed=pl.Series(~begins[starts]).gather(flight),
    )


def _carried_forward(labels: pl.Series, flight: pl.Series) -> pl.Series:
    if labels.null_count() in (0, labels.len()):
        return labels
    given_in = pl.when(labels.is_not_null()).then(flight).forward_fill()
    return pl.select(pl.when(given_in == flight).then(labels.forward_fill())).to_series().alias(labels.name)


def as_fixes(screened: pl.DataFrame) -> pl.DataFrame:
    return only(screened[FIXES.names()], screened["verdict"] != screening.SAME_TIME)


def flight_names(fixes: pl.DataFrame) -> pl.DataFrame:
    """Our name and the input's, for each flight."""
    return as_text(fixes.select("flight_id", "source_id").filter(~like_previous(["flight_id"])))


def clean(reports: pl.DataFrame, airport: Airport) -> pl.DataFrame:
    """Merged reports as fixes. The first flight under each of the input's names keeps that name."""
    if reports.is_empty():
        return pl.DataFrame(schema=FIXES)
    fixes = as_fixes(screen(reports, airport))
    flights = flight_names(fixes)
    names = flights.select(
        pl.coalesce(pl.when(pl.col("source_id").is_first_distinct()).then("source_id"), "flight_id")
    )
    return as_text(fixes.with_columns(flight_id=names.to_series().gather(fixes["flight_id"].rle_id())))

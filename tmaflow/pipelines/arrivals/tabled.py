"""The arrivals of an arrival table, in the form that arrivals found in tracks have. No track is invented."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tmaflow.airspace.runway_ends import reciprocal, runway_ends
from tmaflow.display import Tabular
from tmaflow.pipelines.arrivals.entries import Entries
from tmaflow.pipelines.schema import ARRIVALS, CROSSINGS, PASSAGES
from tmaflow.pipelines.tally import Tally
from tmaflow.plural import count

_LABELS = ("icao24", "callsign", "typecode", "wake", "origin")
_SAME_FLIGHT = pl.duration(minutes=90)
_HEAD_ON_S = 240
_AT_ONCE_S = 20


@dataclass(frozen=True)
class ArrivalTable(Tabular):
    """An arrival table as read.

    Attributes:
        arrivals: A row for each arrival, with the columns of `Store.arrivals`.
        crossings: A row for each crossing of a ring, with the columns of `Store.crossings`.
    """

    arrivals: pl.DataFrame
    crossings: pl.DataFrame

    def to_frame(self) -> pl.DataFrame:
        """A row for each arrival: `arrivals`."""
        return self.arrivals

    def _headline(self) -> str:
        return f"{count(self.arrivals.height, 'arrival')}, with {count(self.crossings.height, 'crossing')}"


def merge_passages(parts: list[pl.DataFrame]) -> pl.DataFrame:
    """The same rows in the same order, whatever the order and overlap of the parts."""
    return pl.concat([pl.DataFrame(schema=PASSAGES), *parts]).unique().sort(PASSAGES.names())


def tabled_arrivals(
    passages: pl.DataFrame, ring_nm: float, entries: Entries, tally: Tally, *, hindsight: bool = True
) -> ArrivalTable:
    """One arrival for the merged rows that give one flight. With `hindsight`, runways are checked too."""
    if passages.is_empty():
        return ArrivalTable(pl.DataFrame(schema=ARRIVALS), pl.DataFrame(schema=CROSSINGS))
    passages = _named(passages)
    crossings = passages.filter(pl.col("ring_nm") > 0).with_columns(gap_s=pl.lit(None, pl.Float64))
    crossings = crossings.select(CROSSINGS.names())
    fullest_first = crossings.sort(CROSSINGS.names(), nulls_last=True)
    crossings = fullest_first.unique(["flight_id", "ring_nm"], keep="first")
    runways = pl.col("runway").drop_nulls()
    flights = passages.group_by("flight_id").agg(
        pl.col(*_LABELS, "time").max(),
        runway=runways.max(),
        runways=runways.n_unique(),
        landing_time=pl.col("time").filter(pl.col("ring_nm") == 0).max(),
    )
    flights = flights.with_columns(runway=pl.when(pl.col("runways") == 1).then("runway"))
    flights = flights.sort("landing_time", "flight_id")
    doubted = _runway_cannot_be(flights) & hindsight
    tally.count("runway_contradicted", (doubted | (flights["runways"] > 1)).sum())

    boundary = crossings.filter(ring_nm=ring_nm).select(
        "flight_id", pl.col("time", "latitude", "longitude", "altitude").name.prefix("boundary_")
    )
    flights = flights.with_columns(runway=pl.when(~doubted).then("runway"))
    flights = flights.join(boundary, on="flight_id", how="left")
    entry = pl.Series(
        entries.nearest(flights["boundary_latitude"], flights["boundary_longitude"]), dtype=pl.String
    )
    courses = _courses(entries.airport.icao, flights["runway"])
    flights = flights.with_columns(
        day=pl.coalesce("boundary_time", "time").dt.date(),
        labelled=pl.col("boundary_time").is_not_null(),
        entry=pl.when(pl.col("boundary_latitude").is_not_null()).then(entry),
        landing_extrapolated=False,
        runway_course=pl.col("runway").replace_strict(courses, default=None, return_dtype=pl.Float64),
        from_table=True,
    )
    arrivals = pl.concat([pl.DataFrame(schema=ARRIVALS), flights], how="diagonal").select(ARRIVALS.names())
    return ArrivalTable(in_order(arrivals), crossings.sort("time", "flight_id", "ring_nm"))


def in_order(arrivals: pl.DataFrame) -> pl.DataFrame:
    return arrivals.sort("day", pl.coalesce("boundary_time", "landing_time"), "flight_id", nulls_last=True)


def _named(passages: pl.DataFrame) -> pl.DataFrame:
    """Rows of one name, close in time, are one flight. The first flight keeps the name, as with tracks."""
    stamp = pl.col("first_time").dt.strftime("%Y%m%dT%H%M%S")
    nameless = pl.concat_str(pl.lit("arrival"), "runway", separator="_", ignore_nulls=True)
    label = pl.coalesce("source_id", "icao24", "callsign")
    rows = passages.with_columns(key=pl.coalesce(label, nameless)).sort("key", maintain_order=True)
    is_first = pl.col("key").ne_missing(pl.col("key").shift())
    apart = pl.col("first_time").diff() > pl.when(label.is_null()).then(pl.duration(seconds=0)).otherwise(
        _SAME_FLIGHT
    )
    name = pl.coalesce(pl.when(is_first).then("source_id"), pl.concat_str("key", stamp, separator="_"))
    return rows.with_columns(flight_id=pl.when(is_first | apart).then(name).forward_fill())


def _runway_cannot_be(flights: pl.DataFrame) -> pl.Series:
    """Landings between two from the opposite end, or at the same moment as another on their runway."""
    seconds = flights["landing_time"].dt.epoch("ms").to_numpy() / 1000
    runway = flights["runway"].fill_null("").to_numpy()
    wrong = np.zeros(flights.height, bool)
    for name in set(runway) - {""}:
        own, other = ((runway == end) & ~np.isnan(seconds) for end in (name, reciprocal(name)))
        times, opposite = seconds[own], np.concatenate([[-np.inf], seconds[other], [np.inf]])
        after = np.searchsorted(opposite, times)
        wrong[own] = np.maximum(opposite[after] - times, times - opposite[after - 1]) < _HEAD_ON_S
        close = np.diff(times, prepend=-np.inf, append=np.inf) < _AT_ONCE_S
        # If that is common, the name stands for parallels, or the times are rounded.
        if np.count_nonzero(close) < 0.03 * len(times) and np.any(times % 60):
            wrong[own] |= close[1:] | close[:-1]
    return pl.Series(wrong)


def _courses(icao: str, runways: pl.Series) -> dict[str, float]:
    """As published, or else as the number says, which is magnetic and rounded."""
    published = {name: end.course_deg for end in runway_ends(icao) for name in (end.name[:2], end.name)}
    return {name: published.get(name, 10.0 * int(name[:2]) % 360) for name in runways.drop_nulls().unique()}

"""The arrivals among cleaned flights, found with hindsight."""

from typing import Any

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import destination
from tmaflow.pipelines.aircraft import helicopter_types
from tmaflow.pipelines.arrivals.entries import Entries, entries_at
from tmaflow.pipelines.arrivals.landing import APPROACH_RANGE_NM, blank_assigned_levels, judge_landings
from tmaflow.pipelines.arrivals.landmarks import NONE, Marks, landmarks
from tmaflow.pipelines.cleaning.motion import Floats, Motion, motion_of
from tmaflow.pipelines.frames import as_text, like_previous
from tmaflow.pipelines.schema import ARRIVALS, DEFAULT_RING_NM, LABEL_GAP_LIMIT_S, LABELS, TIME

_TWIN_S = 60


def find_arrivals(fixes: pl.DataFrame, airport: Airport, ring_nm: float = DEFAULT_RING_NM) -> pl.DataFrame:
    """A row for each flight that lands at the airport. `fixes` are sorted by flight, then time."""
    return without_twins(all_arrivals(fixes, ring_nm, entries_at(airport)))


def all_arrivals(fixes: pl.DataFrame, ring_nm: float, entries: Entries) -> pl.DataFrame:
    airport = entries.airport
    if fixes.is_empty():
        return pl.DataFrame(schema=ARRIVALS)
    lengths = fixes["flight_id"].rle().struct["len"].to_numpy().astype(np.int64)
    flight = np.repeat(np.arange(len(lengths)), lengths)
    comes_near = (
        np.minimum.reduceat(fixes["distance_nm"].to_numpy(), np.cumsum(lengths) - lengths)
        <= APPROACH_RANGE_NM
    )
    is_wanted = comes_near[flight] & ~fixes["suspect"].to_numpy()
    if not is_wanted.any():
        return pl.DataFrame(schema=ARRIVALS)
    motion = motion_of(fixes.select(pl.exclude(pl.String, pl.Categorical)).filter(is_wanted), airport)
    flight = flight[is_wanted]
    bounds = np.flatnonzero(np.diff(flight, prepend=-1, append=-1))
    blank_assigned_levels(motion, bounds)
    marks = landmarks(motion, bounds, ring_nm)
    landings = judge_landings(motion, marks, airport)

    flights = pl.DataFrame(
        {
            **_commonest_labels(fixes)[flight[bounds[:-1]]].to_dict(),
            **_crossings(motion, marks, ring_nm, entries),
            "last_in_air": motion.seconds[marks.air],
            "landing_time": landings.seconds,
            "landing_extrapolated": landings.extrapolated,
            "runway_course": landings.course.round(1) % 360,
        },
        nan_to_null=True,
    )
    bound_elsewhere = (pl.col("destination") != airport.icao).fill_null(False) & (marks.ground == NONE)
    is_helicopter = pl.col("typecode").is_in(helicopter_types()).fill_null(False)
    return (
        flights.filter(landings.here, ~bound_elsewhere, ~is_helicopter)
        .with_columns(
            (pl.col("boundary_time", "landing_time", "last_in_air") * 1e3)
            .round()
            .cast(pl.Int64)
            .mul(1000)
            .cast(TIME)
        )
        .with_columns(
            day=pl.coalesce("boundary_time", "last_in_air").dt.date(),
            entry=pl.when(pl.col("boundary_time").is_not_null()).then("entry"),
        )
        .with_columns(
            *(
                pl.lit(None, ARRIVALS[name]).alias(name)
                for name in ("runway", "holding_s", "go_arounds", "level_s")
            ),
            from_table=False,
        )
        .select(ARRIVALS.names())
    )


def _commonest_labels(fixes: pl.DataFrame) -> pl.DataFrame:
    """A row for each flight. Runs of the same labels are far fewer than fixes, so those are counted."""
    starts = fixes.select(~like_previous(["flight_id", *LABELS])).to_series().arg_true()
    runs = as_text(fixes.select("flight_id", *LABELS)[starts]).with_columns(
        rows=np.diff(starts, append=fixes.height)
    )
    flights = runs.unique("flight_id", maintain_order=True).drop("rows")
    if flights.height == runs.height:
        return flights
    for name in LABELS:
        totals = runs.drop_nulls(name).group_by("flight_id", name).agg(pl.col("rows").sum())
        commonest = totals.sort("rows", name).unique("flight_id", keep="last").drop("rows")
        flights = flights.drop(name).join(commonest, on="flight_id", how="left", maintain_order="left")
    return flights


def _crossings(motion: Motion, marks: Marks, ring_nm: float, entries: Entries) -> dict[str, Any]:
    airport = entries.airport
    inside = np.maximum(marks.inside, 1)
    outside = inside - 1
    inside = np.minimum(inside, len(motion.seconds) - 1)
    far, near = (np.hypot(motion.east[at], motion.north[at]) for at in (outside, inside))
    share = np.where(marks.inside == NONE, np.nan, (far - ring_nm) / np.maximum(far - near, 1e-9))

    def between(values: Floats) -> Floats:
        before, after = values[outside], values[inside]
        before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
        return np.asarray(before + share * (after - before))

    bearing = np.arctan2(between(motion.east), between(motion.north))
    latitude, longitude = destination(airport.latitude, airport.longitude, np.degrees(bearing), ring_nm)
    gap = np.where(np.isnan(share), np.nan, (motion.seconds[inside] - motion.seconds[outside]).round(3))
    return {
        "boundary_time": between(motion.seconds),
        "boundary_latitude": latitude.round(7),
        "boundary_longitude": longitude.round(7),
        "boundary_altitude": (between(motion.height) + airport.elevation_ft).round(1),
        "boundary_groundspeed": between(motion.speed).round(1),
        "boundary_gap_s": gap,
        "labelled": (gap <= LABEL_GAP_LIMIT_S) & (marks.flyable == 1),
        "entry": entries.nearest(latitude, longitude),
    }


def without_twins(arrivals: pl.DataFrame) -> pl.DataFrame:
    """In order of time, with one row for a flight that two sources name differently."""
    arrivals = arrivals.sort("landing_time", "flight_id")
    for name in ("icao24", "callsign"):
        if not arrivals[name].drop_nulls().is_duplicated().any():
            continue

        def change(column: str, name: str = name) -> pl.Expr:
            return pl.col(column).diff().over(name).dt.total_seconds().abs()

        same_aircraft = (pl.col("icao24") == pl.col("icao24").shift().over(name)).fill_null(True)
        together = (change("landing_time") < _TWIN_S) & (change("boundary_time") < _TWIN_S).fill_null(True)
        follows = (pl.col(name).is_not_null() & same_aircraft & together).fill_null(False)
        flight = pl.when(~follows).then("flight_id").forward_fill().over(name)
        best_first = arrivals.with_columns(flight=flight).sort(
            ~pl.col("labelled"), "boundary_gap_s", "flight_id", nulls_last=True
        )
        arrivals = best_first.unique("flight", keep="first").drop("flight").sort("landing_time", "flight_id")
    return arrivals.sort(pl.coalesce("boundary_time", "landing_time"), "flight_id", nulls_last=True)

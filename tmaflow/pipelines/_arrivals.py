"""The arrivals among cleaned flights, found with hindsight."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from tmaflow.airspace._airport import Airport
from tmaflow.pipelines._aircraft import helicopter_types
from tmaflow.pipelines._entries import Entries, entries_at
from tmaflow.pipelines._landing import APPROACH_RANGE_NM, judge_landings
from tmaflow.pipelines._landmarks import INDEX_NAMES, NONE, VALUE_NAMES, landmarks
from tmaflow.pipelines._motion import Motion, motion_of
from tmaflow.pipelines._plane import Floats, unproject
from tmaflow.pipelines._schema import ARRIVALS, DEFAULT_RING_NM, LABEL_GAP_LIMIT_S, LABELS, TIME

_TWIN_S = 60


def find_arrivals(
    fixes: pl.DataFrame, airport: Airport, ring_nm: float = DEFAULT_RING_NM, entries: Entries | None = None
) -> pl.DataFrame:
    """A row for each flight that lands at the airport. `fixes` are sorted by flight, then time."""
    return without_twins(all_arrivals(fixes, ring_nm, entries or entries_at(airport)))


def all_arrivals(fixes: pl.DataFrame, ring_nm: float, entries: Entries) -> pl.DataFrame:
    airport = entries.airport
    nearest_nm = pl.col("distance_nm").min().over(pl.col("flight_id").rle_id())
    fixes = fixes.filter(~pl.col("suspect"), nearest_nm <= APPROACH_RANGE_NM)
    if fixes.is_empty():
        return pl.DataFrame(schema=ARRIVALS)
    motion = motion_of(fixes, airport)
    bounds = np.concatenate(
        [[0], np.cumsum(fixes["flight_id"].rle().struct["len"].to_numpy(), dtype=np.int64)]
    )
    indices = np.full((len(bounds) - 1, len(INDEX_NAMES)), NONE)
    values = np.full((len(bounds) - 1, len(VALUE_NAMES)), np.nan)
    landmarks(motion, bounds, float(ring_nm), indices, values)
    marks = dict(zip((*INDEX_NAMES, *VALUE_NAMES), (*indices.T, *values.T), strict=True))
    landings = judge_landings(motion, marks, airport)

    flights = pl.DataFrame(
        {
            "flight_id": fixes["flight_id"].gather(bounds[:-1]),
            **{name: _commonest(fixes[name], bounds) for name in LABELS},
            **_crossings(motion, marks, ring_nm, entries),
            "last_in_air": motion.seconds[marks["air"]],
            "landing_time": landings.seconds,
            "landing_extrapolated": landings.extrapolated,
            "runway_course": landings.course.round(1) % 360,
        },
        nan_to_null=True,
    )
    bound_elsewhere = (pl.col("destination") != airport.icao).fill_null(False) & (marks["ground"] == NONE)
    is_helicopter = pl.col("typecode").is_in(helicopter_types()).fill_null(False)
    return (
        flights.filter(landings.here & (marks["air"] != NONE), ~bound_elsewhere, ~is_helicopter)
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
        .select(ARRIVALS.names())
    )


def _commonest(labels: pl.Series, bounds: Any) -> pl.Series:
    flights = len(bounds) - 1
    if labels.null_count() == labels.len():
        return labels.clear(flights)
    flight = np.repeat(np.arange(flights), np.diff(bounds))
    rows = pl.DataFrame({"flight": flight, "label": labels}).with_row_index()
    label, number = pl.col("label"), pl.col("flight")
    # Runs of one label are far fewer than fixes, so count those.
    runs = rows.filter(label.ne_missing(label.shift()) | number.ne_missing(number.shift()))
    runs = runs.with_columns(fixes=pl.col("index").shift(-1, fill_value=len(labels)) - pl.col("index"))
    totals = runs.group_by("flight", "label").agg(pl.col("fixes").sum())
    ranked = totals.sort("flight", label.is_not_null(), "fixes", "label")
    return ranked.unique("flight", keep="last", maintain_order=True)["label"]


def _crossings(motion: Motion, marks: Mapping[str, Any], ring_nm: float, entries: Entries) -> dict[str, Any]:
    inside = np.maximum(marks["inside"], 1)
    outside = inside - 1
    inside = np.minimum(inside, len(motion.seconds) - 1)
    far, near = (np.hypot(motion.east[at], motion.north[at]) for at in (outside, inside))
    share = np.where(marks["inside"] == NONE, np.nan, (far - ring_nm) / np.maximum(far - near, 1e-9))

    def between(values: Floats) -> Floats:
        before, after = values[outside], values[inside]
        before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
        return before + share * (after - before)

    bearing = np.arctan2(between(motion.east), between(motion.north))
    latitude, longitude = unproject(entries.airport, ring_nm * np.sin(bearing), ring_nm * np.cos(bearing))
    gap = np.where(np.isnan(share), np.nan, (motion.seconds[inside] - motion.seconds[outside]).round(3))
    return {
        "boundary_time": between(motion.seconds),
        "boundary_latitude": latitude.round(7),
        "boundary_longitude": longitude.round(7),
        "boundary_altitude": (between(motion.height) + entries.airport.elevation_ft).round(1),
        "boundary_groundspeed": between(motion.speed).round(1),
        "boundary_gap_s": gap,
        "labelled": (gap <= LABEL_GAP_LIMIT_S) & (marks["flyable"] == 1),
        "entry": entries.nearest(latitude, longitude),
    }


def without_twins(arrivals: pl.DataFrame) -> pl.DataFrame:
    """In order of time, with one row for a flight that two sources name differently."""
    arrivals = arrivals.sort("landing_time", "flight_id")
    for name in ("icao24", "callsign"):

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

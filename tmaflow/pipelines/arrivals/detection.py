"""The arrivals among cleaned flights, found with hindsight."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import destination
from tmaflow.pipelines.aircraft import helicopter_types
from tmaflow.pipelines.arrivals.entries import Entries, entries_at
from tmaflow.pipelines.arrivals.landing import (
    APPROACH_RANGE_NM,
    Landings,
    blank_assigned_levels,
    judge_landings,
)
from tmaflow.pipelines.arrivals.landmarks import Marks, first_crossings, landmarks
from tmaflow.pipelines.arrivals.manoeuvres import manoeuvres
from tmaflow.pipelines.arrivals.runways import NONE, runway_names
from tmaflow.pipelines.arrivals.twins import without_twins
from tmaflow.pipelines.cleaning.motion import Floats, Indices, Motion, motion_of
from tmaflow.pipelines.frames import as_text, like_previous
from tmaflow.pipelines.schema import ARRIVALS, DEFAULT_RING_NM, LABEL_GAP_LIMIT_S, LABELS, TIME, TRACKED

_REPORTING_RINGS_NM = (40.0, 100.0)  # EUROCONTROL's


@dataclass(frozen=True)
class _Near:
    """The flights that come near the airport. `reasons` is empty for an arrival, and else says why not."""

    labels: pl.DataFrame
    motion: Motion
    starts: Indices
    marks: Marks
    landings: Landings
    reasons: np.ndarray


def find_arrivals(fixes: pl.DataFrame, airport: Airport, ring_nm: float = DEFAULT_RING_NM) -> pl.DataFrame:
    """A row for each flight that lands at the airport. `fixes` are sorted by flight, then time."""
    return without_twins(all_arrivals(fixes, ring_nm, entries_at(airport))).select(ARRIVALS.names())


def why_not_arrivals(fixes: pl.DataFrame, airport: Airport) -> Counter[str]:
    """How many of the flights each reason keeps from being arrivals."""
    near = _near(fixes, airport)
    reasons = Counter[str](map(str, near.reasons) if near else ())
    reasons["far"] = fixes["flight_id"].n_unique() - reasons.total()
    del reasons[""]
    return +reasons


def all_arrivals(fixes: pl.DataFrame, ring_nm: float, entries: Entries) -> pl.DataFrame:
    """With the columns of `TRACKED`, and twins still among them."""
    airport = entries.airport
    near = _near(fixes, airport)
    if near is None or not (here := near.reasons == "").any():
        return pl.DataFrame(schema=TRACKED)
    motion, starts, marks, landings = near.motion, near.starts[here], near.marks[here], near.landings
    ends = np.ascontiguousarray(marks.air)
    rings = sorted({*_REPORTING_RINGS_NM, float(ring_nm)})
    crossings = {
        ring: _crossings(motion, inside, flyable, ring, airport)
        for ring, inside, flyable in zip(rings, *first_crossings(motion, starts, ends, rings), strict=True)
    }
    boundary, flown = crossings[ring_nm], manoeuvres(motion, starts, ends)
    found = {
        **near.labels.filter(here).to_dict(),
        **{f"boundary_{name}": boundary[name] for name in boundary},
        "day": _times(np.where(np.isnan(boundary["time"]), motion.seconds[ends], boundary["time"])).dt.date(),
        "boundary_time": _times(boundary["time"]),
        "labelled": (boundary["gap_s"] <= LABEL_GAP_LIMIT_S) & (boundary["flyable"] == 1),
        "entry": entries.nearest(boundary["latitude"], boundary["longitude"]),
        "landing_time": _times(landings.seconds[here]),
        "landing_extrapolated": landings.extrapolated[here],
        "runway_course": landings.course[here].round(1) % 360,
        "runway": pl.Series(runway_names(airport, marks.runway, marks.told), dtype=pl.String),
        "holding_s": flown.holding_s,
        "go_arounds": pl.Series(flown.go_arounds, nan_to_null=True).cast(pl.Int64),
        "level_s": flown.level_s,
        "from_table": np.zeros(len(starts), bool),
        "crossings": _crossing_lists(crossings, len(starts)),
        "holds": _hold_lists(flown.holds, len(starts), airport),
    }
    arrivals = pl.DataFrame({name: found[name] for name in TRACKED}, nan_to_null=True)
    return arrivals.with_columns(entry=pl.when(pl.col("boundary_time").is_not_null()).then("entry"))


def _near(fixes: pl.DataFrame, airport: Airport) -> _Near | None:
    if fixes.is_empty():
        return None
    lengths = fixes["flight_id"].rle().struct["len"].to_numpy().astype(np.int64)
    firsts, is_good = np.cumsum(lengths) - lengths, ~fixes["suspect"].to_numpy()
    comes_near = np.minimum.reduceat(fixes["distance_nm"].to_numpy(), firsts) <= APPROACH_RANGE_NM
    kept = np.add.reduceat(is_good, firsts, dtype=np.int64) * comes_near
    if not kept.any():
        return None
    is_wanted = np.repeat(comes_near, lengths) & is_good
    motion = motion_of(fixes.select(pl.exclude(pl.String, pl.Categorical)).filter(is_wanted), airport)
    bounds = np.concatenate([[0], np.cumsum(kept[kept > 0])])
    blank_assigned_levels(motion, bounds)
    marks = landmarks(motion, bounds, airport)
    landings, labels = judge_landings(motion, marks, airport), _commonest_labels(fixes).filter(kept > 0)
    bound_elsewhere = (labels["destination"] != airport.icao).fill_null(False).to_numpy() & (
        marks.ground == NONE
    )
    is_helicopter = labels["typecode"].is_in(helicopter_types()).fill_null(False).to_numpy()
    reasons = np.select([is_helicopter, bound_elsewhere], ["helicopter", "elsewhere"], landings.reasons)
    return _Near(labels, motion, bounds[:-1], marks, landings, reasons)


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


def _crossings(
    motion: Motion, first_inside: Indices, flyable: Indices, ring_nm: float, airport: Airport
) -> dict[str, Floats]:
    """Each flight's state at the ring, between the fixes on either side. NaN for one that does not cross."""
    inside = np.maximum(first_inside, 1)
    outside = inside - 1
    inside = np.minimum(inside, len(motion.seconds) - 1)
    far, near = (np.hypot(motion.east[at], motion.north[at]) for at in (outside, inside))
    share = np.where(first_inside == NONE, np.nan, (far - ring_nm) / np.maximum(far - near, 1e-9))

    def between(values: Floats) -> Floats:
        before, after = values[outside], values[inside]
        before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
        return np.asarray(before + share * (after - before))

    bearing = np.degrees(np.arctan2(between(motion.east), between(motion.north)))
    latitude, longitude = destination(airport.latitude, airport.longitude, bearing, ring_nm)
    return {
        "ring_nm": np.full(len(inside), ring_nm),
        "time": between(motion.seconds),
        "bearing": bearing.round(2) % 360,
        "latitude": latitude.round(7),
        "longitude": longitude.round(7),
        "altitude": (between(motion.height) + airport.elevation_ft).round(1),
        "groundspeed": between(motion.speed).round(1),
        "gap_s": np.where(
            np.isnan(share), np.nan, (motion.seconds[inside] - motion.seconds[outside]).round(3)
        ),
        "flyable": flyable.astype(float),
    }


def _times(seconds: Floats) -> pl.Series:
    return pl.Series((seconds * 1e3).round() * 1000, nan_to_null=True).cast(pl.Int64).cast(TIME)


def _crossing_lists(crossings: dict[float, dict[str, Floats]], flights: int) -> pl.Series:
    rows = {name: np.column_stack([one[name] for one in crossings.values()]) for name in crossings[40.0]}
    crossed = ~np.isnan(rows["time"])
    columns = {name: values[crossed] for name, values in rows.items()}
    return _lists("crossings", columns | {"time": _times(columns["time"])}, np.nonzero(crossed)[0], flights)


def _hold_lists(holds: Floats, flights: int, airport: Airport) -> pl.Series:
    flight, start, end, east, north, height = holds.T
    bearing = np.degrees(np.arctan2(east, north))
    latitude, longitude = destination(airport.latitude, airport.longitude, bearing, np.hypot(east, north))
    columns = {
        "start": _times(start),
        "end": _times(end),
        "latitude": latitude.round(4),
        "longitude": longitude.round(4),
        "altitude": (height + airport.elevation_ft).round(),
    }
    return _lists("holds", columns, flight, flights)


def _lists(name: str, columns: Mapping[str, Any], flight: np.ndarray, flights: int) -> pl.Series:
    """The rows of each flight, as that column of `TRACKED`. They are in order of flight."""
    fields = [field.name for field in TRACKED[name].inner.fields]  # type: ignore[attr-defined]
    rows = pl.DataFrame({field: columns[field] for field in fields}, nan_to_null=True).to_struct()
    bounds = np.searchsorted(flight, np.arange(flights + 1))
    slices = pl.int_ranges(pl.Series(bounds[:-1]), pl.Series(bounds[1:]))
    return pl.select(pl.lit(rows.implode()).list.gather(slices)).to_series()

"""Arrival tables as a scene reads them: a fix at each crossing, nothing in between, and the landing."""

from dataclasses import replace

import numpy as np
import polars as pl

from tmaflow.features.log import Log
from tmaflow.features.motion import History, direct_seconds
from tmaflow.features.queue import recent_mean
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Indices, Track, epoch_seconds
from tmaflow.pipelines.arrivals.tabled import ArrivalTable
from tmaflow.pipelines.schema import FIXES

_STAGES = ("first", "later")
_FLOW = (3600, 8)  # seconds of fading, and degrees of width
STAGE_FEATURES = tuple(f"{stage}_stage_{whose}" for stage in _STAGES for whose in ("all", "flow", "leader"))


def as_fixes(table: ArrivalTable, site: Site) -> pl.DataFrame:
    """Beside a fix's columns they have `ring_nm` and `bearing`, which hold where no position is given."""
    labels = table.arrivals.select("flight_id", "callsign", "typecode", "wake", "origin")
    fixes = table.crossings.join(labels, on="flight_id").with_columns(
        pl.col("altitude").cast(pl.Float32),
        timestamp="time",
        destination=pl.lit(site.airport.icao),
        suspect=False,
    )
    return pl.concat([pl.DataFrame(schema=FIXES), fixes], how="diagonal")


def landings_of(table: ArrivalTable) -> pl.DataFrame:
    """A landing, and its runway, are known from the moment that it happens."""
    side = pl.col("runway").str.slice(-1).replace_strict({"L": -1.0, "R": 1.0}, default=0.0)
    return table.arrivals.drop_nulls("landing_time").select(
        "flight_id",
        time=epoch_seconds("landing_time"),
        landed=epoch_seconds("landing_time"),
        course="runway_course",
        side=pl.when(pl.col("runway").is_not_null()).then(side),
    )


def as_crossings(fixes: Track, site: Site) -> Track:
    """Tracked fixes just inside the site's rings, with no more than a table would say of them."""
    rings, unknown = np.array(site.table_rings_nm), np.full(len(fixes), np.nan)
    distance = rings[np.searchsorted(rings, fixes.distance)]
    return replace(fixes, distance=distance, groundspeed=unknown, track=unknown, vertical_rate=unknown)


def stages(history: History, rows: Indices) -> Columns:
    """How long these crossings took from the ones before, as the logarithm of a share of distance / speed."""
    rows = rows[~history.fixes.starts_flight[rows]]
    start, end = history.fixes[rows - 1], history.fixes[rows]
    expected = direct_seconds(start, history.site) * (start.distance - end.distance)
    outside = np.where(start.distance > history.site.ring_nm, start.distance - history.site.ring_nm, np.nan)
    slowness = np.log(np.maximum(end.time - start.time, 1) * outside / np.maximum(expected, 1))
    first = history.fixes.starts_flight[rows - 1]
    return {
        "time": end.time,
        "bearing": start.bearing,
        "first": np.where(first, slowness, np.nan),
        "later": np.where(first, np.nan, slowness),
    }


def stage_features(fixes: Track, flown: Log) -> Columns:
    """The pace of the flights that lately flew from ring to ring, which shows the wind and speed control."""
    log, own = flown.around(fixes.time), (fixes.time, fixes.bearing)
    return {
        f"{stage}_stage_{whose}": recent_mean((log["time"], log["bearing"], log[stage]), own, fading, width)
        for stage in _STAGES
        for whose, fading, width in (("all", 900, 0), ("flow", *_FLOW), ("leader", 400, 8))
    }


def slowness(fixes: Track, flown: Log) -> Floats:
    """By what factor the flights from these bearings have lately taken longer than distance / speed."""
    log, own = flown.around(fixes.time), (fixes.time, fixes.bearing)
    first, later = (recent_mean((log["time"], log["bearing"], log[stage]), own, *_FLOW) for stage in _STAGES)
    return np.asarray(np.exp(np.nan_to_num(np.where(np.isnan(fixes.groundspeed), first, later))))

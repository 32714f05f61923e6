"""What replayed flights really flew inside the ring."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.airspace.network import Airspace

_TRACK_STEP_S = 15  # enough to draw a turn


@dataclass(frozen=True)
class Recorded:
    """`track` has rows of seconds, latitude and longitude, from the ring on: to the runway if `landed`."""

    callsign: str | None
    typecode: str | None
    track: NDArray[np.float64]
    landed: bool


def seconds_since(start: datetime, column: str) -> pl.Expr:
    return (pl.col(column) - start).dt.total_microseconds() / 1e6


def recorded_flights(
    arrivals: pl.DataFrame, fixes: pl.DataFrame, airspace: Airspace, start: datetime
) -> dict[str, Recorded]:
    """By flight, with times counted from `start`."""
    points = (
        fixes.filter(pl.col("flight_id").is_in(arrivals["flight_id"].implode()))
        .select("flight_id", seconds_since(start, "timestamp"), "latitude", "longitude")
        .sort("flight_id", "timestamp")
        .filter(pl.struct("flight_id", pl.col("timestamp") // _TRACK_STEP_S).is_first_distinct())
    )
    tracks = {name: part.drop("flight_id").to_numpy() for (name,), part in points.group_by("flight_id")}
    thresholds = np.array([airspace.fix[name].position for name in airspace.runway_names])
    timed = arrivals.with_columns(seconds_since(start, "boundary_time"), seconds_since(start, "landing_time"))
    return {
        arrival["flight_id"]: _recorded(
            arrival, tracks.get(arrival["flight_id"], np.empty((0, 3))), thresholds
        )
        for arrival in timed.iter_rows(named=True)
    }


def _recorded(
    arrival: dict[str, Any], fixes: NDArray[np.float64], thresholds: NDArray[np.float64]
) -> Recorded:
    crossed, landed = arrival["boundary_time"], arrival["landing_time"]
    inside = fixes[(fixes[:, 0] > crossed) & (fixes[:, 0] < (np.inf if landed is None else landed))]
    track = np.vstack([(crossed, arrival["boundary_latitude"], arrival["boundary_longitude"]), inside])
    if landed is not None:
        nearest = np.argmin(distance_nm(*track[-1, 1:], *thresholds.T))
        track = np.vstack([track, (landed, *thresholds[nearest])])
    return Recorded(arrival["callsign"], arrival["typecode"], track, landed is not None)

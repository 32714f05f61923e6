"""Fixes as an array of records, for the few rules that must walk along a track and so run compiled."""

import math
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.pipelines.walks import walk_step

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

Point = Any
"""A record: seconds, miles east and north of the airport, height above it, speed, onground, and whether the
position is rounded to minutes of arc, as some radar feeds are. Missing values are NaN."""
Motion = Any
"""A record array of points."""

POINT = np.dtype(
    [(name, np.float64) for name in ("seconds", "east", "north", "height", "speed")]
    + [("onground", np.bool_), ("rounded", np.bool_)],
    align=True,
)
_CACHED_ROWS = 8192  # so many stay in the processor's cache from one column to the next


def motion_of(rows: pl.DataFrame, airport: Airport) -> Motion:
    latitude, longitude = rows["latitude"].to_numpy(), rows["longitude"].to_numpy()
    columns: dict[str, NDArray[Any]] = {
        "seconds": rows["timestamp"].to_physical().to_numpy() / 1e6,
        "height": rows["altitude"].to_numpy() - airport.elevation_ft,
        "speed": rows["groundspeed"].to_numpy(),
        "onground": rows["onground"].fill_null(False).to_numpy(),
        **{name: rows[name].to_numpy() for name in ("east", "north") if name in rows.columns},
    }
    motion = np.empty(rows.height, POINT)
    for start in range(0, rows.height, _CACHED_ROWS):
        some = slice(start, start + _CACHED_ROWS)
        points, place = motion[some], (latitude[some], longitude[some])
        for name, values in columns.items():
            points[name] = values[some]
        if "east" not in columns:
            points["east"], points["north"] = offsets_nm(airport.latitude, airport.longitude, *place)
        points["rounded"] = _is_whole(60 * place[0]) & _is_whole(60 * place[1])
    return motion.view(np.recarray)


def _is_whole(minutes: Floats) -> Flags:
    return np.abs(minutes - np.rint(minutes)) < 0.004


@walk_step
def miles(a: Point, b: Point) -> float:
    east, north = b.east - a.east, b.north - a.north
    return math.sqrt(east * east + north * north)


@walk_step
def knots(a: Point, b: Point) -> Any:
    return 3600 * miles(a, b) / (b.seconds - a.seconds + 1e-3)


@walk_step
def faster(a: Point, b: Point) -> Any:
    """The greater of two reported speeds; NaN only if both are."""
    return b.speed if b.speed > a.speed or math.isnan(a.speed) else a.speed


@walk_step
def is_reachable(a: Point, b: Point) -> Any:
    """Whether an aircraft could fly from one fix to the other, given noise in their times and positions."""
    seconds, reported = b.seconds - a.seconds, faster(a, b)
    limit = 1.3 * reported + 60 + seconds / 2
    if not (reported >= 50 and limit < 900):
        limit = 900.0
    noise = 1.5 if a.rounded or b.rounded else 0.5
    return miles(a, b) <= limit * (seconds + 3) / 3600 + noise

"""Fixes as plain arrays, for the few rules that must walk along a track and so run compiled."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
import polars as pl

from tmaflow.airspace._airport import Airport
from tmaflow.pipelines._plane import Flags, Floats, project

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(_Function, numba.njit(nogil=True)(function))


class Motion(NamedTuple):
    """Missing values are NaN. Height is above the airport."""

    seconds: Floats
    east: Floats
    north: Floats
    height: Floats
    speed: Floats
    onground: Flags
    rounded: Flags  # to whole minutes of arc, as some radar feeds do


def motion_of(rows: pl.DataFrame, airport: Airport) -> Motion:
    def is_whole_minute(column: str) -> pl.Expr:
        minutes = pl.col(column) * 60
        return (minutes - minutes.round()).abs() < 0.004

    columns = rows.select(
        seconds=pl.col("timestamp").dt.epoch("us") / 1e6,
        height=pl.col("altitude").cast(pl.Float64) - airport.elevation_ft,
        speed=pl.col("groundspeed").cast(pl.Float64),
        onground=pl.col("onground").fill_null(False),
        rounded=is_whole_minute("latitude") & is_whole_minute("longitude"),
    )
    east, north = project(airport, rows["latitude"].to_numpy(), rows["longitude"].to_numpy())
    # Always writable, as numba compiles again for a read-only array.
    return Motion(east=east, north=north, **{one.name: one.to_numpy(writable=True) for one in columns})


@compiled
def miles(motion: Motion, a: int, b: int) -> float:
    east, north = motion.east[b] - motion.east[a], motion.north[b] - motion.north[a]
    return math.sqrt(east * east + north * north)


@compiled
def knots(motion: Motion, a: int, b: int) -> float:
    return float(3600 * miles(motion, a, b) / max(motion.seconds[b] - motion.seconds[a], 1e-3))


@compiled
def is_reachable(motion: Motion, a: int, b: int) -> bool:
    """Whether an aircraft could fly from one fix to the other, given noise in their times and positions."""
    seconds = motion.seconds[b] - motion.seconds[a]
    reported = np.fmax(motion.speed[a], motion.speed[b])
    limit = min(900.0, 1.3 * reported + 60 + seconds / 2) if reported >= 50 else 900.0
    noise = 1.5 if motion.rounded[a] or motion.rounded[b] else 0.5
    return bool(miles(motion, a, b) <= limit * (seconds + 3) / 3600 + noise)

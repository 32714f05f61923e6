"""Recorded traffic flown again in winds that it never met.

A few summer weeks hold no winter jet stream, and trees cannot extrapolate. So part of the training data is
synthetic: the same paths and airspeeds in a random wind. Each flight still meets the ring when it did, which
keeps its label and the sequence that controllers built.
"""

import numpy as np
import polars as pl

from tmaflow.features.motion import completed, speed
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Track, airborne_track

_TURNING_S = 12 * 3600
_CRUISE_FT = 35_000
_CRUISE_WIND_SPREAD_KT = 45
_MIDDLE_WIND_SPREAD_KT = 12
_SHEAR_SPREAD_KT_PER_NM = 0.1  # across the side of a jet stream


def in_other_winds(fixes: pl.DataFrame, crossings: pl.DataFrame, site: Site, seed: int) -> pl.DataFrame:
    """`fixes` with new ground speeds and times. `crossings` has `flight_id` and `boundary_time`."""
    fixes = fixes.filter(~pl.col("suspect")).join(
        crossings.select("flight_id", "boundary_time"), on="flight_id", how="left", maintain_order="left"
    )
    track = airborne_track(fixes, site)
    track = completed(track, track)
    tailwind = np.nan_to_num(_tailwind(track, site, np.random.default_rng(seed)))
    knots = speed(track)
    tailwind = np.maximum(tailwind, -knots / 2)
    slower = knots / (knots + tailwind) - 1
    step_s = track.time - track.time[track.previous]
    late_s = track.sum_so_far(step_s * (slower + slower[track.previous]) / 2)
    late, before_ring = pl.col("late_s"), pl.col("timestamp") <= pl.col("boundary_time")
    moved = fixes[track.row].with_columns(
        pl.col("groundspeed") + tailwind.astype(np.float32), late_s=late_s, slower=slower
    )
    since_last = (pl.col("boundary_time") - pl.col("timestamp")).dt.total_microseconds() / 1e6
    at_ring = (late + since_last * pl.col("slower")).filter(before_ring).last().over("flight_id")
    shift = late - pl.coalesce(at_ring, late.last().over("flight_id"))
    return moved.with_columns(pl.col("timestamp") + pl.duration(microseconds=shift * 1e6)).drop(
        "late_s", "slower", "boundary_time"
    )


def _tailwind(track: Track, site: Site, random: np.random.Generator) -> Floats:
    """A wind that grows with height, varies from place to place and turns twice a day, along each course."""
    if not len(track):
        return track.time
    moments = np.arange(track.time.min(), track.time.max() + _TURNING_S, _TURNING_S)
    height = np.clip((track.altitude - site.airport.elevation_ft) / _CRUISE_FT, 0, 1)

    def component() -> Floats:
        draws = random.normal(size=(4, len(moments)))
        cruise, middle, eastward, northward = (np.interp(track.time, moments, draw) for draw in draws)
        shear = (eastward * track.east + northward * track.north) * _SHEAR_SPREAD_KT_PER_NM
        bulge = 4 * height * (1 - height) * middle * _MIDDLE_WIND_SPREAD_KT
        return np.asarray((cruise * _CRUISE_WIND_SPREAD_KT + shear) * height + bulge)

    return component() * np.sin(np.radians(track.track)) + component() * np.cos(np.radians(track.track))

"""What surrounds a fix: the clock, the weather at the airport, and the runway direction."""

import numpy as np
import polars as pl

from tmaflow.features.motion import History
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Mask, Track

_WEATHER_LIFE = "2h"
_CLOUD_EIGHTHS = {"CLR": 0, "FEW": 2, "SCT": 4, "BKN": 6, "OVC": 8, "VV": 8}
_WEATHER_NUMBERS = ("wind_direction", "wind_speed", "wind_gust", "visibility_nm", "cloud_base")
WEATHER_FEATURES = (*_WEATHER_NUMBERS, "cloud_cover")
_RUNWAY_LIFE_S = 3 * 3600


def clock_features(timestamps: pl.Series, site: Site) -> Columns:
    local = timestamps.dt.convert_time_zone(site.airport.timezone).dt
    parts = {"hour": local.hour(), "weekday": local.weekday(), "week": local.week()}
    return {name: part.cast(pl.Float64).to_numpy() for name, part in parts.items()}


def weather_features(timestamps: pl.Series, weather: pl.DataFrame | None) -> Columns:
    """The last report issued by each time, unless it is old."""
    if weather is None or weather.is_empty():
        return {name: np.full(len(timestamps), np.nan) for name in WEATHER_FEATURES}
    reports = weather.sort("time", maintain_order=True).with_columns(
        pl.col("cloud_cover").replace_strict(_CLOUD_EIGHTHS, default=None, return_dtype=pl.Float64)
    )
    joined = (
        pl.DataFrame({"time": timestamps})
        .with_row_index()
        .sort("time")
        .join_asof(reports, on="time", tolerance=_WEATHER_LIFE)
        .sort("index")
    )
    return {name: joined[name].cast(pl.Float64).to_numpy() for name in WEATHER_FEATURES}


def runway_course(fixes: Track, history: History, arriving: Mask) -> Floats:
    """The course of the last aircraft seen on final approach, to the nearest 10 degrees."""
    past = history.fixes
    low = past.altitude - history.site.airport.elevation_ft < 500 + 400 * past.distance
    final = arriving & low & (past.distance > 1.5) & (past.distance < 8) & (np.abs(history.off_course) < 25)
    rows = np.flatnonzero(final)
    rows = rows[np.argsort(past.time[rows], kind="stable")]
    times, courses = np.append(-np.inf, past.time[rows]), np.append(np.nan, past.track[rows])
    last = np.searchsorted(times, fixes.time, side="right") - 1
    return np.where(fixes.time - times[last] < _RUNWAY_LIFE_S, np.round(courses[last], -1) % 360, np.nan)

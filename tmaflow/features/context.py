"""What surrounds a fix: the clock, and the weather at the airport."""

import numpy as np
import polars as pl

from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns

_WEATHER_LIFE = "2h"
_CLOUD_EIGHTHS = {"CLR": 0, "FEW": 2, "SCT": 4, "BKN": 6, "OVC": 8, "VV": 8}
_WEATHER_NUMBERS = ("wind_direction", "wind_speed", "wind_gust", "visibility_nm", "cloud_base")
WEATHER_FEATURES = (*_WEATHER_NUMBERS, "cloud_cover")


def clock_features(timestamps: pl.Series, site: Site) -> Columns:
    local = timestamps.dt.convert_time_zone(site.airport.timezone).dt.replace_time_zone(None)
    minutes = local.to_physical().to_numpy() / 6e7
    minute = minutes % (24 * 60)
    weekday = (minutes // (24 * 60) + 3) % 7 + 1  # the epoch was a Thursday
    return {
        "hour": minute // 60,
        "minute": minute,
        "weekday": weekday,
        "week": local.dt.week().to_numpy() * 1.0,
    }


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

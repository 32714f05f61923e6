"""What surrounds a fix: the clock, and the weather at the airport."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, epoch_seconds

_QUARTER_S = 900
_WEATHER_LIFE_S = 2 * 3600
_CLOUD_EIGHTHS = {"CLR": 0, "FEW": 2, "SCT": 4, "BKN": 6, "OVC": 8, "VV": 8}
_WEATHER_NUMBERS = ("wind_direction", "wind_speed", "wind_gust", "visibility_nm", "cloud_base")
WEATHER_FEATURES = (*_WEATHER_NUMBERS, "cloud_cover")


def clock_features(times: Floats, site: Site) -> Columns:
    """Of local time. Clocks only change on a quarter of an hour, so each quarter is looked up once."""
    quarters, which = np.unique(times // _QUARTER_S, return_inverse=True)
    zone = ZoneInfo(site.airport.timezone)
    starts = [datetime.fromtimestamp(quarter * _QUARTER_S, zone) for quarter in quarters.tolist()]
    clocks = np.array([(one.hour, one.minute, *one.isocalendar()[1:]) for one in starts], dtype=float)
    hour, minute, week, weekday = clocks.reshape(-1, 4)[which].T
    return {
        "hour": hour,
        "minute": 60 * hour + minute + times % _QUARTER_S / 60,
        "weekday": weekday,
        "week": week,
    }


def weather_features(times: Floats, weather: pl.DataFrame | None) -> Columns:
    """The last report issued by each time, unless it is old."""
    if weather is None or weather.is_empty():
        return {name: np.full(len(times), np.nan) for name in WEATHER_FEATURES}
    cover = pl.col("cloud_cover").replace_strict(_CLOUD_EIGHTHS, default=None, return_dtype=pl.Float64)
    columns = (epoch_seconds("time"), pl.col(_WEATHER_NUMBERS).cast(pl.Float64), cover)
    issued, *values = weather.sort("time", maintain_order=True).select(columns).to_numpy().T
    last = np.searchsorted(issued, times, side="right") - 1
    fresh = (last >= 0) & (times - issued[last] <= _WEATHER_LIFE_S)
    return {
        name: np.where(fresh, one[last], np.nan) for name, one in zip(WEATHER_FEATURES, values, strict=True)
    }

"""Winds aloft, estimated from how much faster than usual other aircraft fly on each course."""

import numpy as np

from tmaflow.features.motion import History, usual_airspeed
from tmaflow.features.tracks import Columns, Floats, Mask, Track

WIND_FEATURES = (
    "tailwind_low",
    "tailwind_middle",
    "tailwind_high",
    "crosswind_high",
    "wind_shear",
)
_LAYERS_FT = {"low": (11_000, 20_000), "middle": (20_000, 30_000), "high": (30_000, 45_000)}
_WINDOW_S = 3 * 3600
_CALM_PRIOR_MINUTES = 3.0
"""Draws the estimate towards calm along a direction that nobody has flown."""


def wind_features(fixes: Track, history: History, arriving: Mask) -> Columns:
    past = history.fixes
    homeward = np.radians(fixes.bearing + 180)
    columns = {}
    for layer, (floor, ceiling) in _LAYERS_FT.items():
        within = arriving & (past.altitude >= floor) & (past.altitude < ceiling)
        east, north = _fit_wind(past, within & np.isfinite(past.track + past.groundspeed), fixes.time)
        columns[f"tailwind_{layer}"] = east * np.sin(homeward) + north * np.cos(homeward)
    columns["crosswind_high"] = east * np.cos(homeward) - north * np.sin(homeward)
    columns["wind_shear"] = columns["tailwind_high"] - columns["tailwind_low"]
    return columns


def _fit_wind(past: Track, usable: Mask, times: Floats) -> tuple[Floats, Floats]:
    """Least squares over a trailing window: each fix measures the wind along its own course."""
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(past.time[rows], kind="stable")]
    minutes = np.minimum(past.time[rows] - past.time[past.previous[rows]], 60) / 60
    x, y = np.sin(np.radians(past.track[rows])), np.cos(np.radians(past.track[rows]))
    excess = past.groundspeed[rows] - usual_airspeed(past.altitude[rows])
    terms = np.array([x * x, x * y, y * y, x * excess, y * excess]) * minutes
    sums = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
    start, stop = (np.searchsorted(past.time[rows], end, side="right") for end in (times - _WINDOW_S, times))
    xx, xy, yy, along_x, along_y = sums[:, stop] - sums[:, start]
    xx, yy = xx + _CALM_PRIOR_MINUTES, yy + _CALM_PRIOR_MINUTES
    determinant = np.where(stop > start, xx * yy - xy * xy, np.nan)
    return (yy * along_x - xy * along_y) / determinant, (xx * along_y - xy * along_x) / determinant

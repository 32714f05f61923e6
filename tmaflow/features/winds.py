"""Winds aloft, estimated from how much faster than usual other aircraft fly on each course."""

from collections.abc import Mapping

import numpy as np

from tmaflow.features.log import Log
from tmaflow.features.motion import usual_airspeed
from tmaflow.features.tracks import Columns, Floats, Indices, Track

WIND_FEATURES = (
    "tailwind_low",
    "tailwind_middle",
    "tailwind_high",
    "crosswind_high",
    "wind_shear",
)
LAYERS_FT = {"low": (11_000, 20_000), "middle": (20_000, 30_000), "high": (30_000, 45_000)}
WINDOW_S = 3 * 3600
_TERMS = ("xx", "xy", "yy", "along_x", "along_y")
_CALM_PRIOR_MINUTES = 3.0
"""Draws the estimate towards calm along a direction that nobody has flown."""


def measurements(past: Track, rows: Indices, layer: str) -> Columns:
    """Each fix in the layer measures the wind along its own course: its terms of the normal equations."""
    floor, ceiling = LAYERS_FT[layer]
    within = (past.altitude[rows] >= floor) & (past.altitude[rows] < ceiling)
    rows = rows[within & np.isfinite(past.track[rows] + past.groundspeed[rows])]
    minutes = np.minimum(past.time[rows] - past.time[past.previous[rows]], 60) / 60
    x, y = np.sin(np.radians(past.track[rows])), np.cos(np.radians(past.track[rows]))
    excess = past.groundspeed[rows] - usual_airspeed(past.altitude[rows])
    terms = np.array([x * x, x * y, y * y, x * excess, y * excess]) * minutes
    return {"time": past.time[rows], **dict(zip(_TERMS, terms, strict=True))}


def wind_features(fixes: Track, layers: Mapping[str, Log]) -> Columns:
    homeward = np.radians(fixes.bearing + 180)
    columns = {}
    for layer, measured in layers.items():
        east, north = _fit_wind(measured, fixes.time)
        columns[f"tailwind_{layer}"] = east * np.sin(homeward) + north * np.cos(homeward)
    columns["crosswind_high"] = east * np.cos(homeward) - north * np.sin(homeward)
    columns["wind_shear"] = columns["tailwind_high"] - columns["tailwind_low"]
    return columns


def _fit_wind(measured: Log, times: Floats) -> tuple[Floats, Floats]:
    """Least squares over a trailing window."""
    start, stop = (np.searchsorted(measured["time"], end, side="right") for end in (times - WINDOW_S, times))
    sums = measured.derived(lambda rows: [np.append(0, rows[name].cumsum()) for name in _TERMS])
    xx, xy, yy, along_x, along_y = (total[stop] - total[start] for total in sums)
    xx, yy = xx + _CALM_PRIOR_MINUTES, yy + _CALM_PRIOR_MINUTES
    determinant = np.where(stop > start, xx * yy - xy * xy, np.nan)
    return (yy * along_x - xy * along_y) / determinant, (xx * along_y - xy * along_x) / determinant

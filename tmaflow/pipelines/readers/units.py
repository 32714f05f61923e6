"""Noticing speeds that are not in the unit they are taken for, because they contradict the positions."""

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.errors import InputError
from tmaflow.pipelines.frames import by_key
from tmaflow.pipelines.options import UNIT_FACTORS

_SAMPLED_KEYS = 20
_ENOUGH_STEPS = 5


def check_speed_unit(rows: pl.DataFrame, name: str, unit: str) -> bool:
    """Raise if the ground speeds are clearly in another unit. False if the rows are too few to tell."""
    moving = rows["groundspeed"] > 40
    keys = rows["key"].filter(moving).head(1000 * _SAMPLED_KEYS).unique().sort().head(_SAMPLED_KEYS)
    sample = rows.select("key", "timestamp", "latitude", "longitude", "groundspeed")
    sample = by_key(sample.filter(moving & rows["key"].is_in(keys.implode())))
    sample = sample.filter((sample["timestamp"].to_physical() // 20_000_000).diff().ne_missing(0))
    latitude, longitude = sample["latitude"].to_numpy(), sample["longitude"].to_numpy()
    seconds = np.diff(sample["timestamp"].dt.epoch("ms").to_numpy()) / 1000
    miles = distance_nm(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:])
    steps = (sample["key"] == sample["key"].shift()).fill_null(False).to_numpy()[1:]
    steps = steps & (seconds >= 10) & (seconds <= 300) & (miles > 0.2)
    if steps.sum() < _ENOUGH_STEPS:
        return False
    ratios = 3600 * miles[steps] / seconds[steps] / sample["groundspeed"].to_numpy()[1:][steps]
    ratio = float(np.median(ratios))
    if 0.75 < ratio < 1.35:
        return True
    factors = UNIT_FACTORS["groundspeed"]
    for other, factor in factors.items():
        if np.mean(np.abs(ratios * factors[unit] / factor - 1) < 0.12) > 0.6:
            remedy = {
                "m/s": "Pass --units metric (m and m/s), or --units groundspeed=m/s for the speed alone.",
                "kt": "Leave out --units for this file.",
            }.get(other, f"Pass --units groundspeed={other}.")
            raise InputError(
                f"{name}: the positions move at {ratio:.2f} times the groundspeed, "
                f"so it seems to be in {other}, not {unit}. {remedy}"
            )
    return True

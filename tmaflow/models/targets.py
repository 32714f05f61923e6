"""The two times that are learned. Each is a share of a plain estimate, which carries over to other winds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats, Indices
from tmaflow.models.metrics import BAND_NM, BANDS

_FINAL_NM = 15
_WAITS = ("queue_wait_s", "queue_wait_by_entry_s")
_WAIT_BELIEVED = 0.6  # trees cannot extrapolate, so the queue model carries a part of any longer wait


def numbers(rows: pl.DataFrame, name: str) -> Floats:
    return rows[name].to_numpy().astype(np.float64)


def _distance_band(rows: pl.DataFrame) -> Indices:
    return np.minimum(numbers(rows, "distance_nm") // BAND_NM, BANDS - 1).astype(np.int64)


def _landing_band(rows: pl.DataFrame) -> Indices:
    inside = np.where(numbers(rows, "distance_nm") < _FINAL_NM, FINAL_BAND, BANDS)
    return np.where(rows["inside"].to_numpy(), inside, _distance_band(rows))


@dataclass(frozen=True)
class Target:
    """The names of its columns, and the `bands` of rows whose intervals are calibrated together."""

    predicted: str
    lower: str
    upper: str
    truth: str
    base: str
    floor_s: float  # keeps the share finite where position errors outweigh the distance left
    smoothing_s: float
    bands: int
    band_of: Callable[[pl.DataFrame], Indices]

    def scale_s(self, rows: pl.DataFrame) -> Floats:
        return numbers(rows, self.base) + self.floor_s

    def share(self, rows: pl.DataFrame) -> Floats:
        return (numbers(rows, self.truth) - numbers(rows, self.base)) / self.scale_s(rows)

    def seconds(self, rows: pl.DataFrame, share: Floats) -> Floats:
        return np.maximum(numbers(rows, self.base) + share * self.scale_s(rows), 0)


FINAL_BAND = BANDS + 1
BOUNDARY = Target(
    "seconds_to_boundary", "lower_s", "upper_s", "true_s", "baseline_s", 20, 6, BANDS, _distance_band
)
LANDING = Target(
    *("seconds_to_landing", "landing_lower_s", "landing_upper_s", "true_landing_s", "landing_base_s"),
    *(100, 40, BANDS + 2, _landing_band),
)
TARGETS = {"boundary": BOUNDARY, "landing": LANDING}


def with_landing_base(rows: pl.DataFrame, boundary_s: Floats) -> pl.DataFrame:
    """The predicted time to the ring, the unimpeded time from there, and the queue model's wait."""
    wait_s = _WAIT_BELIEVED * np.mean([numbers(rows, name).clip(0) for name in _WAITS], axis=0)
    to_ring_s = np.where(rows["inside"].to_numpy(), 0, boundary_s)
    return rows.hstack([pl.Series(LANDING.base, to_ring_s + numbers(rows, "unimpeded_inside_s") + wait_s)])

"""The boundary time is learned as a share of distance / speed, which carries over to other winds."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats
from tmaflow.models.boosting import Booster, Effort, apply, fit_median
from tmaflow.models.inputs import Matrix

_NOISE_FLOOR_S = 20
"""Keeps the share finite at the ring, where position errors outweigh the distance left."""
_SMOOTHING_S = 3


def numbers(rows: pl.DataFrame, name: str) -> Floats:
    return rows[name].cast(pl.Float64).to_numpy()


def scale_s(rows: pl.DataFrame) -> Floats:
    return numbers(rows, "baseline_s") + _NOISE_FLOOR_S


def fit_boundary(rows: pl.DataFrame, matrix: Matrix, types: Sequence[str], effort: Effort) -> Booster:
    share = (numbers(rows, "true_s") - numbers(rows, "baseline_s")) / scale_s(rows)
    return fit_median(matrix, types, share, effort, scale=scale_s(rows), smoothing=_SMOOTHING_S)


def boundary_seconds(booster: Booster, rows: pl.DataFrame, matrix: Matrix) -> Floats:
    return np.maximum(numbers(rows, "baseline_s") + apply(booster, matrix) * scale_s(rows), 0)

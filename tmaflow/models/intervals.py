"""90% intervals: quantiles of out-of-sample errors, calibrated by distance, and kept calibrated in use."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats, Indices, Mask, epoch_seconds
from tmaflow.models.boosting import Booster, Effort, apply, fit_quantiles
from tmaflow.models.inputs import Matrix
from tmaflow.models.metrics import BAND_NM, BANDS, COVERAGE
from tmaflow.models.targets import numbers, scale_s

_TYPICAL_ERROR = 0.02
"""Errors, as shares of the time to go, are learned linearly below this and logarithmically above."""
_NARROWEST_S = 1.0
_FEWEST_IN_BAND = 100
_FEEDBACK_PER_MINUTE = 0.005
_WIDENING_LIMITS = (np.log(0.5), np.log(4.0))
_FEEDBACK_STEP_S = 1800
_SURE_CROSSING_S = 120


def fit_spread(
    rows: pl.DataFrame, matrix: Matrix, types: Sequence[str], errors_s: Floats, effort: Effort
) -> Booster:
    """`errors_s` is the truth less a prediction that was made without it."""
    tail = (1 - COVERAGE) / 2
    target = np.arcsinh(errors_s / scale_s(rows) / _TYPICAL_ERROR)
    return fit_quantiles(matrix, types, target, effort, (tail, 1 - tail))


def margins_s(spread: Booster, rows: pl.DataFrame, matrix: Matrix) -> tuple[Floats, Floats]:
    """How much earlier and later than predicted the aircraft may be, before calibration."""
    ends = np.sinh(apply(spread, matrix).reshape(-1, 2)) * _TYPICAL_ERROR * scale_s(rows)[:, None]
    return np.maximum(-ends[:, 0], _NARROWEST_S), np.maximum(ends[:, 1], _NARROWEST_S)


def band_of(rows: pl.DataFrame) -> Indices:
    return np.minimum(numbers(rows, "distance_nm") // BAND_NM, BANDS - 1).astype(np.int64)


def calibrate(rows: pl.DataFrame, errors_s: Floats, early_s: Floats, late_s: Floats) -> list[float]:
    """For each band, the factor on the margins that covers 90% of these errors (split conformal)."""
    needed, bands = _factor_needed(errors_s, early_s, late_s), band_of(rows)

    def factor(within: Mask) -> float:
        chosen = needed[within] if within.sum() >= _FEWEST_IN_BAND else needed
        return float(np.quantile(chosen, COVERAGE, method="higher"))

    return [factor(bands == band) for band in range(BANDS)]


def _factor_needed(errors_s: Floats, early_s: Floats, late_s: Floats) -> Floats:
    return np.maximum(-errors_s / early_s, errors_s / late_s)


def widening(estimates: pl.DataFrame, crossings: pl.DataFrame) -> Floats:
    """A factor on each row's margins, from the misses among flights that had crossed the ring by then.

    Each band's factor rises while more than a tenth of its intervals miss, and falls while fewer do
    (adaptive conformal inference). So coverage returns to 90% in a season that the model has not seen.
    """
    times = estimates.select(epoch_seconds("timestamp")).to_series().to_numpy()
    steps, issued = np.unique((times // _FEEDBACK_STEP_S).astype(int), return_inverse=True)
    bands, outcomes = band_of(estimates), _outcomes(estimates, crossings)
    rows, minutes, needed = (outcomes[name].to_numpy() for name in ("index", "minutes", "needed"))
    settled = np.searchsorted(numbers(outcomes, "known"), steps * _FEEDBACK_STEP_S)
    log_factors = np.zeros((len(steps), BANDS))
    for now in range(1, len(steps)):
        news = slice(settled[now - 1], settled[now])
        band = bands[rows[news]]
        missed = needed[news] > np.exp(log_factors[issued[rows[news]], band])
        excess = np.bincount(band, (missed - (1 - COVERAGE)) * minutes[news], BANDS)
        log_factors[now] = np.clip(log_factors[now - 1] + _FEEDBACK_PER_MINUTE * excess, *_WIDENING_LIMITS)
    return np.exp(log_factors[issued, bands])


def _outcomes(estimates: pl.DataFrame, crossings: pl.DataFrame) -> pl.DataFrame:
    """The rows whose truth became known, in that order, each with the flying time that it stands for."""
    now = epoch_seconds("timestamp")
    known = (
        estimates.with_row_index()
        .join(crossings.filter(pl.col("known") - pl.col("crossed") <= _SURE_CROSSING_S), on="flight_id")
        .filter(now < pl.col("crossed"))
        .sort("known", "flight_id", "timestamp")
        .with_columns(
            minutes=now.diff().over("flight_id").fill_null(60).clip(0, 60) / 60,
            error_s=pl.col("crossed") - now - pl.col("seconds_to_boundary"),
        )
    )
    needed = _factor_needed(*(numbers(known, name) for name in ("error_s", "early_s", "late_s")))
    return known.with_columns(needed=needed)

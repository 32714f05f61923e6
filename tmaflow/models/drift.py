"""Whether a model has stopped doing as well as it did in training."""

from datetime import timedelta

import polars as pl

from tmaflow.models.metrics import COVERAGE, coverage, errors
from tmaflow.models.model import EtaModel

_RECENT = timedelta(days=7)
_FEWEST_FLIGHTS = 50
_ERROR_GROWTH = 1.5
_LEAST_GROWTH_S = 1.0  # times are often given in whole seconds
_COVERAGE_LIMITS = (0.83, 0.97)


def drift_warnings(model: EtaModel, scored: pl.DataFrame) -> list[str]:
    """Warnings from the last week of a backtest. Too few flights to tell give none."""
    time = pl.col("timestamp")
    recent = scored.drop_nulls("true_s").filter(time > time.max() - _RECENT)
    flights = recent["flight_id"].n_unique()
    if flights < _FEWEST_FLIGHTS:
        return []
    whose = "the model" if model.version is None else f"version {model.version}"
    mae_s, covered = errors(recent)["mae_s"], coverage(recent)
    warnings = []
    if mae_s > max(_ERROR_GROWTH * model.expected_mae_s, model.expected_mae_s + _LEAST_GROWTH_S):
        warnings.append(
            f"Error drift: {whose} is off by {mae_s:.1f} s on the last {flights} flights, "
            f"against {model.expected_mae_s:.1f} s on its training days."
        )
    if not _COVERAGE_LIMITS[0] <= covered <= _COVERAGE_LIMITS[1]:
        warnings.append(
            f"Coverage drift: the {COVERAGE:.0%} intervals of {whose} hold {covered:.0%} "
            f"of the true times of the last {flights} flights."
        )
    return warnings

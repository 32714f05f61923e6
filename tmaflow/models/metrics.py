"""How far predictions are from the truth. Rows that lack either are left out."""

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM

COVERAGE = 0.9
BAND_NM = 50
BANDS = int(PREDICTION_RANGE_NM // BAND_NM)


def _statistics(predicted: str, truth: str) -> list[pl.Expr]:
    error = pl.col(predicted).cast(pl.Float64) - pl.col(truth)
    ape = _ape(predicted, truth)
    return [
        error.count().alias("fixes"),
        error.abs().mean().alias("mae_s"),
        error.pow(2).mean().sqrt().alias("rmse_s"),
        error.abs().median().alias("median_s"),
        error.mean().alias("bias_s"),
        ape.mean().alias("mape_pct"),
        ape.median().alias("median_ape_pct"),
        ape.quantile(0.9, "linear").alias("p90_ape_pct"),
    ]


def errors(
    frame: pl.DataFrame, predicted: str = "seconds_to_boundary", truth: str = "true_s"
) -> dict[str, float]:
    """With no rows to score, only `fixes` is given."""
    row = frame.select(_statistics(predicted, truth)).row(0, named=True)
    return {name: value for name, value in row.items() if value is not None}


def errors_by_distance(
    frame: pl.DataFrame,
    predicted: str = "seconds_to_boundary",
    truth: str = "true_s",
    *,
    band_nm: int = BAND_NM,
) -> pl.DataFrame:
    return _by_band(frame.drop_nulls([predicted, truth]), band_nm, _statistics(predicted, truth))


def _columns(landing: bool) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    names = (
        ("true_landing_s", "landing_lower_s", "landing_upper_s")
        if landing
        else ("true_s", "lower_s", "upper_s")
    )
    return pl.col(names[0]), pl.col(names[1]), pl.col(names[2])


def coverage(frame: pl.DataFrame, *, landing: bool = False) -> float:
    """The share of true times that lie within their intervals."""
    truth, lower, upper = _columns(landing)
    return float(frame.select(truth.is_between(lower, upper).mean().fill_null(np.nan)).item())


def coverage_by_distance(frame: pl.DataFrame, *, landing: bool = False) -> pl.DataFrame:
    truth, lower, upper = _columns(landing)
    covered, width = truth.is_between(lower, upper).mean(), (upper - lower).median()
    known = frame.filter(truth.is_not_null(), lower.is_not_null())
    return _by_band(known, BAND_NM, [covered.alias("coverage"), width.alias("median_width_s")])


def entry_accuracy(frame: pl.DataFrame) -> float:
    return float(frame.select((pl.col("entry") == pl.col("true_entry")).mean().fill_null(np.nan)).item())


def ape_pct(frame: pl.DataFrame, predicted: str = "seconds_to_boundary", truth: str = "true_s") -> Floats:
    """Absolute percentage errors. Less than a second to go counts as one."""
    return frame.select(_ape(predicted, truth).drop_nulls()).to_series().to_numpy()


def _ape(predicted: str, truth: str) -> pl.Expr:
    return (pl.col(predicted).cast(pl.Float64) - pl.col(truth)).abs() / pl.col(truth).clip(1) * 100


def _by_band(frame: pl.DataFrame, band_nm: int, statistics: list[pl.Expr]) -> pl.DataFrame:
    start = (pl.col("distance_nm").clip(0, PREDICTION_RANGE_NM - 0.01) // band_nm * band_nm).cast(pl.Int64)
    return frame.group_by(from_nm=start, to_nm=start + band_nm).agg(statistics).sort("from_nm")

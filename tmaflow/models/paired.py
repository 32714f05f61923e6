"""Whether two models differ by more than chance, on the same flights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from tmaflow.models.targets import TARGETS

CONFIDENCE = 0.95
_FEWEST_DAYS = 5
_SAME_FIXES = ("target", "flight_id", "day", "inside", "fixes")


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One mean absolute error less another, with its 95% interval over so many `units`: days or flights."""

    mae_s: float
    other_mae_s: float
    lower_s: float
    upper_s: float
    count: int
    units: str

    def __str__(self) -> str:
        return f"{self.mae_s - self.other_mae_s:+z.2f} s ({self.lower_s:+z.2f} to {self.upper_s:+z.2f})"


def flight_errors(scored: pl.DataFrame) -> pl.DataFrame:
    """By target, flight and side of the ring, the `fixes` scored and their `total_s` of error."""
    errors = (
        scored.select("flight_id", "day", "inside", target=pl.lit(name), error=error.cast(pl.Float64).abs())
        for name, target in TARGETS.items()
        for error in [pl.col(target.predicted) - pl.col(target.truth)]
    )
    flights = pl.concat(errors).drop_nulls("error").group_by(_SAME_FIXES[:-1], maintain_order=True)
    return flights.agg(fixes=pl.len(), total_s=pl.col("error").sum())


def on_the_same_fixes(errors: Sequence[pl.DataFrame], target: str) -> list[pl.DataFrame]:
    """Each cut to the flights that all have, in one order. Those that lack the target are left empty."""
    parts = [part.filter(target=target) for part in errors]
    for other in [part for part in parts if len(part)]:
        parts = [part.join(other, on=_SAME_FIXES, how="semi") for part in parts]
    return [part.sort(_SAME_FIXES) for part in parts]


def mae_s(errors: pl.DataFrame) -> float:
    return float(errors["total_s"].sum()) / int(errors["fixes"].sum())


def difference(errors: pl.DataFrame, others: pl.DataFrame) -> Difference | None:
    """Student's paired test, on a ratio estimator with clustered errors. None without two flights.

    The fixes of a flight err together, and so do the flights of a day: days are the units if there are five.
    """
    if others.is_empty() or errors["flight_id"].n_unique() < 2:
        return None
    by_day = errors["day"].n_unique() >= _FEWEST_DAYS
    pairs = errors.with_columns(more_s=errors["total_s"] - others["total_s"])
    units = pairs.group_by("day" if by_day else "flight_id", maintain_order=True).agg(
        pl.sum("more_s", "fixes")
    )
    more_s, fixes, count = units["more_s"].to_numpy(), units["fixes"].to_numpy(), len(units)
    mean = more_s.sum() / fixes.sum()
    error = np.sqrt(((more_s - mean * fixes) ** 2).sum() * count / (count - 1)) / fixes.sum()
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error
    return Difference(
        mae_s=mae_s(errors),
        other_mae_s=mae_s(others),
        lower_s=float(mean - margin),
        upper_s=float(mean + margin),
        count=count,
        units="days" if by_day else "flights",
    )

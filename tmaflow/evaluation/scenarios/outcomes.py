"""What a scenario's flights cost, and how that differs from another's."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from tmaflow.evaluation.calibration.traffic import HOUR_S
from tmaflow.evaluation.fuel import CO2_PER_FUEL, flows_kg_s
from tmaflow.evaluation.scenarios.scenario import Scenario

PER_FLIGHT = ("mean_transit_s", "mean_holding_s", "mean_delay_s", "fuel_kg", "co2_kg")
PER_DAY = ("peak_landings_per_hour", "daily_worst_delay_s")


class Estimate(NamedTuple):
    """`margin` is half of the 95% interval over days; None with fewer than two days."""

    value: float
    margin: float | None

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.value - self.margin, self.value + self.margin)

    @property
    def is_beyond_chance(self) -> bool:
        return self.margin is not None and abs(self.value) > self.margin


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a scenario cost.

    `days` has a row for each, with its `flights` and the measures `PER_FLIGHT` and `PER_DAY`. `flown` has a
    row for each flight.
    """

    scenario: Scenario
    days: pl.DataFrame = field(repr=False)
    flown: pl.DataFrame = field(repr=False)

    @classmethod
    def of(cls, scenario: Scenario, flown: pl.DataFrame, slow_fuel_share: float) -> "Outcome":
        """A second lost by flying slower burns `slow_fuel_share` of what a second of holding does."""
        types = flown.select("typecode", "wake").unique()
        flows = pl.DataFrame(
            [flows_kg_s(*one) for one in types.iter_rows()], ["descent", "hold"], orient="row"
        )
        holding = (pl.col("landed") - pl.col("ready")).clip(0)
        fuel = pl.col("descent") * pl.col("unimpeded_s") + pl.col("hold") * (
            holding + slow_fuel_share * pl.col("slowed_s")
        )
        typed = flown.join(
            types.hstack(flows), on=["typecode", "wake"], nulls_equal=True, maintain_order="left"
        )
        costs = typed.select(
            *("flight_id", "day", "runway", "wake", "time", "landed"),
            transit_s=pl.col("landed") - pl.col("time"),
            holding_s=holding,
            delay_s=holding + pl.col("slowed_s"),
            fuel_kg=fuel,
        )
        days = costs.group_by("day").agg(
            flights=pl.len().cast(pl.Int64),
            mean_transit_s=pl.mean("transit_s"),
            mean_holding_s=pl.mean("holding_s"),
            mean_delay_s=pl.mean("delay_s"),
            fuel_kg=pl.mean("fuel_kg"),
            co2_kg=CO2_PER_FUEL * pl.mean("fuel_kg"),
            peak_landings_per_hour=(pl.col("landed") // HOUR_S).unique_counts().max().cast(pl.Float64),
            daily_worst_delay_s=pl.max("delay_s"),
        )
        return cls(scenario, days.sort("day"), costs)

    @property
    def name(self) -> str:
        return self.scenario.name

    @cached_property
    def flights(self) -> int:
        return int(self.days["flights"].sum())

    @property
    def worst_delay_s(self) -> float:
        return float(self.days["daily_worst_delay_s"].to_numpy().max())

    def estimate(self, measure: str) -> Estimate:
        values = self.days[measure].to_numpy()
        value = float(np.average(values, weights=self._weights(measure)))
        return Estimate(value, _margin(values, self._weights(measure)))

    def change_from(self, other: "Outcome", measure: str) -> Estimate:
        """Paired by day where both flew the same days."""
        own, theirs = self.estimate(measure), other.estimate(measure)
        if self.days["day"].equals(other.days["day"]):
            margin = _margin((self.days[measure] - other.days[measure]).to_numpy(), self._weights(measure))
        else:
            margin = (
                None if own.margin is None or theirs.margin is None else math.hypot(own.margin, theirs.margin)
            )
        return Estimate(own.value - theirs.value, margin)

    def _weights(self, measure: str) -> np.ndarray:
        return self.days["flights"].to_numpy() if measure in PER_FLIGHT else np.ones(len(self.days))


def _margin(values: np.ndarray, weights: np.ndarray) -> float | None:
    """Student's interval of a ratio estimator, with days as clusters."""
    from scipy.special import stdtrit

    if (days := len(values)) < 2:
        return None
    residuals = weights * (values - np.average(values, weights=weights)) / weights.mean()
    return float(stdtrit(days - 1, 0.975) * residuals.std(ddof=1) / math.sqrt(days))

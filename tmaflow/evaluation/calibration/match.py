"""How well a model's flights match the real ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tmaflow.evaluation.calibration.traffic import HOUR_S
from tmaflow.plural import count

# The most that an error may be, as a share of the mean transit, for a saving to be claimed.
_LIMITS = {"mean": 0.03, "day": 0.05, "hour": 0.10}
_FEWEST_DAYS = 3
_BUSY_HOURS = (15, 5, 1)  # flights; the first that covers half of the traffic
_PART_OF_A_DAY = 0.1
_COMMON_PAIR_SHARE = 0.04
_FEWEST_PAIRS = 10


class PairGap(NamedTuple):
    """The median gap between the same successive landings on one runway."""

    leader: str
    follower: str
    pairs: int
    real_s: float
    model_s: float


@dataclass(frozen=True, eq=False)
class Match:
    """`flights` were not fitted on. They have a real `landing`, and a time when the model `landed` them.

    Transit runs from the ring to the runway. An error is the model's time less the real one.
    """

    flights: pl.DataFrame = field(repr=False)

    @cached_property
    def timed(self) -> pl.DataFrame:
        return self.flights.drop_nulls("landing").with_columns(
            real_s=pl.col("landing") - pl.col("time"), model_s=pl.col("landed") - pl.col("time")
        )

    @property
    def real_transit_s(self) -> float:
        return mean_of(self.timed, "real_s")

    @property
    def model_transit_s(self) -> float:
        return mean_of(self.timed, "model_s")

    @property
    def unimpeded_s(self) -> float:
        return mean_of(self.timed, "unimpeded_s")

    @cached_property
    def by_day(self) -> pl.DataFrame:
        """Less the days of which only a small part was recorded."""
        days = self.means_by(pl.col("day"))
        return days.filter(pl.col("flights") >= _PART_OF_A_DAY * pl.median("flights"))

    @cached_property
    def hour_flights(self) -> int:
        """How many flights an hour needs to be scored."""
        sizes = self._hours["flights"]
        return next(least for least in _BUSY_HOURS if 2 * sizes.filter(sizes >= least).sum() >= sizes.sum())

    @cached_property
    def by_hour(self) -> pl.DataFrame:
        return self._hours.filter(pl.col("flights") >= self.hour_flights)

    @property
    def day_mae_s(self) -> float:
        return _mae(self.by_day)

    @property
    def hour_mae_s(self) -> float:
        return _mae(self.by_hour)

    @property
    def flight_mae_s(self) -> float:
        return _mae(self.timed)

    @property
    def has_enough_days(self) -> bool:
        return len(self.by_day) >= _FEWEST_DAYS

    @cached_property
    def gaps(self) -> list[PairGap]:
        """For the common wake pairs, the commonest first."""
        ahead = {name: pl.col(name).shift().over("landed_on") for name in ("landing", "landed", "wake")}
        pairs = (
            self.timed.drop_nulls("landed_on")
            .sort("landing")
            .select(
                leader=ahead["wake"],
                follower="wake",
                real_s=pl.col("landing") - ahead["landing"],
                model_s=pl.col("landed") - ahead["landed"],
            )
            .drop_nulls()
        )
        medians = (
            pairs.group_by("leader", "follower")
            .agg(pl.len(), pl.median("real_s", "model_s"))
            .filter(pl.col("len") >= max(_FEWEST_PAIRS, _COMMON_PAIR_SHARE * len(pairs)))
            .sort(-pl.col("len").cast(pl.Int64), "leader", "follower")
        )
        return [PairGap(*row) for row in medians.iter_rows()]

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """Where it does not match, or cannot be shown to. With any, no saving is claimed."""
        real_s, faults = self.real_transit_s, []
        errors = {
            "mean": ("the mean transit", abs(self.model_transit_s - real_s)),
            "day": ("a day's mean transit", self.day_mae_s),
            "hour": ("an hour's mean transit", self.hour_mae_s),
        }
        for key, (what, error_s) in errors.items():
            if error_s > _LIMITS[key] * real_s:
                faults.append(f"{what} is off by {error_s:.0f} s, more than {_LIMITS[key]:.0%}")
        if not self.has_enough_days:
            faults.append(
                f"it was scored on {count(len(self.by_day), 'day')}, and it takes {_FEWEST_DAYS} to show "
                "that it holds from day to day"
            )
        return tuple(faults)

    def verdict(self) -> str:
        if self.faults:
            return (
                f"The model is not shown to match the real airport: {'; '.join(self.faults)}. "
                "No saving is claimed."
            )
        return "The model matches the real airport on days that it was not fitted on."

    def means_by(self, key: pl.Expr) -> pl.DataFrame:
        means = self.timed.group_by(key=key).agg(pl.mean("real_s", "model_s"), flights=pl.len())
        return means.sort("key")

    def summary(self) -> dict[str, Any]:
        return {
            "scored_flights": len(self.timed),
            "scored_days": len(self.by_day),
            "real_transit_s": self.real_transit_s,
            "model_transit_s": self.model_transit_s,
            "unimpeded_s": self.unimpeded_s,
            "day_mae_s": self.day_mae_s,
            "hour_mae_s": self.hour_mae_s,
            "flight_mae_s": self.flight_mae_s,
            "hour_flights": self.hour_flights,
            "gaps": [pair._asdict() for pair in self.gaps],
            "matches": not self.faults,
            "faults": list(self.faults),
        }

    def lines(self) -> Iterator[str]:
        yield self.verdict()
        yield (
            f"Mean transit of {count(len(self.timed), 'flight')} on {count(len(self.by_day), 'day')}: "
            f"{self.real_transit_s:,.0f} s real, {self.model_transit_s:,.0f} s in the model, of which "
            f"{self.model_transit_s - self.unimpeded_s:,.0f} s is waiting. {self.errors_in_words()}"
        )

    def errors_in_words(self) -> str:
        """With few days a mean may be right by luck, so only the flights' own error is told."""
        flight = f"A single flight is off by {self.flight_mae_s:.0f} s on average"
        if not self.has_enough_days:
            return f"{flight}."
        return f"{flight}, an hour's mean by {self.hour_mae_s:.0f} s and a day's by {self.day_mae_s:.0f} s."

    @cached_property
    def _hours(self) -> pl.DataFrame:
        return self.means_by(pl.col("time") // HOUR_S)


def mean_of(frame: pl.DataFrame, column: str | pl.Expr) -> float:
    return float(np.mean(frame.select(column).to_numpy()))


def _mae(means: pl.DataFrame) -> float:
    return mean_of(means, (pl.col("model_s") - pl.col("real_s")).abs())

"""Flying placed traffic on a model, a day at a time, with the scheduler."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Literal

import polars as pl

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.model import AirportModel
from tmaflow.evaluation.calibration.traffic import HOUR_S, span
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.pipelines.aircraft import scheme_category

Order = Literal["recorded", "fcfs", "optimised"]

_ALREADY_IN_THE_SKY_S = 2 * HOUR_S
_MAY_STILL_OVERTAKE_S = HOUR_S / 2


@dataclass(frozen=True)
class Day:
    """A UTC day's flights in the order of their `turn`, with those just before and after it."""

    date: date
    flights: pl.DataFrame
    limits: Sequence[Capacity]
    model: AirportModel

    def problems(self, order: Order = "recorded", max_shift: int | None = None) -> Iterator[Problem]:
        """One for each runway, as flights keep theirs and nothing in the model binds two."""
        model = self.model
        rules = replace(model.rules, max_shift=max_shift) if order == "optimised" else model.rules
        for (runway,), part in sorted(self.flights.partition_by("runway", as_dict=True).items()):
            rows = part.select("flight_id", "entry", "time", "wake", "typecode").iter_rows()
            yield Problem(
                (
                    Flight(name, entry, time, wake=scheme_category(rules.wake, wake, typecode), runway=runway)
                    for name, entry, time, wake, typecode in rows
                ),
                model.airspace,
                rules,
                sequence=pairwise(part["flight_id"]) if order == "recorded" else (),
                capacity=[one for one in self.limits if one.runway == runway],
            )

    def flown(self, order: Order = "recorded", max_shift: int | None = None) -> pl.DataFrame:
        """The flights with the time at which the scheduler has them `landed`. Its checker has agreed."""
        if order == "optimised":
            SEQUENCING.wait(Budget())  # or a slow compiler would use up the solver's time limit
        landed: dict[str, float] = {}
        for problem in self.problems(order, max_shift):
            result = solve(problem, method="auto" if order == "optimised" else "fair-fcfs", prove=False)
            if result.schedule is None:
                raise InputError(
                    f"{self.date}: runway {problem.flights[0].runway} cannot land all its flights. Lift a "
                    "closure, a cap on delay or a limit on holding, or ask for less traffic."
                )
            landed |= {name: visits[-1].arrival for name, visits in result.schedule.visits.items()}
        return self.flights.with_columns(
            landed=pl.Series([landed[name] for name in self.flights["flight_id"]])
        )

    def own(self, flights: pl.DataFrame) -> pl.DataFrame:
        return flights.filter(pl.col("day") == self.date)


def days_of(
    flights: pl.DataFrame,
    limits: Sequence[Capacity],
    model: AirportModel,
    dates: Iterable[date] | None = None,
) -> list[Day]:
    """Each of `dates`, or of the flights' days, starting with the traffic that is already in the sky."""
    days = []
    for day in sorted(set(flights["day"] if dates is None else dates)):
        times = flights.filter(pl.col("day") == day)["time"].to_numpy()
        first, last = times.min() - _ALREADY_IN_THE_SKY_S, times.max() + _MAY_STILL_OVERTAKE_S
        around = flights.filter(pl.col("time").is_between(first, last))
        start, end = span(around)
        days.append(Day(day, around, [one for one in limits if start < one.end and one.start < end], model))
    return days


def prepare_optimiser() -> None:
    """Have another core compile the optimiser, if need be, while the caller does other work."""
    SEQUENCING.start()


def fly_as_recorded(day: Day) -> pl.DataFrame:
    return day.own(day.flown())

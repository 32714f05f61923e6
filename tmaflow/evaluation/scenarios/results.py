"""What a study returns, and what may be claimed from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.display import Tabular
from tmaflow.errors import InputError, suggest
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.scenarios.outcomes import PER_DAY, PER_FLIGHT, Outcome
from tmaflow.evaluation.scenarios.scenario import BASELINE
from tmaflow.plural import count

_MEASURES = (*PER_FLIGHT, *PER_DAY)
_ORDER_KEYS = {"name", "order", "max_shift"}


@dataclass(frozen=True, kw_only=True)
class ScenarioStudy(Tabular):
    """Scenarios flown on an airport's calibrated model. `to_frame` and `by_flight` give the figures.

    Attributes:
        airport: Its code, name, position and time zone.
        outcomes: One for each scenario, the baseline first. Each has its `name`, its `scenario`, and a frame
            of its `days`.
        match: How well the model reproduces this traffic, as in `Calibration`.
        notes: What was left out or assumed.
        run_id: The MLflow run, if one was logged.
    """

    airport: Airport
    outcomes: tuple[Outcome, ...]
    match: Match = field(repr=False)
    notes: tuple[str, ...]
    run_id: str | None = None

    @property
    def baseline(self) -> Outcome:
        """The unchanged traffic, in its recorded order."""
        return self.outcomes[0]

    @property
    def model_error_s(self) -> float:
        """The model's error in a day's mean transit. A smaller change is not claimed."""
        return self.match.day_mae_s

    def outcome(self, name: str) -> Outcome:
        """One of `outcomes`.

        Args:
            name: Its scenario's name.
        """
        named = {one.name: one for one in self.outcomes}
        if name not in named:
            raise InputError(f"The study has no scenario {name!r}. {suggest(name, list(named))}")
        return named[name]

    def to_frame(self, *, against: str = BASELINE) -> pl.DataFrame:
        """A row for each scenario, with its means per flight and the `verdict` on its change in holding.

        Args:
            against: The scenario from which `holding_change_s` is counted. `margin_s` is half of that
                change's 95% interval over days.
        """
        other, rows = self.outcome(against), []
        for one in self.outcomes:
            means = {measure: one.estimate(measure).value for measure in PER_FLIGHT}
            row = {"name": one.name, "flights": one.flights, **means, "worst_delay_s": one.worst_delay_s}
            change = one.change_from(other, "mean_holding_s")
            cells = (None,) * 3 if one is other else (*change, verdict(self, one, other))
            rows.append(row | dict(zip(("holding_change_s", "margin_s", "verdict"), cells, strict=True)))
        return pl.DataFrame(rows, schema_overrides={"margin_s": pl.Float64})

    def by_flight(self) -> pl.DataFrame:
        """A row for each `scenario` and flight: its `runway`, `wake`, times in UTC, and costs."""

        def moment(column: str) -> pl.Expr:
            return (1000 * pl.col(column)).round().cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))

        return pl.concat(
            one.flown.select(
                pl.lit(one.name).alias("scenario"),
                *("flight_id", "runway", "wake"),
                moment("time").alias("boundary_time"),
                moment("landed").alias("landing_time"),
                *("transit_s", "holding_s", "delay_s", "fuel_kg"),
            )
            for one in self.outcomes
        )

    def summary(self) -> dict[str, Any]:
        """What `tmaflow study --json` prints."""
        return {
            "airport": self.airport.icao,
            "scenarios": [self._summary(one) for one in self.outcomes],
            "model_error_s": self.model_error_s,
            "model": self.match.summary(),
            "notes": list(self.notes),
            "run_id": self.run_id,
        }

    def lines(self) -> Iterator[str]:
        """What `tmaflow study` prints."""
        yield self._headline()
        days = len(self.baseline.days)
        yield (
            f"Means per flight over {count(days, 'day')}"
            f"{'; the change in holding has its 95% interval over days' if days > 1 else ''}."
        )
        header, baseline, *rows = table_lines(self)
        yield from (f"{header}  change in holding", baseline)
        for one, row in zip(self.outcomes[1:], rows, strict=True):
            change = one.change_from(self.baseline, "mean_holding_s")
            margin = "" if change.margin is None else f" ± {change.margin:.0f}"
            yield f"{row}  {change.value:+z.0f}{margin} s, {verdict(self, one)}"
        yield from self.notes

    def _headline(self) -> str:
        return f"{self.match.verdict()} {self.match.errors_in_words()}"

    def _summary(self, outcome: Outcome) -> dict[str, Any]:
        estimates = {measure: outcome.estimate(measure) for measure in _MEASURES}
        summary = {
            "name": outcome.name,
            "flights": outcome.flights,
            "days": len(outcome.days),
            **{measure: one.value for measure, one in estimates.items()},
            "worst_delay_s": outcome.worst_delay_s,
            "intervals": {measure: one.interval for measure, one in estimates.items()},
        }
        if outcome is not self.baseline:
            summary |= self._comparison(outcome, self.baseline)
        if fcfs := fcfs_twin(self, outcome):
            summary["against_fcfs"] = {"name": fcfs.name} | self._comparison(outcome, fcfs)
        return summary

    def _comparison(self, outcome: Outcome, against: Outcome) -> dict[str, Any]:
        changes = {measure: outcome.change_from(against, measure) for measure in _MEASURES}
        return {
            "change": {measure: one.value for measure, one in changes.items()},
            "change_intervals": {measure: one.interval for measure, one in changes.items()},
            "smaller_than_model_error": abs(changes["mean_holding_s"].value) < self.model_error_s,
            "verdict": verdict(self, outcome, against),
        }


def fcfs_twin(study: ScenarioStudy, outcome: Outcome) -> Outcome | None:
    """For an optimised scenario, the one that is first come, first served and otherwise the same."""
    if outcome.scenario.order != "optimised":
        return None
    own = outcome.scenario.model_dump(exclude=_ORDER_KEYS)
    first_come = (one for one in study.outcomes if one.scenario.order == "fcfs")
    return next((one for one in first_come if one.scenario.model_dump(exclude=_ORDER_KEYS) == own), None)


def doubt(study: ScenarioStudy, outcome: Outcome, against: Outcome) -> str | None:
    """Why the difference in holding cannot be claimed, if it cannot."""
    change = outcome.change_from(against, "mean_holding_s")
    if study.match.faults:
        return "the model is not shown to match"
    if abs(change.value) < study.model_error_s:
        return "smaller than the model's error"
    return None if change.is_beyond_chance else "within chance"


def verdict(study: ScenarioStudy, outcome: Outcome, against: Outcome | None = None) -> str:
    against = against or study.baseline
    if reason := doubt(study, outcome, against):
        return f"not claimed: {reason}"
    return "a saving" if outcome.change_from(against, "mean_holding_s").value < 0 else "a cost"


def table_lines(study: ScenarioStudy) -> Iterator[str]:
    """A header, and a line for each scenario."""
    width = max(len(one.name) for one in study.outcomes)
    yield f"{'':{width}} flights  transit  holding     fuel  worst delay"
    for one in study.outcomes:
        transit, holding, fuel = (
            one.estimate(m).value for m in ("mean_transit_s", "mean_holding_s", "fuel_kg")
        )
        yield (
            f"{one.name:{width}} {one.flights:7,} {transit:6,.0f} s {holding:6,.0f} s {fuel:5,.0f} kg "
            f"{one.worst_delay_s:10,.0f} s"
        )

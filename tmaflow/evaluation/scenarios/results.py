"""What a study returns, and what may be claimed from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tmaflow.airspace.airport import Airport
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.scenarios.outcomes import PER_DAY, PER_FLIGHT, Outcome
from tmaflow.plural import count


@dataclass(frozen=True, kw_only=True)
class ScenarioStudy:
    """`outcomes` begin with the baseline. `match` says how far the model can be trusted for this traffic."""

    airport: Airport
    outcomes: tuple[Outcome, ...]
    match: Match
    notes: tuple[str, ...]
    run_id: str | None = None

    @property
    def baseline(self) -> Outcome:
        return self.outcomes[0]

    @property
    def model_error_s(self) -> float:
        return self.match.day_mae_s

    def outcome(self, name: str) -> Outcome | None:
        return next((one for one in self.outcomes if one.name == name), None)

    def doubt(self, outcome: Outcome, against: Outcome | None = None) -> str | None:
        """Why the difference in holding cannot be claimed, if it cannot."""
        change = outcome.change_from(against or self.baseline, "mean_holding_s")
        if self.match.faults:
            return "the model is not shown to match"
        if abs(change.value) < self.model_error_s:
            return "smaller than the model's error"
        return None if change.is_beyond_chance else "within chance"

    def verdict(self, outcome: Outcome, against: Outcome | None = None) -> str:
        change_s = outcome.change_from(against or self.baseline, "mean_holding_s").value
        if doubt := self.doubt(outcome, against):
            return f"not claimed: {doubt}"
        return "a saving" if change_s < 0 else "a cost"

    def summary(self) -> dict[str, Any]:
        return {
            "airport": self.airport.icao,
            "scenarios": [self._summary(one) for one in self.outcomes],
            "model_error_s": self.model_error_s,
            "model": self.match.summary(),
            "notes": list(self.notes),
            "run_id": self.run_id,
        }

    def lines(self) -> Iterator[str]:
        yield f"{self.match.verdict()} Its error in a day's mean is {self.model_error_s:.0f} s."
        yield (
            f"Means over {count(self.baseline.flights, 'flight')} on "
            f"{count(len(self.baseline.days), 'day')}; the change in holding has its 95% interval over days."
        )
        width = max(len(one.name) for one in self.outcomes)
        yield f"{'':{width}}  transit  holding     fuel      CO2   peak    worst  change in holding"
        for one in self.outcomes:
            transit, holding, _, fuel, co2, peak, _ = (one.estimate(m).value for m in (*PER_FLIGHT, *PER_DAY))
            change = one.change_from(self.baseline, "mean_holding_s")
            margin = "" if change.margin is None else f" ± {change.margin:.0f}"
            yield (
                f"{one.name:{width}} {transit:6.0f} s {holding:6.0f} s {fuel:5.0f} kg {co2:5.0f} kg "
                f"{peak:4.1f}/h {one.worst_delay_s:6.0f} s"
            ) + ("" if one is self.baseline else f"  {change.value:+z.0f}{margin} s, {self.verdict(one)}")
        yield from self.notes

    def _summary(self, outcome: Outcome) -> dict[str, Any]:
        estimates = {measure: outcome.estimate(measure) for measure in (*PER_FLIGHT, *PER_DAY)}
        summary = {
            "name": outcome.name,
            "flights": outcome.flights,
            "days": len(outcome.days),
            **{measure: one.value for measure, one in estimates.items()},
            "worst_delay_s": outcome.worst_delay_s,
            "intervals": {measure: one.interval for measure, one in estimates.items()},
        }
        if outcome is self.baseline:
            return summary
        changes = {measure: outcome.change_from(self.baseline, measure) for measure in estimates}
        return summary | {
            "change": {measure: one.value for measure, one in changes.items()},
            "change_intervals": {measure: one.interval for measure, one in changes.items()},
            "smaller_than_model_error": abs(changes["mean_holding_s"].value) < self.model_error_s,
            "verdict": self.verdict(outcome),
        }

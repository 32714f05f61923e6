"""What a training tells its user."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from tmaflow.display import Tabular
from tmaflow.models.mlflow import Tracker
from tmaflow.models.recipe import Parameters

DRIFT = "drift"


@dataclass(frozen=True, kw_only=True)
class TrainingResult(Tabular):
    """What a training made. Its figures are from the held-out flights.

    Attributes:
        run_id: The MLflow run.
        version: The model that the figures describe. None with extra features, as it is not stored.
        champion: The version now in use, if there is one.
        trained: False when the store held nothing new.
        promoted: Whether this version became the champion.
        reason: Why, or why not.
        mae_s: The mean absolute error at the ring.
        baseline_mae_s: That of distance / speed.
        coverage: The share of the true times that the 90% intervals hold.
        training_flights: How many flights it learned from.
        test_flights: How many were held out.
        drift: Warnings that the champion does worse than it did in training.
        landing_mae_s: The error at the landing, from outside the ring. None if next to no landings were seen.
        landing_coverage: The coverage of the landing's intervals.
        parameters: Those that were used, defaults included.
    """

    run_id: str
    version: int | None
    champion: int | None
    trained: bool
    promoted: bool
    reason: str
    mae_s: float
    baseline_mae_s: float
    coverage: float
    training_flights: int
    test_flights: int
    drift: tuple[str, ...]
    landing_mae_s: float | None = None
    landing_coverage: float | None = None
    parameters: dict[str, float] = field(default_factory=dict, hash=False)

    def summary(self) -> dict[str, Any]:
        """What `tmaflow train --json` prints."""
        return asdict(self)

    def to_frame(self) -> pl.DataFrame:
        """One row, with the fields that hold a single number, flag or id."""
        left_out = ("reason", "drift", "parameters")
        return pl.DataFrame([{name: value for name, value in asdict(self).items() if name not in left_out}])

    def _headline(self) -> str:
        return " ".join(self.lines())

    def lines(self) -> list[str]:
        """What `tmaflow train` prints."""
        if not self.trained:
            return [f"Nothing new to train on. Version {self.champion} stays the champion.", *self.drift]
        stays = f"Version {self.champion} stays the champion" if self.champion else "There is no champion"
        what, landing = f"version {self.version}" if self.version else "a trial", []
        if self.landing_mae_s is not None and self.landing_coverage is not None:
            landing = [
                f"To the landing, from outside the ring: {self.landing_mae_s:.1f} s; "
                f"the 90% intervals hold {self.landing_coverage:.1%}."
            ]
        return [
            f"Trained {what} on {self.training_flights:,} flights.",
            f"On {self.test_flights:,} later flights: mean absolute error {self.mae_s:.1f} s "
            f"(distance / speed: {self.baseline_mae_s:.1f} s); the 90% intervals hold {self.coverage:.1%}.",
            *landing,
            f"{'It is the champion' if self.promoted else stays}: {self.reason}.",
            *self.drift,
        ]


def result_of(
    tracker: Tracker, run_id: str, version: int | None, champion: int | None, reason: str
) -> TrainingResult:
    """As the run recorded it."""
    metrics, registered = tracker.metrics(run_id), tracker.version(version) if version else None
    parameters = {
        name: text for name, text in tracker.parameters(run_id).items() if name in Parameters.model_fields
    }
    return TrainingResult(
        run_id=run_id,
        version=version,
        champion=champion,
        trained=False,
        promoted=False,
        reason=reason,
        mae_s=metrics["mae_s"],
        baseline_mae_s=metrics["baseline_mae_s"],
        coverage=metrics["coverage"],
        training_flights=int(metrics["training_flights"]),
        test_flights=int(metrics["test_flights"]),
        drift=tuple(json.loads(registered.tags.get(DRIFT, "[]"))) if registered else (),
        landing_mae_s=metrics.get("landing_mae_s"),
        landing_coverage=metrics.get("landing_coverage"),
        parameters=Parameters.model_validate(parameters).given(),
    )

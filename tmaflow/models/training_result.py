"""What a training tells its user."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from tmaflow.models.mlflow import Tracker
from tmaflow.models.recipe import Parameters

DRIFT = "drift"


@dataclass(frozen=True, kw_only=True)
class TrainingResult:
    """`version` is the model that the figures describe, and `champion` the one now in use.

    A model with extra features is not stored: it has no version, and there may be no champion yet.
    """

    run_id: str
    version: int | None
    champion: int | None
    trained: bool  # False when the store held nothing new
    promoted: bool
    reason: str
    mae_s: float
    baseline_mae_s: float
    coverage: float
    training_flights: int
    test_flights: int
    drift: tuple[str, ...]
    landing_mae_s: float | None = None  # from outside the ring; None if next to no landings were seen
    landing_coverage: float | None = None
    parameters: dict[str, float] = field(default_factory=dict, hash=False)

    def summary(self) -> dict[str, Any]:
        """What `tmaflow train --json` prints."""
        return asdict(self)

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

"""Other ways to predict, fitted and scored on the same flights as ours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.utils.validation import has_fit_parameter

from tmaflow.features.groups import PAPER_FEATURES
from tmaflow.features.tracks import Floats
from tmaflow.models.boosting import Effort, apply, fit_default, importance
from tmaflow.models.fitting import FEWEST_LANDING_ROWS, Design, at_most, fit_target
from tmaflow.models.inputs import Inputs
from tmaflow.models.targets import BOUNDARY, LANDING, Target, numbers, with_landing_base

_SAMPLE_ROWS = 12_000
_PAPER_ROWS = 50_000
_ABLATION_ROWS = 10_000
_ABLATION_EFFORT = Effort(trees=50, depth=5, learning_rate=0.25)

Shares = Callable[[pl.DataFrame], Floats]
Learner = Callable[[Target, pl.DataFrame], Shares]


@dataclass(frozen=True)
class Contender:
    name: str
    seconds: Floats  # to the ring, for each test row
    parameters: Mapping[str, object]
    importance: Mapping[str, float] = field(default_factory=dict)
    landing_s: Floats | None = None

    def scored(self, test: pl.DataFrame) -> pl.DataFrame:
        landing_s = np.full(len(test), np.nan) if self.landing_s is None else self.landing_s
        return test.with_columns(
            seconds_to_boundary=self.seconds, seconds_to_landing=pl.Series(landing_s, nan_to_null=True)
        )


def both_times(learn: Learner, training: pl.DataFrame, test: pl.DataFrame) -> tuple[Floats, Floats | None]:
    """The seconds to the ring and to the landing for each test row. Landings need some to learn from."""
    to_ring = learn(BOUNDARY, training.filter(~pl.col("inside")))
    seconds, known = BOUNDARY.seconds(test, to_ring(test)), training.filter(~pl.col("synthetic"))
    known = known.drop_nulls(LANDING.truth)
    if len(known) < FEWEST_LANDING_ROWS:
        return seconds, None
    to_runway = learn(LANDING, with_landing_base(known, BOUNDARY.seconds(known, to_ring(known))))
    test = with_landing_base(test, seconds)
    return seconds, LANDING.seconds(test, to_runway(test))


def boosted(design: Design, effort: Effort | None = None) -> Learner:
    def learn(target: Target, rows: pl.DataFrame) -> Shares:
        inputs = Inputs.learn(rows, design.features[target])
        booster = fit_target(target, rows, inputs, effort or design.effort(len(rows)))
        return lambda others: apply(booster, inputs.matrix(others))

    return learn


def baseline(test: pl.DataFrame) -> Contender:
    """Its landing time is the queue model's alone."""
    seconds = numbers(test, "baseline_s")
    landing_s = seconds + numbers(test, "unimpeded_inside_s") + numbers(test, "queue_wait_s")
    return Contender("baseline", seconds, {"method": "distance / ground speed"}, landing_s=landing_s.clip(0))


def regressor(
    name: str, estimator: Any, design: Design, training: pl.DataFrame, test: pl.DataFrame
) -> Contender:
    """Copies of a scikit-learn regressor, on our features and targets. A missing value becomes the median."""
    gains: dict[str, float] = {}

    def learn(target: Target, rows: pl.DataFrame) -> Shares:
        inputs, model = Inputs.learn(rows, design.features[target]), clone(estimator)
        filler = SimpleImputer(strategy="median", keep_empty_features=True)
        weights = {"sample_weight": target.scale_s(rows)} if has_fit_parameter(model, "sample_weight") else {}
        model.fit(filler.fit_transform(inputs.numbers(rows)), target.share(rows), **weights)
        if target is BOUNDARY and hasattr(model, "feature_importances_"):
            gains.update(zip(inputs.names, model.feature_importances_.tolist(), strict=True))
        return lambda others: np.ravel(model.predict(filler.transform(inputs.numbers(others))))

    seconds, landing_s = both_times(learn, training, test)
    parameters = {"method": " ".join(repr(estimator).split())[:500], "training_rows": len(training)}
    return Contender(name, seconds, parameters, gains, landing_s)


def extra_trees(design: Design, training: pl.DataFrame, test: pl.DataFrame) -> Contender:
    forest = ExtraTreesRegressor(n_estimators=20, min_samples_leaf=5, max_features=0.3, random_state=0)
    return regressor("scikit-learn", forest, design, at_most(training, _SAMPLE_ROWS), test)


def paper(training: pl.DataFrame, test: pl.DataFrame) -> Contender:
    training = at_most(training.filter(~pl.col("inside")), _PAPER_ROWS)
    inputs = Inputs.learn(training, PAPER_FEATURES)
    booster = fit_default(inputs.numbers(training), inputs.types, numbers(training, "true_s"))
    return Contender(
        "paper",
        apply(booster, inputs.numbers(test)),
        {"method": "default XGBoost on the features of Zhang et al.", "training_rows": len(training)},
        importance(booster, inputs.names),
    )


def ablation(
    design: Design, groups: Mapping[str, Sequence[str]], training: pl.DataFrame, test: pl.DataFrame
) -> dict[str, float]:
    """The boundary's mean absolute error by a light model with `all` features, and `without_` each group."""
    training, test = at_most(training.filter(~pl.col("inside")), _ABLATION_ROWS), test.drop_nulls("true_s")

    def mae_s(without: Sequence[str]) -> float:
        names = [name for name in design.features[BOUNDARY] if name not in without]
        if not names:
            return np.nan
        shares = boosted(Design({BOUNDARY: names}, {}), _ABLATION_EFFORT)(BOUNDARY, training)
        return float(np.abs(BOUNDARY.seconds(test, shares(test)) - numbers(test, "true_s")).mean())

    return {"all": mae_s(()), **{f"without_{group}": mae_s(names) for group, names in groups.items()}}

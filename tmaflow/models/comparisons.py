"""Other ways to predict the boundary time, fitted and scored on the same flights as ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from sklearn.ensemble import ExtraTreesRegressor

from tmaflow.features.groups import GROUPS, OUR_FEATURES, PAPER_FEATURES
from tmaflow.features.tracks import Floats
from tmaflow.models.boosting import apply, fit_default, importance
from tmaflow.models.fitting import LIGHT_EFFORT, at_most
from tmaflow.models.inputs import Inputs
from tmaflow.models.targets import boundary_seconds, fit_boundary, numbers, scale_s

_SAMPLE_ROWS = 30_000
_ABLATION_ROWS = 25_000


@dataclass(frozen=True)
class Contender:
    name: str
    seconds: Floats  # for each test row
    parameters: Mapping[str, object]
    importance: Mapping[str, float] = field(default_factory=dict)


def other_models(training: pl.DataFrame, test: pl.DataFrame) -> list[Contender]:
    baseline = Contender("baseline", numbers(test, "baseline_s"), {"method": "distance / ground speed"})
    return [baseline, _extra_trees(at_most(training, _SAMPLE_ROWS), test), _paper(training, test)]


def _extra_trees(training: pl.DataFrame, test: pl.DataFrame) -> Contender:
    inputs = Inputs.learn(training, OUR_FEATURES)
    settings = {"n_estimators": 30, "min_samples_leaf": 5, "max_features": 0.3, "random_state": 0}
    share = (numbers(training, "true_s") - numbers(training, "baseline_s")) / scale_s(training)
    # Missing values become one far below any real value, which a tree can split off.
    known, unknown = (np.nan_to_num(inputs.matrix(rows), nan=-1000) for rows in (training, test))
    forest = ExtraTreesRegressor(**settings, n_jobs=2).fit(known, share, sample_weight=scale_s(training))
    return Contender(
        "scikit-learn",
        numbers(test, "baseline_s") + forest.predict(unknown) * scale_s(test),
        {"method": "extra trees on our features", "training_rows": len(training), **settings},
        dict(zip(inputs.names, forest.feature_importances_.tolist(), strict=True)),
    )


def _paper(training: pl.DataFrame, test: pl.DataFrame) -> Contender:
    inputs = Inputs.learn(training, PAPER_FEATURES)
    booster = fit_default(inputs.matrix(training), inputs.types, numbers(training, "true_s"))
    return Contender(
        "paper",
        apply(booster, inputs.matrix(test)),
        {"method": "default XGBoost on the features of Zhang et al.", "training_rows": len(training)},
        importance(booster, inputs.names),
    )


def ablation(training: pl.DataFrame, test: pl.DataFrame) -> dict[str, float]:
    """The mean absolute error of a light model with `all` features, and `without_` each group."""
    training = at_most(training, _ABLATION_ROWS)

    def mae_s(without: Sequence[str]) -> float:
        inputs = Inputs.learn(training, [name for name in OUR_FEATURES if name not in without])
        booster = fit_boundary(training, inputs.matrix(training), inputs.types, LIGHT_EFFORT)
        return float(
            np.abs(boundary_seconds(booster, test, inputs.matrix(test)) - numbers(test, "true_s")).mean()
        )

    return {"all": mae_s(()), **{f"without_{group}": mae_s(names) for group, names in GROUPS.items()}}

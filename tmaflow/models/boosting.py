"""XGBoost, fitted for absolute error or for quantiles."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tmaflow.features.tracks import Floats
from tmaflow.models.inputs import Matrix

# Threads that spin while they wait make training many times slower on a busy machine.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import xgboost

Booster = xgboost.Booster

_CORES = os.cpu_count() or 1
_BINS = 64
_ROWS_PER_THREAD = 20_000
_ROWS_FOR_BINS = 10_000


@dataclass(frozen=True)
class Effort:
    trees: int
    depth: int
    learning_rate: float
    min_child_weight: float = 20
    reg_lambda: float = 8
    colsample_bynode: float = 0.3
    seed: int = 0
    network_steps: int = 0

    def within(self, rows: int) -> "Effort":
        """This effort, or the lesser one that so few rows can use."""
        if rows >= 20_000:
            return self
        trees = min(self.trees, 60 + rows // 100)
        rate = max(self.learning_rate, 12 / trees)
        return replace(
            self,
            trees=trees,
            depth=min(self.depth, 5),
            learning_rate=rate,
            min_child_weight=8,
            reg_lambda=8,
            network_steps=0,
        )


def fit_median(
    matrix: Matrix, types: Sequence[str], target: Floats, effort: Effort, *, scale: Floats, smoothing: float
) -> Booster:
    """Minimise the sum of |scale x error|, rounded off below `smoothing`.

    Each tree is a step of reweighted least squares. That needs a third of the trees of XGBoost's own
    absolute error, which sees only the signs of the errors.
    """
    target32, scale32 = target.astype(np.float32), scale.astype(np.float32)

    def reweighted(predicted: Matrix, _: object) -> tuple[Matrix, Matrix]:
        error = predicted - target32
        weight = scale32**2 / np.sqrt((error * scale32) ** 2 + np.float32(smoothing**2))
        weight /= weight.mean()
        return weight * error, weight

    settings = {**_settings(effort, len(matrix)), "base_score": float(np.median(target))}
    return xgboost.train(
        settings, _data(matrix, types, target, _bins(matrix, types)), effort.trees, obj=reweighted
    )


def fit_quantiles(
    matrix: Matrix, types: Sequence[str], target: Floats, effort: Effort, levels: Sequence[float]
) -> Booster:
    afforded = effort.within(len(matrix))
    settings = {
        **_settings(afforded, len(matrix)),
        "objective": "reg:quantileerror",
        "quantile_alpha": np.array(levels),
        "min_child_weight": 200,  # a tail needs many rows to show
        "eta": effort.learning_rate,  # as asked: the faster rate of a small effort is for medians
    }
    return xgboost.train(settings, _data(matrix, types, target, _bins(matrix, types)), afforded.trees)


def fit_default(matrix: Matrix, types: Sequence[str], target: Floats) -> Booster:
    """XGBoost as it comes: 100 trees of squared error."""
    data = xgboost.DMatrix(matrix, target, feature_types=types, enable_categorical=True)
    return xgboost.train({"nthread": _threads(len(matrix))}, data, 100)


def apply(booster: Booster, matrix: Matrix) -> Floats:
    threads = str(_threads(len(matrix)))
    if booster.attr("threads") != threads:  # setting a parameter costs more than a small prediction
        booster.set_param("nthread", threads)
        booster.set_attr(threads=threads)
    return np.asarray(booster.inplace_predict(matrix, validate_features=False), dtype=np.float64)


def importance(booster: Booster, names: Sequence[str]) -> Mapping[str, float]:
    """Each feature's share of the loss that the trees removed."""
    gains = booster.get_score(importance_type="total_gain")
    values = np.array([gains.get(f"f{index}", 0.0) for index in range(len(names))])
    return dict(zip(names, (values / (values.sum() or 1)).tolist(), strict=True))


def _bins(matrix: Matrix, types: Sequence[str]) -> xgboost.DMatrix:
    """Finding them takes as long as a hundred trees, and a sample will do if it has every category."""
    step, categories = len(matrix) // _ROWS_FOR_BINS + 1, np.array(types) == "c"
    sample = matrix[np.append(np.arange(0, len(matrix), step), matrix[:, categories].argmax(axis=0))]
    return _data(sample, types, None, None)


def _data(
    matrix: Matrix, types: Sequence[str], target: Floats | None, bins: xgboost.DMatrix | None
) -> xgboost.DMatrix:
    return xgboost.QuantileDMatrix(
        matrix,
        target,
        ref=bins,
        feature_types=types,
        enable_categorical=True,
        max_bin=_BINS,
        nthread=_threads(len(matrix)),
    )


def _settings(effort: Effort, rows: int) -> dict[str, object]:
    return {
        "max_depth": effort.depth,
        "eta": effort.learning_rate,
        "max_bin": _BINS,
        "min_child_weight": effort.min_child_weight,
        "lambda": effort.reg_lambda,
        "colsample_bynode": effort.colsample_bynode,
        "max_cat_to_onehot": _BINS,
        "nthread": _threads(rows),
        "seed": effort.seed,
    }


def _threads(rows: int) -> int:
    """Half of the cores at most, as fits run side by side."""
    return min(rows // _ROWS_PER_THREAD, (_CORES - 1) // 2, 7) + 1

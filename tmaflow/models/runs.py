"""What each MLflow run records. Every contender gets the same metrics and plots, so that runs compare."""

import json
import math
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl

from tmaflow.models.boosting import importance
from tmaflow.models.comparisons import Contender, ablation, other_models
from tmaflow.models.fitting import BOUNDARY_EFFORT
from tmaflow.models.metrics import coverage, coverage_by_distance, entry_accuracy, errors, errors_by_distance
from tmaflow.models.mlflow import Tracker
from tmaflow.models.model import EtaModel
from tmaflow.models.plots import ape_figure, bar_figure, distance_figure
from tmaflow.models.registry import COMPARED_WITH
from tmaflow.models.targets import numbers

FINGERPRINT = "data_fingerprint"


def log_ours(
    tracker: Tracker,
    run_id: str,
    model: EtaModel,
    training: pl.DataFrame,
    scored: pl.DataFrame,
    data: Mapping[str, object],
) -> None:
    """`scored` holds the model's test rows, and `data` describes what was trained and tested on."""
    _log_contender(tracker, run_id, _as_contender(model, training, scored), scored, data)
    landing = errors(scored, "seconds_to_landing", "true_landing_s")
    metrics = {
        "coverage": coverage(scored),
        "entry_accuracy": entry_accuracy(scored),
        "baseline_mae_s": errors(scored, "baseline_s")["mae_s"],
        **{f"landing_{name}": value for name, value in landing.items()},
    }
    for band in coverage_by_distance(scored).iter_rows(named=True):
        metrics |= _of_band(band, "coverage", "median_width_s")
    tracker.log(run_id, {}, _finite(metrics))


def log_comparisons(
    tracker: Tracker,
    run_id: str,
    training: pl.DataFrame,
    test: pl.DataFrame,
    scored: pl.DataFrame,
    data: Mapping[str, object],
) -> None:
    """Fit the other models, each in a run of its own, and add the ablation to ours."""
    tags = {FINGERPRINT: str(data[FINGERPRINT]), COMPARED_WITH: run_id}
    for other in other_models(training, test):
        with tracker.run(other.name, tags) as other_id:
            _log_contender(tracker, other_id, other, scored, data)
    maes = ablation(training, test)
    tracker.log(run_id, {}, _finite({f"ablation_mae_s_{name}": mae for name, mae in maes.items()}))
    added = {name: mae - maes["all"] for name, mae in maes.items() if name != "all"}
    with tempfile.TemporaryDirectory() as scratch:
        _write_bars(Path(scratch, "ablation"), added, "Added mean absolute error (s)")
        tracker.log_folder(run_id, Path(scratch))


def _as_contender(model: EtaModel, training: pl.DataFrame, scored: pl.DataFrame) -> Contender:
    parameters = {
        "method": "XGBoost, absolute error, as a share of distance / speed",
        "training_rows": len(training),
        "synthetic_rows": training["synthetic"].sum(),
        **asdict(BOUNDARY_EFFORT.within(len(training))),
    }
    gains = importance(model._predictor.boosters["boundary"], model._predictor.inputs.names)
    return Contender("tmaflow", numbers(scored, "seconds_to_boundary"), parameters, gains)


def _log_contender(
    tracker: Tracker, run_id: str, contender: Contender, scored: pl.DataFrame, data: Mapping[str, object]
) -> None:
    frame = scored.with_columns(seconds_to_boundary=contender.seconds)
    metrics = errors(frame)
    for band in errors_by_distance(frame).iter_rows(named=True):
        metrics |= _of_band(band, "mae_s", "rmse_s", "median_ape_pct")
    tracker.log(run_id, {**data, **contender.parameters}, metrics)
    with tempfile.TemporaryDirectory() as scratch:
        ape_figure(frame, contender.name).savefig(Path(scratch, "ape.png"))
        distance_figure(frame, contender.name).savefig(Path(scratch, "error_by_distance.png"))
        if contender.importance:
            _write_bars(Path(scratch, "feature_importance"), contender.importance, "Share of the gain")
        tracker.log_folder(run_id, Path(scratch))


def _finite(metrics: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in metrics.items() if math.isfinite(value)}


def _of_band(band: Mapping[str, float], *names: str) -> dict[str, float]:
    return {f"{name}_{band['from_nm']:03}_{band['to_nm']:03}_nm": band[name] for name in names}


def _write_bars(stem: Path, values: Mapping[str, float], label: str) -> None:
    bar_figure(values, label).savefig(stem.with_suffix(".png"))
    stem.with_suffix(".json").write_text(json.dumps(values, indent=1))

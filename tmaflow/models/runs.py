"""What each MLflow run records. Every contender gets the same metrics and plots, so that runs compare."""

import json
import math
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.models.boosting import importance
from tmaflow.models.comparisons import Contender
from tmaflow.models.fitting import Design
from tmaflow.models.metrics import coverage, coverage_by_distance, entry_accuracy, errors, errors_by_distance
from tmaflow.models.mlflow import Run, Tracker
from tmaflow.models.model import EtaModel
from tmaflow.models.paired import flight_errors
from tmaflow.models.plots import ape_figure, bar_figure, distance_figure
from tmaflow.models.registry import COMPARED_WITH
from tmaflow.models.targets import numbers

FINGERPRINT = "data_fingerprint"
SCORED_RING = "scored_ring_nm"
"""The tag of a run that holds its errors by flight."""
_FLIGHT_ERRORS = "flight_errors.parquet"


def log_ours(
    tracker: Tracker,
    run_id: str,
    model: EtaModel,
    design: Design,
    training: pl.DataFrame,
    scored: pl.DataFrame,
    data: Mapping[str, object],
) -> None:
    """`scored` holds the model's test rows, and `data` describes what was trained and tested on."""
    _log_contender(tracker, run_id, _as_contender(model, design, training, scored), scored, data)
    outside = scored.filter(~pl.col("inside"))
    metrics = {
        "coverage": coverage(outside),
        "landing_coverage": coverage(outside, landing=True),
        "entry_accuracy": entry_accuracy(outside),
        "baseline_mae_s": errors(outside, "baseline_s")["mae_s"],
    }
    for prefix in ("", "landing_"):
        for band in coverage_by_distance(scored, landing=bool(prefix)).iter_rows(named=True):
            metrics |= _of_band(band, prefix, "coverage", "median_width_s")
    tracker.log(run_id, {}, _finite(metrics))


def log_comparisons(
    tracker: Tracker, run_id: str, others: Iterable[Contender], test: pl.DataFrame, data: Mapping[str, object]
) -> None:
    """Each of the other models in a run of its own."""
    tags = {FINGERPRINT: str(data[FINGERPRINT]), COMPARED_WITH: run_id}
    for other in others:
        with tracker.run(other.name, tags) as other_id:
            _log_contender(tracker, other_id, other, test, data)


def read_flight_errors(tracker: Tracker, run: Run) -> pl.DataFrame:
    try:
        return pl.read_parquet(tracker.artifact(run.id, _FLIGHT_ERRORS))
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"Run {run.name}: its {_FLIGHT_ERRORS} is missing or damaged. Train it again, or name others."
        ) from error


def log_ablation(tracker: Tracker, run_id: str, maes: Mapping[str, float]) -> None:
    tracker.log(run_id, {}, _finite({f"ablation_mae_s_{name}": mae for name, mae in maes.items()}))
    added = {name: mae - maes["all"] for name, mae in _finite(maes).items() if name != "all"}
    with tempfile.TemporaryDirectory() as scratch:
        _write_bars(Path(scratch, "ablation"), added, "Added mean absolute error (s)")
        tracker.log_folder(run_id, Path(scratch))


def _as_contender(model: EtaModel, design: Design, training: pl.DataFrame, scored: pl.DataFrame) -> Contender:
    training, boundary = training.filter(~pl.col("inside")), model._predictor.boundary
    parameters = {
        "method": f"XGBoost{' and a network' if boundary.network else ''}, for absolute error",
        "training_rows": len(training),
        "synthetic_rows": training["synthetic"].sum(),
        **asdict(design.effort(len(training))),
    }
    seconds, landing_s = numbers(scored, "seconds_to_boundary"), numbers(scored, "seconds_to_landing")
    return Contender(
        "tmaflow", seconds, parameters, importance(boundary.median, boundary.inputs.names), landing_s
    )


def _log_contender(
    tracker: Tracker, run_id: str, contender: Contender, scored: pl.DataFrame, data: Mapping[str, object]
) -> None:
    whole = contender.scored(scored)
    frame, landing = whole.filter(~pl.col("inside")), ("seconds_to_landing", "true_landing_s")
    metrics = errors(frame) | {f"landing_{name}": value for name, value in errors(frame, *landing).items()}
    for prefix, bands in (("", errors_by_distance(frame)), ("landing_", errors_by_distance(whole, *landing))):
        for band in bands.iter_rows(named=True):
            metrics |= _of_band(band, prefix, "mae_s", "rmse_s", "median_ape_pct")
    tracker.log(run_id, {**data, **contender.parameters}, metrics)
    with tempfile.TemporaryDirectory() as scratch:
        flight_errors(whole).write_parquet(Path(scratch, _FLIGHT_ERRORS))
        ape_figure(frame, contender.name).savefig(Path(scratch, "ape.png"))
        distance_figure(frame, contender.name).savefig(Path(scratch, "error_by_distance.png"))
        if contender.importance:
            _write_bars(Path(scratch, "feature_importance"), contender.importance, "Share of the gain")
        tracker.log_folder(run_id, Path(scratch))
    tracker.tag_run(run_id, SCORED_RING, str(data["ring_nm"]))


def _finite(metrics: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in metrics.items() if math.isfinite(value)}


def _of_band(band: Mapping[str, float], prefix: str, *names: str) -> dict[str, float]:
    return {f"{prefix}{name}_{band['from_nm']:03}_{band['to_nm']:03}_nm": band[name] for name in names}


def _write_bars(stem: Path, values: Mapping[str, float], label: str) -> None:
    bar_figure(values, label).savefig(stem.with_suffix(".png"))
    stem.with_suffix(".json").write_text(json.dumps(values, indent=1))

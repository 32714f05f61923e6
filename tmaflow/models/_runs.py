"""What each MLflow run records. Every contender gets the same metrics and plots, so that runs compare."""

import json
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from tmaflow.models._comparisons import Contender
from tmaflow.models._metrics import coverage, coverage_by_distance, entry_accuracy, errors, errors_by_distance
from tmaflow.models._mlflow import Tracker
from tmaflow.models._plots import ape_figure, bar_figure, distance_figure


def log_contender(
    tracker: Tracker, run_id: str, contender: Contender, scored: pl.DataFrame, data: Mapping[str, object]
) -> None:
    """`scored` holds the test rows, and `data` describes what was trained and tested on."""
    frame = scored.with_columns(predicted=contender.seconds)
    metrics = errors(frame, "predicted")
    for band in errors_by_distance(frame, "predicted").iter_rows(named=True):
        metrics |= _of_band(band, "mae_s", "rmse_s", "median_ape_pct")
    tracker.log(run_id, {**data, **contender.parameters}, metrics)
    series = {contender.name: "predicted"}
    with tempfile.TemporaryDirectory() as scratch:
        ape_figure(frame, series).savefig(Path(scratch, "ape.png"))
        distance_figure(frame, series).savefig(Path(scratch, "error_by_distance.png"))
        if contender.importance:
            _write_bars(Path(scratch, "feature_importance"), contender.importance, "Share of the gain")
        tracker.log_folder(run_id, Path(scratch))


def log_ours(tracker: Tracker, run_id: str, scored: pl.DataFrame, ablation: Mapping[str, float]) -> None:
    """What only our model has: intervals, entries, landing times and the ablation."""
    landing = errors(scored, "seconds_to_landing", "true_landing_s")
    metrics = {
        "coverage": coverage(scored),
        "entry_accuracy": entry_accuracy(scored),
        "baseline_mae_s": errors(scored, "baseline_s")["mae_s"],
        **{f"landing_{name}": value for name, value in landing.items()},
        **{f"ablation_mae_s_{name}": value for name, value in ablation.items()},
    }
    for band in coverage_by_distance(scored).iter_rows(named=True):
        metrics |= _of_band(band, "coverage", "median_width_s")
    tracker.log(run_id, {}, {name: value for name, value in metrics.items() if math.isfinite(value)})
    added = {name: value - ablation["all"] for name, value in ablation.items() if name != "all"}
    with tempfile.TemporaryDirectory() as scratch:
        _write_bars(Path(scratch, "ablation"), added, "Added mean absolute error (s)")
        tracker.log_folder(run_id, Path(scratch))


def _of_band(band: Mapping[str, float], *names: str) -> dict[str, float]:
    return {f"{name}_{band['from_nm']:03}_{band['to_nm']:03}_nm": band[name] for name in names}


def _write_bars(stem: Path, values: Mapping[str, float], label: str) -> None:
    bar_figure(values, label).savefig(stem.with_suffix(".png"))
    stem.with_suffix(".json").write_text(json.dumps(values, indent=1))

"""The San Francisco ETA benchmark: accuracy, training time and live latency, as Markdown tables.

python benchmarks/eta.py [--only accuracy training live] [--workspace DIR]

The tracks are read from TMAFLOW_TEST_DATA. The truth is worked out here from the raw file, without ingest.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from markdown_tables import met, table

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.models.metrics import coverage, coverage_by_distance, errors, errors_by_distance
from tmaflow.models.registry import compared_models, load_model
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.synthetic import synthetic_traffic

CENTRE = (37.6188, -122.3754)
RING_NM = 50
TRAINING_MONTHS = ("06", "07")
TEST_MONTH = "12"
LIVE_AIRCRAFT = 100
PARTS = ("accuracy", "training", "live")


def tracks(month: str) -> Path:
    return Path(os.environ["TMAFLOW_TEST_DATA"], "tracks", f"ksfo-2019-{month}.parquet")


def tmaflow(workspace: Path, *arguments: object) -> tuple[float, float]:
    """Run a command, and return its wall and CPU seconds."""
    command = [sys.executable, "-m", "tmaflow", *arguments, "--airport", "KSFO", "--workspace", workspace]
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([str(part) for part in command], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started, sum(os.times()[2:4]) - used


def ingest_and_train(workspace: Path, months: Iterable[str]) -> tuple[float, float]:
    weather = Path(os.environ["TMAFLOW_TEST_DATA"], "weather", "ksfo-2019-h2.csv")
    tmaflow(workspace, "ingest", *map(tracks, months), "--metar", weather)
    return tmaflow(workspace, "train")


def scored_fixes(path: Path) -> pl.DataFrame:
    """Every fix within 200 NM before a well-timed first crossing, of flights that end within 10 NM."""
    raw = pl.read_parquet(path).sort("flight_id", "timestamp", maintain_order=True)
    fixes = raw.with_columns(
        miles=distance_nm(*CENTRE, raw["latitude"].to_numpy(), raw["longitude"].to_numpy()),
        time=pl.col("timestamp").dt.epoch("us") / 1e6,
    )
    miles, now = pl.col("miles"), pl.col("time")
    crossings = (
        fixes.with_columns(
            before=miles.shift().over("flight_id"),
            gap=now.diff().over("flight_id"),
            last=miles.last().over("flight_id"),
        )
        .filter(pl.col("before") > RING_NM, miles <= RING_NM)
        .unique("flight_id", keep="first")
        .filter(pl.col("gap") <= 120, pl.col("last") <= 10)
        .select("flight_id", crossed=now - pl.col("gap") * (RING_NM - miles) / (pl.col("before") - miles))
    )
    return (
        fixes.join(crossings, on="flight_id")
        .filter(miles <= 200, now < pl.col("crossed"))
        .select(
            "flight_id",
            "timestamp",
            distance_nm=miles,
            true_s=pl.col("crossed") - now,
            direct_s=(miles - RING_NM) / pl.col("groundspeed") * 3600,
        )
    )


def accuracy(workspace: Path) -> None:
    ingest_and_train(workspace, TRAINING_MONTHS)
    out = workspace / "predictions.parquet"
    tmaflow(workspace, "predict", tracks(TEST_MONTH), "--out", out)
    predictions = pl.read_parquet(out).drop("distance_nm")
    scored = scored_fixes(tracks(TEST_MONTH)).join(predictions, on=["flight_id", "timestamp"], how="left")
    missed = scored["seconds_to_boundary"].null_count()
    print(
        f"{len(scored):,} fixes of {scored['flight_id'].n_unique():,} flights. {missed} have no prediction:"
    )
    print("they are scored as distance / speed, and as outside the interval.\n")
    scored = scored.with_columns(
        pl.coalesce("seconds_to_boundary", "direct_s"), pl.col("lower_s", "upper_s").fill_null(0)
    )
    ours, direct = errors(scored), errors(scored, "direct_s")
    figures = ("mae_s", "rmse_s", "median_s", "median_ape_pct")
    table(
        ("Predictor", "MAE (s)", "RMSE (s)", "Median (s)", "Median APE (%)"),
        (
            (name, *(f"{found[figure]:.1f}" for figure in figures))
            for name, found in (("distance / speed", direct), ("tmaflow", ours))
        ),
    )
    bands = errors_by_distance(scored).join(coverage_by_distance(scored), on="from_nm")
    shown = bands.select("from_nm", "to_nm", "fixes", "mae_s", "coverage", "median_width_s").sort("from_nm")
    table(
        ("Distance (NM)", "Fixes", "MAE (s)", "Coverage", "Median width (s)"),
        (
            (f"{near} to {far}", f"{fixes:,}", f"{mae:.1f}", f"{held:.1%}", f"{width:.0f}")
            for near, far, fixes, mae, held, width in shown.iter_rows()
        ),
    )
    overall, worst = coverage(scored), min(bands["coverage"].to_list())
    table(
        ("Target", "Measured", ""),
        [
            ("MAE at most 28.0 s", f"{ours['mae_s']:.2f} s", met(ours["mae_s"] <= 28)),
            ("Coverage of 87 to 93%", f"{overall:.1%}", met(0.87 <= overall <= 0.93)),
            ("At least 85% in each band", f"{worst:.1%}", met(worst >= 0.85)),
        ],
    )


def training(workspace: Path) -> None:
    wall, cpu = ingest_and_train(workspace, (*TRAINING_MONTHS, TEST_MONTH))
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    measured = f"{wall:.0f} s ({cpu:.0f} CPU-s, {gigabytes:.1f} GB)"
    table(("Target", "Measured", ""), [("Three months in at most 180 s", measured, met(wall <= 180))])


def comparisons(workspace: Path) -> None:
    runs = compared_models(load_model("KSFO", workspace=workspace), workspace=workspace)
    ours = runs["tmaflow"]
    table(
        ("Run, on the held-out days", "MAE (s)"),
        [
            *((name, f"{metrics['mae_s']:.1f}") for name, metrics in runs.items()),
            ("tmaflow, to the landing", f"{ours['landing_mae_s']:.1f}"),
        ],
    )
    prefix = "ablation_mae_s_"
    light = {name.removeprefix(prefix): value for name, value in ours.items() if name.startswith(prefix)}
    table(
        ("Light model's features", "MAE (s)"), ((n.replace("_", " "), f"{v:.2f}") for n, v in light.items())
    )
    print(f"The predicted entry is right at {ours['entry_accuracy']:.2%} of the held-out fixes.\n")


def live(workspace: Path) -> None:
    ingest_and_train(workspace, TRAINING_MONTHS)
    model, rows = load_model("KSFO", workspace=workspace), []
    for interval_s in (60, 10, 1):
        recent = live_picture(interval_s)
        inbound = len(model.predict(recent, latest=True))  # the first call loads compiled code and tables
        cells = []
        for call in (
            partial(model._predictor.predict_latest, read_tracks(recent, airport="KSFO")),
            partial(model.predict, recent, latest=True),
        ):
            wall, cpu = median_milliseconds(call)
            cells.append(f"{wall:.0f} ms ({cpu:.0f} CPU): {met(wall <= 100 and inbound >= LIVE_AIRCRAFT)}")
        rows.append((f"{interval_s} s", f"{len(recent):,}", inbound, *cells))
    table(
        (
            "Synthetic fixes every",
            "Fixes given",
            "Aircraft predicted",
            "Features and model, in 100 ms",
            "With reading and cleaning",
        ),
        rows,
    )


def median_milliseconds(call: Callable[[], object]) -> tuple[float, float]:
    """Wall and CPU time."""
    timings = []
    for _ in range(21):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        timings.append((time.perf_counter() - wall, time.process_time() - cpu))
    return tuple(np.median(timings, axis=0) * 1000)


def live_picture(interval_s: float) -> pl.DataFrame:
    """100 synthetic flights spread between the ring and 200 NM at one moment, with their tracks so far."""
    flights = synthetic_traffic("KSFO", days=1, arrivals_per_day=LIVE_AIRCRAFT, interval_s=interval_s).tracks
    miles = distance_nm(*CENTRE, flights["latitude"].to_numpy(), flights["longitude"].to_numpy())
    reached = RING_NM + 5 + 1.4 * (pl.col("flight_id").rank("dense") - 1)
    so_far = flights.filter(pl.Series(miles) > reached)
    now = pl.col("timestamp")
    return so_far.with_columns(now.max() - (now.max().over("flight_id") - now))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--workspace", type=Path, help="keep the June and July model here, and reuse it")
    arguments = parser.parse_args()
    if "TMAFLOW_TEST_DATA" not in os.environ:
        parser.error("set TMAFLOW_TEST_DATA (see docs/test-data.md)")
    with tempfile.TemporaryDirectory() as scratch:
        summer = arguments.workspace or Path(scratch, "summer")
        if "accuracy" in arguments.only:
            accuracy(summer)
            comparisons(summer)
        if "training" in arguments.only:
            training(Path(scratch, "all"))
        if "live" in arguments.only:
            live(summer)


if __name__ == "__main__":
    main()

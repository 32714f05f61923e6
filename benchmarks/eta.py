"""The ETA benchmark: accuracy, training time and live latency, as Markdown tables.

python benchmarks/eta.py [--only tables accuracy cut training live] [--workspace DIR] [--released DIR]

The data is read from TMAFLOW_TEST_DATA. The truth of the tables and of the ring is worked out here from the
raw files, without ingest.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from markdown_tables import table

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import distance_nm
from tmaflow.models.metrics import coverage, coverage_by_distance, errors, errors_by_distance
from tmaflow.models.registry import compared_models, load_model
from tmaflow.models.stream import EtaStream
from tmaflow.pipelines.arrivals.detection import find_arrivals
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.synthetic import synthetic_traffic

CENTRE = (37.6188, -122.3754)
RING_NM = 50
TRAINING_MONTHS = ("06", "07")
TEST_MONTH = "12"
LIVE_AIRCRAFT = 100
LIVE_GAPS_S = (23, 20)
PARTS = ("tables", "accuracy", "cut", "training", "live")
LANDING = ("seconds_to_landing", "true_landing_s")
TABLES = {
    "EGLL": (("egll-2019-03", "egll-2019-05"), date(2019, 5, 21)),
    "EHAM": (("eham-2019-03",), date(2019, 3, 21)),
}
"""The files, and the last day to train on."""


def tracks(month: str) -> Path:
    return Path(os.environ["TMAFLOW_TEST_DATA"], "tracks", f"ksfo-2019-{month}.parquet")


def tmaflow(workspace: Path, *arguments: object, airport: str = "KSFO") -> tuple[float, float]:
    """Run a command, and return its wall and CPU seconds."""
    command = [sys.executable, "-m", "tmaflow", *arguments, "--airport", airport, "--workspace", workspace]
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([str(part) for part in command], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started, sum(os.times()[2:4]) - used


def ingest_and_train(workspace: Path, months: Iterable[str], *options: str) -> tuple[float, float]:
    weather = Path(os.environ["TMAFLOW_TEST_DATA"], "weather", "ksfo-2019-h2.csv")
    tmaflow(workspace, "ingest", *map(tracks, months), "--metar", weather)
    return tmaflow(workspace, "train", *options)


def seconds_until(column: str) -> pl.Expr:
    return (pl.col(column) - pl.col("timestamp")).dt.total_microseconds() / 1e6


def arrival_table(workspace: Path, icao: str) -> None:
    """Landing errors from each ring on the days after training, beside the median of a 10-degree sector."""
    names, last_day = TABLES[icao]
    files = [Path(os.environ["TMAFLOW_TEST_DATA"], "arrivals", f"{name}.csv.gz") for name in names]
    raw = pl.concat(pl.read_csv(file, infer_schema=False) for file in files)
    learned = pl.max_horizontal("^.*_TIME$").str.head(10) <= str(last_day)
    workspace.mkdir(parents=True, exist_ok=True)
    raw.filter(learned).write_csv(workspace / "earlier.csv")
    tmaflow(workspace, "ingest", workspace / "earlier.csv", "--ring", 40, airport=icao)
    tmaflow(workspace, "train", airport=icao)
    tmaflow(
        workspace, "predict", files[-1], "--to-landing", "--out", workspace / "etas.parquet", airport=icao
    )
    predictions, rows = pl.read_parquet(workspace / "etas.parquet"), []
    raw = raw.with_columns(pl.col("^.*_TIME$").str.to_datetime(time_zone="UTC"), learned=learned)
    for ring in (100, 50, 40):
        crossings = raw.with_columns(timestamp=f"C{ring}_TIME").select(
            "timestamp",
            "learned",
            flight_id="UID",
            sector=pl.col(f"C{ring}_BRG").cast(pl.Float64) // 10,
            true_s=seconds_until("C40_TIME"),
            true_landing_s=seconds_until("THR_TIME"),
        )
        usual = pl.col("true_landing_s").filter("learned").median()
        scored = (
            crossings.filter(pl.col("true_landing_s").is_between(1, 7200))
            .with_columns(sector_s=usual.over("sector").fill_null(usual))
            .filter(pl.col("timestamp").dt.date() > last_day)
            .join(predictions, on=["flight_id", "timestamp"], how="left")
        )
        missed = scored["seconds_to_landing"].null_count()
        scored = scored.with_columns(
            pl.coalesce("seconds_to_landing", "sector_s"),
            pl.col("landing_lower_s", "landing_upper_s").fill_null(0),
        )
        mae, held = errors(scored, *LANDING)["mae_s"], coverage(scored, landing=True)
        width = (scored["landing_upper_s"] - scored["landing_lower_s"]).median()
        to_ring = " against ".join(
            f"{errors(scored, name)['mae_s']:.1f}" for name in ("seconds_to_boundary", "baseline_s")
        )
        by_sector = errors(scored, "sector_s", "true_landing_s")["mae_s"]
        figures = (
            f"{mae:.1f}",
            f"{by_sector:.1f}",
            f"{held:.1%}",
            f"{width:.0f}",
            to_ring if ring > 40 else "",
        )
        rows.append((f"{ring} NM", f"{len(scored):,}", missed, *figures))
    columns = ("Flights", "No row", "MAE (s)", "Sector's median (s)", "Coverage", "Median width (s)")
    table((f"{icao}, from", *columns, "To 40 NM, against distance / speed (s)"), rows)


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
    tmaflow(workspace, "predict", tracks(TEST_MONTH), "--to-landing", "--out", out)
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
    print(f"Coverage is {coverage(scored):.1%} overall.\n")


def landings(workspace: Path) -> None:
    """The truth is the landing that ingest finds, with hindsight."""
    arrivals = find_arrivals(read_tracks(tracks(TEST_MONTH), airport="KSFO"), find_airport("KSFO"))
    scored = (
        pl.read_parquet(workspace / "predictions.parquet")
        .join(arrivals.select("flight_id", "landing_time"), on="flight_id")
        .with_columns(true_landing_s=seconds_until("landing_time"))
        .filter(pl.col("true_landing_s") > 0)
    )
    rows = []
    for near, far in ((0, 15), (15, 50), (50, 100), (100, 150), (150, 200)):
        band = scored.filter(pl.col("distance_nm").is_between(near, far, "right"))
        found, width = errors(band, *LANDING), (band["landing_upper_s"] - band["landing_lower_s"]).median()
        figures = (f"{found['mae_s']:.1f}", f"{found['median_s']:.1f}", f"{coverage(band, landing=True):.1%}")
        rows.append((f"{near} to {far}", f"{len(band):,}", *figures, f"{width:.0f}"))
    table(
        ("To the landing, from (NM)", "Fixes", "MAE (s)", "Median (s)", "Coverage", "Median width (s)"), rows
    )


def rows_moved(ours: pl.DataFrame, theirs: pl.DataFrame) -> str:
    same = theirs.join(ours, on=theirs.columns, how="semi", nulls_equal=True)
    return (
        f"{len(theirs) - len(same):,} of {len(theirs):,} rows differ, and {len(ours) - len(theirs)} are added"
    )


def cut(workspace: Path) -> None:
    ingest_and_train(workspace, TRAINING_MONTHS)
    model, month = load_model("KSFO", workspace=workspace), pl.read_parquet(tracks("07"))
    known = pl.col("timestamp").dt.day() <= 3
    moved = rows_moved(model.predict(month.filter(known)), model.predict(month).filter(known))
    print(f"July cut after three days: {moved}.")


def released(workspace: Path) -> None:
    then = pl.read_parquet(workspace / "july.parquet")
    now = load_model("KSFO", workspace=workspace).predict(tracks("07"))
    print(f"A released model on July's tracks: {rows_moved(now, then)}.")


def training(workspace: Path) -> None:
    wall, cpu = ingest_and_train(workspace, (*TRAINING_MONTHS, TEST_MONTH), "--force")
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(f"Training on three months takes {wall:.0f} s ({cpu:.0f} CPU-s, {gigabytes:.1f} GB).\n")


def comparisons(workspace: Path) -> None:
    runs = compared_models(load_model("KSFO", workspace=workspace), workspace=workspace)
    ours = runs["tmaflow"]
    table(
        ("Run, on the held-out days", "MAE at the ring (s)", "At the landing (s)"),
        (
            (name, *(f"{metrics[key]:.1f}" if key in metrics else "" for key in ("mae_s", "landing_mae_s")))
            for name, metrics in runs.items()
        ),
    )
    prefix = "ablation_mae_s_"
    light = {name.removeprefix(prefix): value for name, value in ours.items() if name.startswith(prefix)}
    table(
        ("Light model's features", "MAE (s)"), ((n.replace("_", " "), f"{v:.2f}") for n, v in light.items())
    )
    print(f"The predicted entry is right at {ours['entry_accuracy']:.2%} of the held-out fixes.\n")


def live(workspace: Path) -> None:
    """Five minutes of updates, once the stream's memory has filled with four hours of the same traffic."""
    if not (workspace / "mlruns").exists():
        ingest_and_train(workspace, (*TRAINING_MONTHS, TEST_MONTH))
    model = load_model("KSFO", workspace=workspace)
    rows = [timed_updates(model.stream(to_landing=True), live_feed(gap_s)) for gap_s in LIVE_GAPS_S]
    table(("Aircraft predicted", "Median", "95th percentile", "Slowest"), rows)


def timed_updates(stream: EtaStream, feed: pl.DataFrame) -> tuple[str, ...]:
    second = pl.col("second")
    earlier = feed.filter(second < 0, (second % 10 == 0) | (second > -1800))
    for part in earlier.with_columns(second // 600).partition_by("second"):
        stream.update(part.drop("second"))
    timings, predicted = [], []
    for reports in feed.filter(second >= 0).partition_by("second", include_key=False):
        started = time.perf_counter()
        predicted.append(len(stream.update(reports)))
        timings.append((time.perf_counter() - started) * 1000)
    assert min(predicted) >= LIVE_AIRCRAFT
    figures = (f"{value:.0f} ms" for value in np.percentile(timings, (50, 95, 100)))
    return f"{min(predicted)} to {max(predicted)}", *figures


def live_feed(gap_s: int) -> pl.DataFrame:
    """Synthetic flights at 1 Hz that land `gap_s` apart. The timed updates begin at `second` 0."""
    flights = synthetic_traffic("KSFO", days=1, arrivals_per_day=900, interval_s=1).tracks
    time, number = pl.col("timestamp"), pl.col("flight_id").rle_id().cast(pl.Int64)
    second = (time - time.max().over("flight_id")).dt.total_seconds() + gap_s * number - 4 * 3600
    feed = flights.with_columns(second=second).filter(pl.col("second") < 300).sort("second")
    return feed.with_columns(timestamp=time.max() + pl.col("second") * timedelta(seconds=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--workspace", type=Path, help="keep the models here, and reuse them")
    parser.add_argument(
        "--released", type=Path, help="a workspace of the first release, with its july.parquet"
    )
    arguments = parser.parse_args()
    if "TMAFLOW_TEST_DATA" not in os.environ:
        parser.error("set TMAFLOW_TEST_DATA (see docs/test-data.md)")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.workspace or Path(scratch)
        summer = folder / "summer"
        for icao in TABLES if "tables" in arguments.only else ():
            arrival_table(folder / icao, icao)
        if "accuracy" in arguments.only:
            accuracy(summer)
            landings(summer)
            comparisons(summer)
        if "cut" in arguments.only:
            cut(summer)
        if arguments.released:
            released(arguments.released)
        if "training" in arguments.only:
            training(folder / "all")
        if "live" in arguments.only:
            live(folder / "all")


if __name__ == "__main__":
    main()

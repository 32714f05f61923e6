"""Replays of San Francisco's December, under a model of June and July, and of rush hours at Heathrow.

    python benchmarks/replay.py [--workspace DIR] [--hours N] [--only hours|day|heathrow] [--robust]

Needs TMAFLOW_TEST_DATA. A workspace that this script has filled before is used as it is.
"""

import argparse
import os
import tempfile
from datetime import date
from pathlib import Path

from markdown_tables import table

from tmaflow.evaluation.evaluate import evaluate
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.evaluation.replayed import Replays, Totals
from tmaflow.models.training import train
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.study import mean_interval
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store

AIRPORT = "KSFO"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workspace", type=Path, help="keep the store, the model and the reports here")
    parser.add_argument("--hours", type=int, default=31, help="the busiest hour of this many days")
    parser.add_argument("--only", choices=["hours", "day", "heathrow"])
    parser.add_argument("--robust", action="store_true", help="fly the hours with buffers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        workspace = options.workspace or Path(scratch)
        if options.only in (None, "heathrow"):
            heathrow(workspace)
        if options.only == "heathrow":
            return
        prepare(workspace)
        days = [day for day in Store(AIRPORT, workspace=workspace).days() if day.month == 12]
        if options.only in (None, "hours"):
            busiest_hours(workspace, days, options.hours, Control(robust=options.robust))
        if options.only in (None, "day"):
            whole_day(workspace, days)


def real_data() -> Path:
    if "TMAFLOW_TEST_DATA" not in os.environ:
        raise SystemExit("This benchmark needs TMAFLOW_TEST_DATA. See docs/test-data.md.")
    return Path(os.environ["TMAFLOW_TEST_DATA"])


def heathrow(workspace: Path) -> None:
    if not Store("EGLL", workspace=workspace).days():
        ingest(sorted(real_data().glob("arrivals/egll-*")), airport="EGLL", ring_nm=40, workspace=workspace)
        train("EGLL", workspace=workspace)
    for title, control in {
        "planned durations": Control(),
        "target times": Control(target_times=True),
    }.items():
        print(f"\n### Heathrow, flying {title}\n")
        print_comparison(replay_traffic("EGLL", workspace=workspace, control=control))


def prepare(workspace: Path) -> None:
    if Store(AIRPORT, workspace=workspace).days():
        return
    data = real_data()
    june, july, december = (data / "tracks" / f"ksfo-2019-{month}.parquet" for month in ("06", "07", "12"))
    ingest([june, july], airport=AIRPORT, workspace=workspace, metar=[data / "weather" / "ksfo-2019-h2.csv"])
    train(AIRPORT, workspace=workspace)
    ingest([december], airport=AIRPORT, workspace=workspace)


def busiest_hours(workspace: Path, days: list[date], hours: int, control: Control) -> None:
    replays = replay_traffic(AIRPORT, workspace=workspace, days=days, hours=hours, control=control)
    print(f"\n### Busiest hours{', robust' if control.robust else ''}\n")
    print_comparison(replays)


def whole_day(workspace: Path, days: list[date]) -> None:
    busiest = Store(AIRPORT, workspace=workspace).arrivals(days)["day"].mode().min()
    replays = replay_traffic(AIRPORT, workspace=workspace, days=[busiest], whole_days=True)
    print(f"\n### The busiest day, {busiest}\n")
    print_comparison(replays)
    report = evaluate(
        AIRPORT, workspace=workspace, replays=replays, report=workspace / "reports" / "day.html"
    ).report
    print(f"The day's report is {report.stat().st_size / 1e6:.1f} MB.")


def print_comparison(replays: Replays) -> None:
    print(f"Flights: {replays.totals().flights:,}. Periods: {len(replays.periods)}.")
    print(*replays.notes, sep="\n")
    rows = [("optimised", source, *cells(replays.totals(source))) for source in EtaSource]
    rows.append(("fair-fcfs", EtaSource.LEARNED, *cells(replays.fcfs_totals())))
    scores = ("Delay", "Holding", "Instructions changed", "Order swaps", "Losses", "Worst")
    table(("Scheduler", "ETAs", *scores), rows)
    if len(replays.periods) > 1:
        print_savings(replays)
    behind = [one.optimised.score.mean_delay_s - one.fcfs.score.mean_delay_s for one in replays.periods]
    print(f"\nPeriods with more delay than fair-fcfs, by: {[round(s, 1) for s in behind if s > 0.05]} s.")


def cells(totals: Totals) -> list[str]:
    means = (f"{seconds:.1f} s" for seconds in (totals.mean_delay_s, totals.mean_holding_s))
    counts = (
        f"{n:,}" for n in (totals.instruction_changes, totals.sequence_changes, totals.separation_losses)
    )
    return [*means, *counts, f"{totals.worst_loss_s:.0f} s"]


def print_savings(replays: Replays) -> None:
    pairs = [(period.runs[EtaSource.BASELINE].score, period.optimised.score) for period in replays.periods]
    savings = {
        "delay per flight (s)": [worse.mean_delay_s - ours.mean_delay_s for worse, ours in pairs],
        "instructions changed": [
            worse.instruction_changes - ours.instruction_changes for worse, ours in pairs
        ],
        "losses of separation": [len(worse.losses) - len(ours.losses) for worse, ours in pairs],
    }
    print("Saved in a period by learned ETAs against distance / speed, with 95% intervals:\n")
    for name, saved in savings.items():
        low, high = mean_interval(saved)
        print(f"- {name}: {sum(saved) / len(saved):.1f} ({low:.1f} to {high:.1f})")


if __name__ == "__main__":
    main()

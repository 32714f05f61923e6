"""The calibrated model against real airports, what it says of Heathrow, and how long that takes.

Usage: python benchmarks/calibration.py [--only PART] [--workspace DIR]. It needs TMAFLOW_TEST_DATA.
The part `study` needs the workspace that `run` has left.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from chain import sample_memory
from markdown_tables import header, row, table
from performance import STACKS

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.evaluation.calibration.calibrate import calibrate
from tmaflow.optimization.rule_files import load_rules
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.learning.learn import learn_airspaces
from tmaflow.pipelines.store.reading import Store

FIVE_SCENARIOS = """
scenario = [
  { name = "First come, first served", order = "fcfs" },
  { name = "Optimised, shift limit 3", order = "optimised" },
  { name = "10% more traffic", traffic_change = 0.1 },
  { name = "Closed 07:00 to 07:15", capacity = [{ from = "07:00", to = "07:15", rate_per_hour = 0 }] },
  { name = "Slower from 100 NM", slow_from_nm = 100 },
]
"""


def command(workspace: Path, *arguments: object) -> tuple[dict, float, float]:
    """Its JSON, wall seconds, and peak gigabytes with its Prefect server."""
    line = [sys.executable, "-m", "tmaflow", *map(str, arguments), "--workspace", str(workspace), "--json"]
    began, samples = time.perf_counter(), []
    process = subprocess.Popen(line, stdout=subprocess.PIPE, text=True)
    threading.Thread(target=sample_memory, args=(process, samples), daemon=True).start()
    output, _ = process.communicate()
    if process.returncode:
        sys.exit(f"tmaflow {arguments[0]} failed: {output}")
    return json.loads(output), time.perf_counter() - began, max(samples) / 1e9


def print_match(name: str, fit: dict) -> None:
    header(
        "Airport",
        "Days",
        "Flights",
        "Unimpeded",
        "Real",
        "Model",
        "By day",
        "By hour",
        "By flight",
        "Gaps",
        "Matches",
    )
    seconds = ("unimpeded_s", "real_transit_s", "model_transit_s", "day_mae_s", "hour_mae_s", "flight_mae_s")
    gaps = ", ".join(
        f"{g['leader']}{g['follower']} {g['real_s']:.0f}/{g['model_s']:.0f}" for g in fit["gaps"]
    )
    cells = (f"{fit[key]:,.0f} s" for key in seconds)
    row(
        name,
        fit["scored_days"],
        f"{fit['scored_flights']:,}",
        *cells,
        gaps,
        "; ".join(fit["faults"]) or "yes",
    )
    print(f"\nHours with {fit['hour_flights']} flights or more. In the closed loop: {fit['closed_loop']}")


def print_study(study: dict) -> None:
    def change(one: dict, key: str) -> str:
        if "change" not in one:
            return f"{one[key]:,.0f}"
        return f"{one['change'][key]:+,.1f} ± {one['change_intervals'][key][1] - one['change'][key]:.1f}"

    keys = ("mean_holding_s", "mean_delay_s", "fuel_kg", "daily_worst_delay_s")
    twins = (
        one["against_fcfs"] | {"name": f"{one['name']}, against first come"}
        for one in study["scenarios"]
        if "against_fcfs" in one
    )
    table(
        ["Scenario", "Holding, s", "Delay, s", "Fuel, kg", "Day's worst delay, s", "Verdict"],
        (
            [one["name"], *(change(one, key) for key in keys), one.get("verdict", "")]
            for one in (*study["scenarios"], *twins)
        ),
    )


def run(data: Path, workspace: Path) -> None:
    tables = sorted(data.glob("arrivals/egll-*.csv.gz"))
    result, seconds, gigabytes = command(workspace, "run", *tables, "--airport", "EGLL", "--ring", 40)
    fit = result["calibration"]
    print_match("Heathrow", fit)
    print_study(result["study"])
    print(f"run: {seconds:.0f} s, {gigabytes:.2f} GB.")


def study(data: Path, workspace: Path) -> None:
    (workspace / "five.toml").write_text(FIVE_SCENARIOS)
    result, seconds, _ = command(workspace, "study", workspace / "five.toml", "--airport", "EGLL")
    print_study(result)
    print(f"Five scenarios on {result['scenarios'][0]['days']} days: {seconds:.0f} s.")


def others(data: Path, workspace: Path) -> None:
    for name, icao, files in (
        ("Schiphol", "EHAM", "arrivals/eham-*"),
        ("San Francisco", "KSFO", "tracks/*.parquet"),
    ):
        ingest(sorted(data.glob(files)), airport=icao, ring_nm=40, workspace=workspace)
        print_match(name, calibrate(icao, workspace=workspace, track=False).summary())


def tracks(data: Path, workspace: Path) -> None:
    workspace /= "tracks"
    ingest(data / "heathrow" / "tracks-2017-08-02.csv.gz", airport="EGLL", ring_nm=39, workspace=workspace)
    [airspace] = (one.airspace for one in learn_airspaces("EGLL", workspace=workspace))
    held = Store("EGLL", workspace=workspace).holds()
    header("Stack", "Flights that held within 8 NM", "Nearest learned hold")
    for name, place in STACKS.items():
        near = distance_nm(*place, held["latitude"].to_numpy(), held["longitude"].to_numpy()) <= 8
        off_nm = min(distance_nm(*place, *fix.position) for fix in airspace.fixes if fix.hold)
        row(name, held.filter(near)["flight_id"].n_unique(), f"{off_nm:.1f} NM")
    gap_s = load_rules(airspace.rules).wake_gaps_s["D"]["D"]
    print(f"\nRunways: {', '.join(airspace.runway_names)}. Medium behind medium: {gap_s:.0f} s.")


def main() -> None:
    parts = {part.__name__: part for part in (run, study, others, tracks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    parser.add_argument("--workspace", type=Path, help="Keep the store and the reports here.")
    arguments, data = parser.parse_args(), os.environ.get("TMAFLOW_TEST_DATA")
    if not data:
        sys.exit("Set TMAFLOW_TEST_DATA.")
    with tempfile.TemporaryDirectory() as folder:
        for name in [arguments.only] if arguments.only else parts:
            parts[name](Path(data), arguments.workspace or Path(folder))


if __name__ == "__main__":
    main()

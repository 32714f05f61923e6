"""The Chengdu, CTA and runway-only rule sets, against the published instances and synthetic ones.

TMAFLOW_TEST_DATA=... python benchmarks/rules.py [table4 table5 draws rolling hours cta small large]
"""

import argparse
import csv
import math
import os
import tempfile
from collections import defaultdict
from dataclasses import replace
from itertools import combinations, count, product
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from markdown_tables import header, row
from rules_cases import TABLE_5, chengdu_case, paris_day

from tmaflow.airspace.geodesy import EARTH_RADIUS_NM
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.horizontal import broken_assumptions
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.precompile import precompile
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.schedule import Result, Schedule, Status, Visit
from tmaflow.optimization.solve import solve
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store

VARIANTS = ("tma-1", "tma", "tma-h", "mtma", "mtma-h")
FACTORS = (0.01, 0.05, 0.1, 0.2)
HORIZONS = ((8, 2), (11, 2), (8, 4), (11, 4))
TABLE_5_LIMIT_S = 9.5
SIZES = {11: "8 to 11", 15: "15", 20: "19 to 20", 22: "22"}


def data() -> Path:
    return Path(os.environ["TMAFLOW_TEST_DATA"])


def titled(title: str, *columns: str) -> None:
    print(f"\n{title}")
    header(*columns)


def cost(result: Result) -> float:
    return math.inf if result.objective is None else result.objective


def gap(result: Result) -> float:
    return (cost(result) - (result.bound or 0.0)) / max(result.bound or 0.0, 1e-9)


def cell(result: Result) -> str:
    if result.conflict:
        return f"infeasible: {', '.join(result.conflict.flights)} at {result.conflict.fix}"
    proof = "" if result.status is Status.OPTIMAL else f", bound {result.bound:.1f}"
    return f"{cost(result):.1f} ({result.seconds:.1f} s{proof})"


def table4(options: argparse.Namespace) -> None:
    """Each cell is solved by itself: none starts from another's schedule."""

    def solved(rules: str, factor: float) -> Result:
        problem = read_flights(
            data() / "chengdu/table4.csv", "zutf-north", rules, speed_factor=factor
        ).problem
        return solve(problem, time_limit_s=options.table4_limit)

    titled("Table 4: objective in seconds, proved unless a bound is given", "Speed factor", *VARIANTS)
    for factor in FACTORS:
        row(f"{factor:.0%}", *(cell(solved(rules, factor)) for rules in VARIANTS))


def feasible_case(number: int, seed: int, options: argparse.Namespace) -> tuple[Problem, int]:
    """The first draw that is not proved infeasible at once, and the number of draws before it."""
    rules = replace(load_rules("mtma-h"), speed_factor=options.speed_factor)
    for redrawn in count():
        problem = chengdu_case(number, rules, 100 * seed + redrawn)
        if solve(problem, prove=False, time_limit_s=1).status is not Status.INFEASIBLE:
            return problem, redrawn
    raise AssertionError


def is_close(result: Result) -> bool:
    return gap(result) <= 0.01 and result.seconds <= 10


def baseline(problem: Problem, method: str) -> str:
    result = solve(problem, method=method, prove=False, time_limit_s=600)
    return f"{len(result.unrouted)} unrouted" if result.unrouted else f"{cost(result):.1f}".removesuffix(".0")


def table5(options: argparse.Namespace) -> None:
    title = f"Synthetic instances shaped like Table 5: mtma-h at {options.speed_factor:.0%}, 10 s"
    titled(title, "Instance", "Flights", "A minute", "Redrawn", "Objective", "fair-fcfs")
    for number, shape in enumerate(TABLE_5, 1):
        problem, redrawn = feasible_case(number, options.seed, options)
        results = cell(solve(problem, time_limit_s=TABLE_5_LIMIT_S)), baseline(problem, "fair-fcfs")
        row(number, len(problem.flights), shape.per_minute, redrawn, *results)


def draws(options: argparse.Namespace) -> None:
    """The same shapes from many seeds, since one draw of each says little about the next."""
    seeds = range(options.first_draw, options.first_draw + options.draws)
    title = f"The twelve shapes from seeds {seeds[0]} to {seeds[-1]}"
    titled(title, "Flights", "Instances", "Proved optimal", "Within 1%", "Worst gap", "Median s")
    by_size = defaultdict(list)
    for seed, number in product(seeds, range(1, len(TABLE_5) + 1)):
        problem, _ = feasible_case(number, seed, options)
        size = next(name for most, name in SIZES.items() if len(problem.flights) <= most)
        by_size[size].append(solve(problem, time_limit_s=TABLE_5_LIMIT_S))
    for size, results in by_size.items():
        proved = sum(result.status is Status.OPTIMAL for result in results)
        figures = f"{max(map(gap, results)):.2%}", f"{median(result.seconds for result in results):.1f}"
        row(size, len(results), proved, sum(map(is_close, results)), *figures)


def rolling(options: argparse.Namespace) -> None:
    titled("The rolling horizon: objective and time", "Instance", *(f"W = {w}, S = {s}" for w, s in HORIZONS))
    for number in range(8, 13):
        problem, _ = feasible_case(number, options.seed, options)
        results = [solve(problem, rolling=horizon) for horizon in HORIZONS]
        row(number, *(f"{cost(result):.1f} ({result.seconds:.1f} s)" for result in results))


def hours(options: argparse.Namespace) -> None:
    """Draws of the ninth shape, one after another with hardly a lull."""
    titled(
        "Long synthetic lists, 30 s", "Flights", "Minutes", "Status", "Objective", "Bound", "Gap", "dijkstra"
    )
    for repeats in (3, 6):
        parts = [feasible_case(9, 40 + options.seed + k, options)[0] for k in range(repeats)]
        problem = parts[0].with_flights(
            replace(flight, name=f"{k}{flight.name}", time=flight.time + 1000 * k)
            for k, part in enumerate(parts)
            for flight in part.flights
        )
        result, by_dijkstra = solve(problem, time_limit_s=30), baseline(problem, "dijkstra")
        figures = f"{cost(result):.1f}", f"{result.bound or 0:.1f}", f"{gap(result):.1%}"
        row(len(problem.flights), round(1000 * repeats / 60), result.status, *figures, by_dijkstra)


def closest_approach_nm(problem: Problem, schedule: Schedule) -> float:
    """Of any two flights, with positions on great circles sampled ten times a second."""

    def sampled(visits: tuple[Visit, ...]) -> tuple[int, np.ndarray]:
        north, east = np.radians([problem.airspace.fix[visit.fix].position for visit in visits]).T
        axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        tenths = [10 * visit.arrival for visit in visits]
        first = math.ceil(tenths[0])
        points = np.column_stack([np.interp(np.arange(first, tenths[-1]), tenths, axis) for axis in axes])
        return first, EARTH_RADIUS_NM * points / np.linalg.norm(points, axis=1, keepdims=True)

    closest = math.inf
    tracks = sorted(map(sampled, schedule.visits.values()), key=lambda track: track[0])
    for (first, one), (later, other) in combinations(tracks, 2):
        if (shared := min(len(one) - (later - first), len(other))) > 0:
            apart = one[later - first :][:shared] - other[:shared]
            closest = min(closest, np.linalg.norm(apart, axis=1).min())
    return closest


def san_francisco_day() -> tuple[str, Problem]:
    """The busiest UTC day of December 2019. A flight is due at its entry when it crossed the 50 NM ring."""
    airspace = load_airspace("ksfo-west")
    with tempfile.TemporaryDirectory() as workspace:
        ingest(
            [data() / "tracks/ksfo-2019-12.parquet"],
            airport="KSFO",
            workspace=workspace,
            airspace="ksfo-west",
        )
        arrivals = Store("KSFO", workspace=workspace).arrivals().drop_nulls(["boundary_time", "entry"])
    dates = pl.col("boundary_time").dt.date()
    day = arrivals.select(dates.mode().min()).item()
    rows = arrivals.filter(dates == day).iter_rows(named=True)
    flights = [
        Flight(r["flight_id"], r["entry"], r["boundary_time"].timestamp(), wake=r["wake"]) for r in rows
    ]
    return f"San Francisco, {day} (real)", Problem(flights, airspace, "cta")


def cta(options: argparse.Namespace) -> None:
    columns = ("Status", "Not met", "Bound", "Seconds", "fair-fcfs", "H1 and H2 warnings", "Closest, NM")
    titled("CTAs", "Day", "Flights", *columns)
    seeds = range(5 * options.seed, 5 * options.seed + 5)
    days = {f"Paris, synthetic, seed {seed}": paris_day(seed) for seed in seeds}
    first = paris_day(seeds[0])
    days["The first, with 1,800 s of delay at most"] = replace(
        first, rules=replace(first.rules, max_delay_s=1800)
    )
    for name, problem in (*days.items(), san_francisco_day()):
        result = solve(problem, time_limit_s=10)
        closest = closest_approach_nm(problem, result.schedule) if result.schedule else math.nan
        figures = result.status, f"{cost(result):.0f}", f"{result.bound or 0:.0f}", f"{result.seconds:.2f}"
        checks = baseline(problem, "fair-fcfs"), len(broken_assumptions(problem)), f"{closest:.3f}"
        row(name, len(problem.flights), *figures, *checks)


def airland(large: bool, limit_s: float) -> None:
    titled("OR-Library", "Instance", "Flights", "Runways", "Best known", "Status", "Cost", "Bound", "Seconds")
    with (data() / "airland/best-known.csv").open() as file:
        cases = [known for known in csv.DictReader(file) if (int(known["flights"]) >= 100) == large]
    for known in cases:
        listed = read_flights(data() / f"airland/{known['instance']}.txt", runways=int(known["runways"]))
        result = solve(listed.problem, time_limit_s=limit_s)
        case = known["instance"], known["flights"], known["runways"], f"{float(known['cost']):.2f}"
        row(*case, result.status, f"{cost(result):.2f}", f"{result.bound or 0:.2f}", f"{result.seconds:.1f}")


def small(_: argparse.Namespace) -> None:
    airland(False, 60)


def large(options: argparse.Namespace) -> None:
    airland(True, options.large_limit)


def main() -> None:
    parts = {part.__name__: part for part in (table4, table5, draws, rolling, hours, cta, small, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic instances")
    parser.add_argument("--first-draw", type=int, default=20, metavar="SEED")
    parser.add_argument("--draws", type=int, default=10, help="how many seeds")
    parser.add_argument("--speed-factor", type=float, default=load_rules("mtma-h").speed_factor)
    parser.add_argument("--table4-limit", type=float, default=12, metavar="SEC")
    parser.add_argument("--large-limit", type=float, default=10, metavar="SEC")
    options = parser.parse_args()
    precompile()  # as `make install` has done
    for name in options.parts or parts:
        if name not in parts:
            parser.error(f"unknown part {name}")
        parts[name](options)


if __name__ == "__main__":
    main()

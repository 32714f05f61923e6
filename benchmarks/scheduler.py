"""The scheduler on the published Changi cases, on synthetic rushes and on synthetic days.

TMAFLOW_TEST_DATA=... python benchmarks/scheduler.py [cases] [rushes] [wakes] [days] [scale]
"""

import argparse
import csv
import os
import random
import resource
import statistics
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from markdown_tables import header, row
from synthetic_lists import CHANGI, synthetic_flights

from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.precompile import precompile
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Result, Status
from tmaflow.optimization.solve import solve

BASELINES = ("fair-fcfs", "dijkstra", "fcfs")


def cases(options: argparse.Namespace) -> None:
    folder = Path(os.environ["TMAFLOW_TEST_DATA"], "changi")
    with (folder / "published.csv").open() as file:
        published = list(csv.DictReader(file))
    columns = ("Case", "Flights", "Published", "auto", "Status", "auto s", "milp s")
    print("\nPublished cases")
    header(*columns, *BASELINES)
    for case in published:
        problem = read_flights(folder / "cases" / f"case{case['case']}.csv", CHANGI).problem
        auto, plain = solve(problem), solve(problem, method="milp", time_limit_s=options.milp_limit)
        baselines = [solve(problem, method=method) for method in BASELINES]
        row(
            *(case[key] for key in ("case", "flights", "optimum_s")),
            f"{auto.objective:.3f}",
            auto.status,
            f"{auto.seconds:.3f}",
            f"{plain.seconds:.2f}" if plain.status is Status.OPTIMAL else "not proved",
            *(f"{b.objective:.3f}" if b.schedule else f"{len(b.unrouted)} unrouted" for b in baselines),
        )


def _worst_gap(results: list[Result]) -> str:
    """As a share of the mean delay, and in seconds."""
    unproved = [result for result in results if result.status is Status.FEASIBLE]
    gaps = [(1 - r.delay_bound_s / r.mean_delay_s, r.mean_delay_s - r.delay_bound_s) for r in unproved]
    share, seconds = max(gaps, default=(0, 0))
    return f"{share:.1%} ({seconds:.1f} s)"


def rushes(options: argparse.Namespace) -> None:
    columns = ("Rushes", "Proved infeasible", "Proved optimal", "Not proved", "No answer")
    print("\nSynthetic rushes, 2 s limit")
    header("Spacing at entry", *columns, "Worst gap in mean delay", "Median s", "Slowest proof s")
    for spacing_s in (60, 30):
        draw = random.Random(options.seed + spacing_s)
        results = []
        for _ in range(options.rushes):
            problem = synthetic_flights(draw, draw.randint(15, 50), 60 * draw.randint(10, 60), spacing_s)
            results.append(solve(problem, time_limit_s=2))
        tally = Counter(result.status for result in results)
        proofs_s = [result.seconds for result in results if result.status is Status.OPTIMAL]
        counts = (tally[Status(name)] for name in ("infeasible", "optimal", "feasible", "unknown"))
        times = f"{statistics.median(proofs_s):.3f}", f"{max(proofs_s):.2f}"
        row(f"{spacing_s} s", len(results), *counts, _worst_gap(results), *times)


def wakes(options: argparse.Namespace) -> None:
    print("\nSynthetic rushes of mixed wake classes under icao, 10 s limit")
    header("Flights", "Rushes", "Proved optimal", "Median s", "Worst gap in mean delay")
    precompile()  # as `make install` has done
    draw = random.Random(options.seed)
    for count in (10, 20, 30):
        results = []
        for _ in range(8):
            flights = synthetic_flights(draw, count, 70 * count, 60).flights
            mixed = [replace(f, wake=draw.choice("HHMMMMML"), max_delay_s=600) for f in flights]
            results.append(solve(Problem(mixed, CHANGI, "icao"), time_limit_s=10))
        proved = sum(result.status is Status.OPTIMAL for result in results)
        median_s = statistics.median(result.seconds for result in results)
        row(count, len(results), proved, f"{median_s:.1f}", _worst_gap(results))


def days(options: argparse.Namespace) -> None:
    columns = ("schedule s", "ms a flight", "Status", "simulate s", "ms a flight", "Above the bound")
    print("\nSynthetic days at 40 an hour, in one call and rolling in closed loop")
    header("Flights", *columns)
    mended = []
    for count in (100, 250, 500, 1000):
        problem = synthetic_flights(random.Random(options.seed + count), count, 90 * count, 60)
        whole = solve(problem)
        if whole.remedy:
            delays_s = whole.remedy.delays_s
            mended.append(
                f"{count} flights: proved infeasible in {whole.seconds:.1f} s; mended by {delays_s}"
            )
            problem = problem.with_flights(
                replace(f, max_delay_s=delays_s.get(f.name, 0)) for f in problem.flights
            )
            whole = solve(problem)
        rolled = simulate(problem)
        row(
            count,
            f"{whole.seconds:.2f}",
            f"{1000 * whole.seconds / count:.1f}",
            whole.status,
            f"{rolled.seconds:.2f}",
            f"{1000 * rolled.seconds / count:.1f}",
            f"{rolled.flown.mean_landing_s - whole.bound:z.2f} s",
        )
    print("", *mended, sep="\n")


def _one_fix(count: int, bunched: bool, command: str) -> tuple[str, float, float]:
    """Flights 100 s apart. If `bunched`, every tenth comes 70 s early, and has to lose 30 s."""
    times = (100 * number - 70 * (bunched and number % 10 == 9) for number in range(count))
    problem = Problem([Flight(f"F{n}", "PIBAP", time) for n, time in enumerate(times)], CHANGI)
    if command != "simulate":
        result = solve(problem, method="auto" if command == "schedule" else command, time_limit_s=600)
        outcome, seconds = str(result.status), result.seconds
    else:
        run = simulate(problem)
        outcome, seconds = f"{len(run.score.losses)} losses", run.seconds
    return outcome, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scale(options: argparse.Namespace) -> None:
    print("\nSynthetic flights that enter one fix 100 s apart, each list in a process of its own")
    header("Command", "Every tenth early", "Flights", "Outcome", "Seconds", "ms a flight", "Peak MB")
    for command, bunched, counts in (
        ("schedule", False, (1000, 10_000, 50_000)),
        ("schedule", True, (1000, 10_000)),
        ("fair-fcfs", True, (5000, 50_000)),
        ("simulate", False, (500, 5000)),
    ):
        for count in counts:
            with ProcessPoolExecutor(1) as process:
                outcome, seconds, peak_mb = process.submit(_one_fix, count, bunched, command).result()
            figures = f"{seconds:.2f}", f"{1000 * seconds / count:.2f}", f"{peak_mb:.0f}"
            row(command, "yes" if bunched else "no", count, outcome, *figures)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, rushes, wakes, days, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--milp-limit", type=float, default=20, help="seconds for the plain model on each case"
    )
    parser.add_argument("--rushes", type=int, default=200, help="how many for each spacing")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments)

"""The sequencing engine on real Heathrow days, and on synthetic lists near capacity.

TMAFLOW_TEST_DATA=... python benchmarks/sequencing.py [day] [days] [loads] [fresh]
"""

import argparse
import csv
import gzip
import os
import random
import statistics
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from markdown_tables import header, row

from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Result, Status
from tmaflow.optimization.separation import Gaps
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.pipelines.aircraft import scheme_category

_HOUR_S = 3600
_LIMITS_S = {"recat-eu": 1, "icao": 2, "restricted": 2}


def data(*parts: str) -> Path:
    return Path(os.environ["TMAFLOW_TEST_DATA"], *parts)


def gap(result: Result) -> float:
    """The share of the mean delay that is not proved to be needed."""
    return 0.0 if result.status is Status.OPTIMAL else 1 - result.delay_bound_s / result.mean_delay_s


def heathrow_case(flights: list[Flight], case: str) -> Problem:
    """`restricted` is recat-eu with shifts of 3, a closure from 10:00 to 10:15 and 30 landings from 14:00."""
    problem = Problem(flights, load_airspace(data("heathrow", "one-runway.toml")), "recat-eu")
    if case != "restricted":
        return Problem(flights, problem.airspace, case)
    closure, rate = (10 * _HOUR_S, 10.25 * _HOUR_S, 0), (14 * _HOUR_S, 15 * _HOUR_S, 30)
    capacity = (Capacity("27", *closure), Capacity("27", *rate))
    return replace(problem, rules=replace(problem.rules, max_shift=3), capacity=capacity)


def day(_: argparse.Namespace) -> None:
    listed = read_flights(data("heathrow", "day-2019-05-29.csv"), data("heathrow", "one-runway.toml"))
    header("29 May 2019", "Status", "Mean delay s", "Bound s", "Seconds", "fair-fcfs s")
    for case, limit_s in _LIMITS_S.items():
        problem = heathrow_case(list(listed.problem.flights), case)
        result, first_come = solve(problem, time_limit_s=limit_s), solve(problem, method="fair-fcfs")
        figures = (result.mean_delay_s, result.delay_bound_s, result.seconds, first_come.mean_delay_s)
        row(case, result.status, *("none" if figure is None else f"{figure:.2f}" for figure in figures))


def recorded_days() -> dict[str, list[tuple[str, str, float, str]]]:
    """Each day's crossings of 40 NM: the flight, the nearest entry, seconds from midnight and the type."""
    entries = load_airspace(data("heathrow", "one-runway.toml")).entries
    days = defaultdict(dict)
    for path in sorted(data("arrivals").glob("egll-*.csv.gz")):
        with gzip.open(path, "rt") as file:
            for arrival in (line for line in csv.DictReader(file) if line["C40_TIME"] and line["C40_BRG"]):
                time, bearing = datetime.fromisoformat(arrival["C40_TIME"]), float(arrival["C40_BRG"])
                entry = min(entries, key=lambda name: abs((int(name[-3:]) - bearing + 180) % 360 - 180))
                crossing = (arrival["UID"], entry, time.timestamp() % (24 * _HOUR_S), arrival["ARCTYP"])
                days[time.date().isoformat()][arrival["UID"]] = crossing
    return {
        date: list(crossings.values()) for date, crossings in sorted(days.items()) if len(crossings) > 100
    }


def days(options: argparse.Namespace) -> None:
    chosen = list(recorded_days().values())[:: options.every]
    columns = ("Proved optimal", "Not proved", "Worst gap", "Proved infeasible, with a remedy", "Other")
    header("Case", "Days", *columns, "Mean delay s", "Median s", "Slowest proof s")
    for case, limit_s in _LIMITS_S.items():
        scheme, results = "icao" if case == "icao" else "recat-eu", []
        for crossings in chosen:
            flights = [Flight(*one[:3], wake=scheme_category(scheme, None, one[3])) for one in crossings]
            results.append(solve(heathrow_case(flights, case), time_limit_s=limit_s))
        planned, tally = [result for result in results if result.schedule], Counter(r.status for r in results)
        remedied = sum(result.status is Status.INFEASIBLE and result.remedy is not None for result in results)
        delays = [result.mean_delay_s for result in planned]
        row(
            *(
                case,
                len(results),
                tally[Status.OPTIMAL],
                tally[Status.FEASIBLE],
                f"{max(map(gap, planned)):.1%}",
            ),
            *(remedied, len(results) - len(planned) - remedied, f"{min(delays):.0f} to {max(delays):.0f}"),
            f"{statistics.median(result.seconds for result in results):.2f}",
            f"{max(result.seconds for result in planned if result.status is Status.OPTIMAL):.2f}",
        )


def near_capacity(problems: dict[str, Problem], *, also_briefly: bool) -> None:
    header("List", "Status", "Mean delay s", "Bound s", "Gap", "Seconds", *["After 2 s"] * also_briefly)
    gaps = []
    for name, problem in problems.items():
        result, cells = solve(problem, time_limit_s=10), ["", "", ""]
        if result.schedule:
            gaps.append(gap(result))
            cells = [f"{result.mean_delay_s:.1f}", f"{result.delay_bound_s:.1f}", f"{gaps[-1]:.1%}"]
        cells.append(f"{result.seconds:.2f}")
        if also_briefly:
            early = solve(problem, time_limit_s=2)
            cells.append(f"{early.mean_delay_s:.0f}" if early.schedule else "none")
        row(name, result.status, *cells)
    print(f"\nThe median gap is {statistics.median(gaps):.1%}, and the worst {max(gaps):.1%}.")


def loads(_: argparse.Namespace) -> None:
    with data("loads", "released.csv").open() as file:
        airspaces = {line["file"]: line["airspace"] for line in csv.DictReader(file)}
    problems = {
        name.removesuffix(".csv"): read_flights(data("loads", name), airspace, "recat-eu").problem
        for name, airspace in airspaces.items()
    }
    near_capacity(problems, also_briefly=True)


def synthetic_load(draw: random.Random, airspace_name: str, count: int, heavy: float, load: float) -> Problem:
    """Poisson arrivals at `load` times what the runways take in order of arrival, from random entries."""
    airspace = load_airspace(airspace_name)
    mix = {"J": 0.1 * heavy, "H": 0.9 * heavy, "M": 0.98 - heavy, "L": 0.02}
    shares = {entry: draw.uniform(1, 2) for entry in airspace.entries}
    gaps = Gaps(
        Problem([Flight(wake, airspace.entries[0], 0, wake=wake) for wake in mix], airspace, "recat-eu")
    )
    rates = {
        runway: 1 / sum(mix[a] * mix[b] * gaps(runway, a, b) for a in mix for b in mix)
        for runway in airspace.runway_names
    }
    rate = sum(rates.values())
    reached: dict[str, set[str]] = {}
    for fix in reversed(airspace.flying_order):
        reached[fix] = set().union(*(reached[leg.end] for leg in airspace.legs_from[fix])) or {fix}
    for runway, own_rate in rates.items():
        if captive := sum(share for entry, share in shares.items() if reached[entry] == {runway}):
            rate = min(rate, own_rate * sum(shares.values()) / captive)
    flights, time = [], 0.0
    for number in range(count):
        time += draw.expovariate(load * rate)
        (entry,), (wake,) = (draw.choices(list(odds), list(odds.values())) for odds in (shares, mix))
        flights.append(Flight(f"F{number}", entry, round(time), wake=wake, max_delay_s=1200))
    return Problem(flights, airspace, "recat-eu")


def fresh(options: argparse.Namespace) -> None:
    draw = random.Random(options.seed)
    problems = {
        f"{name}, {count} flights, {heavy:.0%} heavy, load {load:.0%}": synthetic_load(
            draw, name, count, heavy, load
        )
        for count, heavy, load in ((80, 0.4, 1.05), (200, 0.15, 1.0), (500, 0.25, 0.95))
        for name in ("ksfo-west", "lfpg-west", "wsss-20")
    }
    near_capacity(problems, also_briefly=False)


def main() -> None:
    parts = {part.__name__: part for part in (day, days, loads, fresh)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--every", type=int, default=3, help="take every so-manyth recorded day")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    SEQUENCING.load()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()

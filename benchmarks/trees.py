"""Arrival trees: the busy hour at Arlanda, the compact model beside the path model, and finer grids.

    python benchmarks/trees.py [--part hour|windows|scenarios|compact|grids]...

All parts but `compact` need TMAFLOW_TEST_DATA.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from markdown_tables import table

from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.geometry.grid import Grid
from tmaflow.optimization.trees.io.traffic import listed_traffic
from tmaflow.optimization.trees.options import DesignOptions
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.periods import design_trees
from tmaflow.optimization.trees.problem import Arrival, Design, TreeProblem, TreeRules
from tmaflow.optimization.trees.solve import solve_tree

AIRSPACE = "essa-19l"
HALF_PAST_S = 5.5 * 3600
PATIENCE_S = 600  # for the parts that are not timed


def hour_file() -> Path:
    if not (folder := os.environ.get("TMAFLOW_TEST_DATA")):
        sys.exit("Set TMAFLOW_TEST_DATA: see docs/test-data.md.")
    return Path(folder, "arlanda", "2018-05-16-0500.csv")


def hour_flights(*, light: bool = True) -> list[Arrival]:
    flights = listed_traffic(hour_file(), load_airspace(AIRSPACE)).flights
    return [flight if light else replace(flight, wake="M") for flight in flights]


def outcome(design: Design) -> str:
    if design.status is Status.OPTIMAL:
        return f"{design.objective:.2f}"
    if design.status is Status.INFEASIBLE:
        return "infeasible"
    found = "no tree" if design.objective is None else f"{design.objective:.2f}"
    return f"{found}, not proved (bound {design.bound or 0:.2f})"


def timed(flights: Sequence[Arrival], **options: Any) -> tuple[Design, float]:
    designs = design_trees(flights, AIRSPACE, DesignOptions(**options))
    return designs.periods[-1], designs.seconds


def hour() -> None:
    command = ["design", str(hour_file()), "--airspace", AIRSPACE, "--window", "8", "--json"]
    started = time.perf_counter()
    result = json.loads(
        subprocess.run([sys.executable, "-m", "tmaflow", *command], capture_output=True, check=True).stdout
    )
    whole_s, period = time.perf_counter() - started, result["periods"][0]
    table(
        ("Flights", "Status", "Cost", "Mean deviation (min)", "Design (s)", "Whole command (s)"),
        [
            (
                result["flights"],
                result["status"],
                f"{result['objective']:.2f}",
                f"{period['mean_deviation_s'] / 60:.2f}",
                f"{result['seconds']:.2f}",
                f"{whole_s:.2f}",
            )
        ],
    )


def windows() -> None:
    cases = {}
    for light, label in ((True, ""), (False, ", no light")):
        flights = hour_flights(light=light)
        cases[f"05:00{label}"] = [flight for flight in flights if flight.time < HALF_PAST_S]
        cases[f"05:30{label}"] = [flight for flight in flights if flight.time >= HALF_PAST_S]
        cases[f"Hour{label}"] = flights

    def cell(flights: list[Arrival], window_min: int) -> str:
        design, seconds = timed(flights, window_min=window_min)
        return f"{outcome(design)} ({seconds:.1f} s)"

    rows = ([window, *(cell(case, window) for case in cases.values())] for window in range(9))
    table(("Window", *cases), rows)


def scenarios() -> None:
    header = ("Scenario", "Light", "Least window", "Cost there", "Changes there", "Fewest possible")
    table((*header, "Cost at 8", "Windows proved, of 9"), scenario_rows())


def scenario_rows() -> Iterator[Sequence[object]]:
    """b keeps clear of the first half, c limits the changes to 10, and d does both."""
    for light in (True, False):
        flights = hour_flights(light=light)
        first, _ = timed([flight for flight in flights if flight.time < HALF_PAST_S], window_min=5)
        later = tuple(flight for flight in flights if flight.time >= HALF_PAST_S)
        for name, keep_clear, limit in (("b", True, None), ("c", False, 10), ("d", True, 10)):
            airborne = first.trajectories * keep_clear
            second = replace(first.problem, flights=later, previous=first.routes, airborne=airborne)
            rules = (replace(second.rules, window_min=window, max_changes=limit) for window in range(9))
            designs = [solve_tree(replace(second, rules=each), time_limit_s=PATIENCE_S) for each in rules]
            least = next((design for design in designs if design.routes), designs[-1])
            fewest = solve_tree(least.problem, smallest="changes", time_limit_s=PATIENCE_S)
            yield (
                name,
                "yes" if light else "no",
                least.problem.rules.window_min if least.routes else "over 8",
                outcome(least),
                least.changes,
                fewest.changes if fewest.status is Status.OPTIMAL else fewest.status,
                outcome(designs[-1]),
                sum(design.status in (Status.OPTIMAL, Status.INFEASIBLE) for design in designs),
            )


def unit_problem(
    grid: Grid, minutes: Sequence[Iterable[int]], max_edges: int, weight: float = 0.1
) -> TreeProblem:
    at_entries = zip(grid.entries, minutes, strict=True)
    flights = tuple(Arrival(f"{entry}{t}", entry, 60 * t) for entry, times in at_entries for t in times)
    rules = TreeRules(
        window_min=0, weight=weight, max_edges=max_edges, separation_min=1, light_separation_min=1
    )
    return TreeProblem(grid=grid, flights=flights, rules=rules, profiles=None)


def unit_problems() -> Iterator[tuple[str, TreeProblem]]:
    """The paper gives no landing direction, and no times for its figure 3: those are ours."""

    def dahlberg(*entries: tuple[int, int]) -> Grid:
        return Grid(
            columns=10, rows=10, entries=dict(zip("ABCD", entries, strict=True)), threshold=(4, 4), cell_nm=1
        )

    timing, capacity = dahlberg((0, 6), (3, 9), (6, 9), (9, 6)), dahlberg((0, 9), (4, 9), (9, 9), (4, 0))
    yield "Dahlberg, figure 2a", unit_problem(timing, [(1, 3, 6, 9), (2, 5, 8, 11), (), ()], 14)
    yield "Dahlberg, figure 2b", unit_problem(timing, [(1, 3, 5, 7), (2, 4, 6, 8), (), ()], 14)
    yield "Dahlberg, figure 3a", unit_problem(capacity, [range(1, 21, 2), (1,), (1,), (1,)], 14)
    yield "Dahlberg, figure 3b", unit_problem(capacity, [(1,), (1,), range(1, 21, 2), (1,)], 14)
    for seed in range(8):
        rng, size = random.Random(seed), 7 + seed % 2
        rim = [(x, y) for x in range(size) for y in range(2, size) if x in (0, size - 1) or y == size - 1]
        entries = dict(zip("ABCD", rng.sample(rim, 3 + seed // 4), strict=False))
        grid = Grid(columns=size, rows=size, entries=entries, threshold=(size // 2, 1), cell_nm=1)
        minutes = [rng.sample(range(14), 3) for _ in entries]
        yield f"Seed {seed}, {size} x {size}", unit_problem(grid, minutes, 9, rng.choice([0.1, 0.5, 0.9]))


def compact() -> None:
    def row(name: str, problem: TreeProblem) -> Sequence[object]:
        designs = (solve_tree(problem, method=each, time_limit_s=PATIENCE_S) for each in ("compact", "paths"))
        return name, len(problem.flights), *map(outcome, designs)

    table(("Case", "Flights", "Compact", "Paths"), (row(*case) for case in unit_problems()))


def grids() -> None:
    def rows() -> Iterator[Sequence[object]]:
        for window in (8, 7, 6):
            for cell_nm in (6, 4, 3):
                design, seconds = timed(hour_flights(), window_min=window, cell_nm=cell_nm, time_limit_s=30)
                rules = design.problem.rules
                paths = Graph(design.problem.grid).count_paths(rules.max_edges)
                yield (
                    window,
                    cell_nm,
                    rules.max_edges,
                    rules.step_s,
                    f"{paths:,}",
                    f"{design.paths:,}",
                    outcome(design),
                    f"{seconds:.1f}",
                )

    header = ("Window", "Cell (NM)", "Edges", "Step (s)", "Paths in all", "Listed", "Cost", "Seconds")
    table(header, rows())


PARTS = {part.__name__: part for part in (hour, windows, scenarios, compact, grids)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--part", action="append", choices=PARTS)
    for name in parser.parse_args().part or PARTS:
        PARTS[name]()

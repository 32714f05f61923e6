"""Designing trees for an airspace's traffic, one period after another."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path

from tmaflow.airspace.network import Airspace
from tmaflow.airspace.toml import load_airspace
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.geometry.grid import Grid, lay_grid
from tmaflow.optimization.trees.io.designs import Designs
from tmaflow.optimization.trees.io.traffic import Traffic, listed_traffic, stored_traffic
from tmaflow.optimization.trees.options import DesignOptions
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.performance.descents import modelled_as
from tmaflow.optimization.trees.performance.profiles import Profiles, read_profiles
from tmaflow.optimization.trees.performance.wind import Wind
from tmaflow.optimization.trees.problem import (
    MOST_EDGES,
    MOST_WINDOW_MIN,
    Arrival,
    Design,
    TreeProblem,
    TreeRules,
)
from tmaflow.optimization.trees.solve import solve_tree
from tmaflow.progress import tracked
from tmaflow.workspace import WorkspaceLike

_REACH_NM = 84.0  # the paper's 14 edges of 6 NM
_SPARE_EDGES = 2
_STEPS_S = (60, 30, 20, 10, 5)
_QUICKEST_S_PER_NM = 10  # 360 kt


def design_trees(
    flights: StrPath | Iterable[Arrival] | None,
    airspace: Airspace | StrPath,
    options: DesignOptions | None = None,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    workspace: WorkspaceLike = None,
) -> Designs:
    """Design an arrival tree and its timetable for each period, up to the first that has none.

    Args:
        flights: A flight list, a file of predictions, or the flights themselves. None takes the store's.
        airspace: A network, a bundled name or a TOML file. Only its entries and one runway are used.
        options: The rules, the grid and the periods.
        start: Only flights that enter from then on. A time with no zone is UTC.
        end: Only flights that enter before then. Stored arrivals need both times.
        workspace: Where the store is.

    Returns:
        Each period's design. Every tree in it has passed the checker.

    Raises:
        InputError: If a file or an option is not valid, or an entry cannot reach the runway.
    """
    started, options = time.perf_counter(), options or DesignOptions()
    if not isinstance(airspace, Airspace):
        airspace = load_airspace(airspace)
    traffic = _traffic(flights, airspace, start, end, workspace).between(start, end)
    grid = _grid(airspace, traffic, options)
    empty = TreeProblem(
        grid=grid,
        flights=(),
        rules=_rules(grid, options),
        profiles=_profiles(options),
        wind=Wind.parse(options.wind),
    )
    problems = [replace(empty, flights=part) for part in _periods(traffic.flights, options)]
    periods = tuple(_in_turn(problems, options))
    notes = (*traffic.notes, *_stand_ins(empty, traffic))
    return Designs(periods, airspace, traffic.time_form, time.perf_counter() - started, notes)


def _in_turn(problems: list[TreeProblem], options: DesignOptions) -> Iterator[Design]:
    last: Design | None = None
    for problem in tracked(problems, "Designing trees"):
        if last:
            long_gone = min(flight.time for flight in problem.flights) - 60 * (MOST_WINDOW_MIN + 60)
            earlier = (*last.problem.airborne, *last.trajectories) if options.keep_clear else ()
            airborne = tuple(flown for flown in earlier if flown.times[-1] >= long_gone)
            problem = replace(problem, airborne=airborne, previous=last.routes)
        if last and last.interrupted:
            yield Design(problem=problem, status=Status.UNKNOWN, reason="Interrupted.", interrupted=True)
            return
        last = solve_tree(
            problem,
            method=options.method,
            solver=options.solver,
            smallest=options.smallest,
            time_limit_s=options.time_limit_s,
        )
        yield last
        if not last.routes:
            return


def _traffic(
    flights: StrPath | Iterable[Arrival] | None,
    airspace: Airspace,
    start: datetime | None,
    end: datetime | None,
    workspace: WorkspaceLike,
) -> Traffic:
    if isinstance(flights, str | os.PathLike):
        return listed_traffic(Path(flights), airspace, workspace)
    if flights is not None:
        return Traffic(tuple(flights))
    if start is None or end is None:
        raise InputError("There are no flights. Give a flight list, or --from and --to for stored arrivals.")
    return stored_traffic(airspace, start, end, workspace)


def _grid(airspace: Airspace, traffic: Traffic, options: DesignOptions) -> Grid:
    runway = options.runway or min(traffic.runways, default=None)
    entries = sorted({flight.entry for flight in traffic.flights} & airspace.fix.keys())
    grid = lay_grid(airspace, cell_nm=options.cell_nm, runway=runway, also=entries)
    if others := traffic.runways - {grid.runway}:
        raise InputError(
            f"Some flights land on {min(others)}, and a tree leads to one runway, here {grid.runway}. "
            "List each runway's flights apart, or empty the runway column."
        )
    if options.obstacles is None:
        return grid
    from tmaflow.optimization.trees.geometry.obstacles import read_obstacles

    return grid.with_obstacles(read_obstacles(Path(options.obstacles), grid))


def _rules(grid: Grid, options: DesignOptions) -> TreeRules:
    max_edges, step_s, light_min = options.max_edges, options.step_s, options.light_separation_min
    if max_edges is None:
        needed, usual = max(map(Graph(grid).edges_needed, grid.entries)), round(_REACH_NM / grid.cell_nm)
        max_edges = min(usual if needed < usual else needed + _SPARE_EDGES, MOST_EDGES)
    if step_s is None:
        step_s = next((s for s in _STEPS_S if s <= _QUICKEST_S_PER_NM * grid.cell_nm), _STEPS_S[-1])
    return TreeRules(
        window_min=options.window_min,
        weight=options.weight,
        max_edges=max_edges,
        separation_min=options.separation_min,
        light_separation_min=max(3.0, options.separation_min) if light_min is None else light_min,
        step_s=step_s,
        max_changes=options.max_changes,
    )


def _profiles(options: DesignOptions) -> Profiles | None:
    if options.profiles == "unit":
        if options.wind:
            raise InputError("--wind has no effect on --profiles unit. Leave out one of them.")
        return None
    return Profiles() if options.profiles == "openap" else read_profiles(Path(options.profiles))


def _periods(flights: Iterable[Arrival], options: DesignOptions) -> list[tuple[Arrival, ...]]:
    """By planned entry time, counted from midnight. A period with no flights keeps the tree before it."""
    ordered, period_min = sorted(flights, key=lambda flight: flight.time), options.period_min
    if period_min is None:
        if options.max_changes is not None or options.smallest == "changes":
            raise InputError(
                "Changes are counted from one period to the next. Give --period, such as --period 30."
            )
        return [tuple(ordered)]
    if not 1 <= period_min < math.inf:
        raise InputError(f"--period is {period_min:g}. Give one or more minutes, such as 30.")
    parts = groupby(ordered, lambda flight: flight.time // (60 * period_min))
    return [tuple(part) for _, part in parts] or [()]


def _stand_ins(problem: TreeProblem, traffic: Traffic) -> Iterator[str]:
    if problem.profiles and problem.profiles.table is None:
        types = {flight.typecode.upper() for flight in traffic.flights if flight.typecode}
        if unknown := sorted(name for name in types if modelled_as(name) is None):
            yield f"OpenAP has no descent for {', '.join(unknown)}: one of the wake category stands in."

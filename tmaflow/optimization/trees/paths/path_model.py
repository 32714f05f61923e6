"""The path model, by iterative deepening on the cost (Korf, 1985).

Each round searches under a higher ceiling, and lists only the paths that it lets in.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.paths.bounds import Bounds
from tmaflow.optimization.trees.paths.enumeration import TooManyPaths, list_paths
from tmaflow.optimization.trees.paths.fleet import Fleet, Kind, TimedPaths
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.paths.search import TOLERANCE, Incumbent, Search, Setting, Tree
from tmaflow.optimization.trees.problem import Design, Trajectory, TreeProblem
from tmaflow.optimization.trees.timetable.cache import TimetableCache
from tmaflow.optimization.trees.timetable.deviation import closest_landings, deviation
from tmaflow.optimization.trees.timetable.queues import Targets

MOST_PATHS = 60_000
"""For one entry out of four. Each further entry halves it, because a path carries a bound for every set."""

# The ceiling starts this share above the least conceivable cost, and its margin doubles each round.
_FIRST_MARGIN = 0.005
_GROWTH = 2.0
_TIES_COMPARED = 12
_WIDTHS = (200, 10_000)  # open states in `closest_landings`


def solve_by_paths(problem: TreeProblem, graph: Graph, budget: Budget) -> Design:
    fleet, best = Fleet(problem, graph), Incumbent()
    if entry := fleet.crowded_entry():
        return Design(
            problem=problem, status=Status.INFEASIBLE, reason=f"They are too close at {entry} itself."
        )
    setting = Setting(problem, graph, Bounds(problem, graph), fleet, TimetableCache(budget), budget, best)
    bound, paths, reason = setting.bounds.least, 0, None
    try:
        for bound, paths in _rounds(setting):  # noqa: B007
            if bound >= best.cost - TOLERANCE:
                break
        else:
            reason = _too_many(problem, graph)
    except OutOfTime:
        reason = "Interrupted." if budget.interrupted else "The time ran out. Give a longer --time-limit."
    if not best.trees:
        if bound == math.inf:
            return Design(problem=problem, status=Status.INFEASIBLE, paths=paths)
        return Design(problem=problem, status=Status.UNKNOWN, bound=bound, paths=paths, reason=reason)
    tree, proved = _least_deviating(setting), bound >= best.cost - TOLERANCE
    return Design(
        problem=problem,
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        routes={
            entry: graph.route(path) for entry, path in zip(problem.grid.entries, tree.paths, strict=True)
        },
        trajectories=tuple(_trajectories(setting, tree)),
        objective=best.cost,
        bound=best.cost if proved else bound,
        paths=paths,
        reason=None if proved else reason,
    )


def _rounds(setting: Setting) -> Iterator[tuple[float, int]]:
    """After each search, the bound that it proved and the paths listed. It ends when those get too many."""
    least = bound = setting.bounds.least
    timed: list[TimedPaths] = []
    margin = _FIRST_MARGIN * least
    if least == math.inf:
        yield least, 0
    while True:
        ceiling = max(least + margin, bound) + 2 * TOLERANCE
        try:
            timed = _listed(setting, ceiling)
        except TooManyPaths:
            if timed or not margin:
                break
            margin = 0.0
            continue
        unlisted = min(entry.paths.unlisted for entry in timed)
        search = Search(setting, timed, ceiling if unlisted < math.inf else math.inf)
        search.run()
        bound, margin = min(unlisted, search.skipped, setting.best.cost), _GROWTH * (ceiling - least)
        yield bound, sum(len(entry.signature) for entry in timed)
    if timed:  # no proof can follow, but the paths at hand may still form a tree
        Search(setting, timed, math.inf).run()
        yield min(unlisted, setting.best.cost), sum(len(entry.signature) for entry in timed)


def _listed(setting: Setting, ceiling: float) -> list[TimedPaths]:
    entries, max_edges = setting.problem.grid.entries, setting.problem.rules.max_edges
    most = MOST_PATHS / 2 ** max(len(entries) - 4, 0)
    listed = {
        entry: list_paths(
            setting.graph,
            setting.bounds,
            entry,
            max_edges=max_edges,
            ceiling=ceiling,
            most=most,
            budget=setting.budget,
        )
        for entry in entries
    }
    return [setting.fleet.timed(entry, paths) for entry, paths in listed.items()]


def _too_many(problem: TreeProblem, graph: Graph) -> str:
    edges = problem.rules.max_edges
    return (
        f"There are about {graph.count_paths(edges):,} paths of up to {edges} edges, and a proof needs "
        "more than can be listed. Give a wider --window, a larger --cell or a lower --max-edges."
    )


def _least_deviating(setting: Setting) -> Tree:
    """Of the cheapest trees and all their timetables. A narrow pass gives the wide one its bound."""
    trees = setting.best.trees
    timings = sorted(trees, key=lambda timing: sum(map(sum, timing.gaps)))
    timings = [
        t for place, t in enumerate(timings) if not any(t.harder_than(easy) for easy in timings[:place])
    ]
    chosen = trees[timings[0]]
    with suppress(OutOfTime):
        for width, timing in product(_WIDTHS, timings[:_TIES_COMPARED] if setting.problem.flights else ()):
            targets, below = _targets(setting, trees[timing]), _deviation(setting, chosen)
            if landings := closest_landings(timing, targets, setting.budget, below=below, width=width):
                chosen = trees[timing]._replace(landings=landings)
    return chosen


def _deviation(setting: Setting, tree: Tree) -> float:
    return deviation(tree.landings, _targets(setting, tree))


def _targets(setting: Setting, tree: Tree) -> Targets:
    step_s, origin = setting.problem.rules.step_s, setting.fleet.origin
    return [
        [flight.time / step_s - origin + to_go[-1] for flight in kind.flights]
        for _, kind, to_go in _streams(setting, tree)
    ]


def _trajectories(setting: Setting, tree: Tree) -> list[Trajectory]:
    step_s, origin = setting.problem.rules.step_s, setting.fleet.origin
    flown = []
    for (entry, kind, to_go), landings in zip(_streams(setting, tree), tree.landings, strict=True):
        route = setting.graph.route(tree.paths[entry])
        for flight, landing in zip(kind.flights, landings, strict=True):
            times = (float(step_s * (origin + landing - steps)) for steps in reversed(to_go[: len(route)]))
            flown.append(Trajectory(flight, route, tuple(times)))
    return sorted(flown, key=lambda trajectory: trajectory.times[-1])


def _streams(setting: Setting, tree: Tree) -> Iterator[tuple[int, Kind, list[int]]]:
    for entry, kinds in enumerate(setting.fleet.kinds.values()):
        for kind, to_go in zip(kinds, tree.to_go[entry].tolist(), strict=True):
            yield entry, kind, to_go

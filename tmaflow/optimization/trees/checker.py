"""The rules of a tree and its timetable, checked point by point. It shares no code with the solvers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, pairwise

import numpy as np

from tmaflow.optimization.checker.pairs import Violation
from tmaflow.optimization.trees.geometry.grid import Grid, Point, Route
from tmaflow.optimization.trees.performance.flying import STEPS
from tmaflow.optimization.trees.problem import Trajectory, TreeProblem

_Edge = tuple[Point, Point]
_Span = tuple[float, float]
_TOLERANCE_S = 1e-3


def check_tree(
    problem: TreeProblem, routes: Mapping[str, Route], trajectories: Iterable[Trajectory]
) -> list[Violation]:
    """Every broken rule. Times are looked at only once the routes are sound."""
    flown = list(trajectories)
    shape = [
        found for entry in problem.grid.entries for found in _route(problem, entry, routes.get(entry, ()))
    ]
    if shape:
        return shape
    shape = [*_tree(problem, routes), *_obstacles(problem.grid, routes)]
    if alone := list(_flights(problem, routes, flown)):
        return shape + alone
    return [*shape, *_at_nodes(problem, flown), *_on_edges(problem, flown)]


def _route(problem: TreeProblem, entry: str, route: Route) -> Iterator[Violation]:
    grid = problem.grid

    def broken(rule: str, point: Point, message: str) -> Violation:
        return Violation(rule, grid.name_of(point), (), f"The route from {entry} {message}.")

    if len(route) < 2 or route[0] != grid.entries[entry] or route[-1] != grid.threshold:
        yield broken("route", grid.entries[entry], "does not lead from there to the runway")
        return
    moves = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(route)]
    for point, move in zip(route[1:], moves, strict=True):
        if max(map(abs, move)) != 1 or not (0 <= point[0] < grid.columns and 0 <= point[1] < grid.rows):
            yield broken("route", point, "leaves the grid's edges")
        elif point in grid.entries.values():
            yield broken("route", point, f"passes over the entry {grid.name_of(point)}")
    for point, (one, other) in zip(route[1:], pairwise(moves), strict=False):
        along = one[0] * other[0] + one[1] * other[1]
        if along < math.cos(math.radians(46)) * math.hypot(*one) * math.hypot(*other):
            yield broken("turn", point, f"turns more than 45 degrees at {grid.name_of(point)}")
    if moves[-1] != (0, -1):
        yield broken("final", grid.threshold, "does not reach the runway along its heading")
    if len(set(route)) < len(route):
        yield broken("route", route[0], "passes a node twice")
    if len(moves) > problem.rules.max_edges:
        yield broken(
            "length", route[0], f"has {len(moves)} edges, over the limit of {problem.rules.max_edges}"
        )


def _tree(problem: TreeProblem, routes: Mapping[str, Route]) -> Iterator[Violation]:
    name, edges = problem.grid.name_of, _edges(routes)
    for point, count in Counter(start for start, _ in edges).items():
        if count > 1:
            yield Violation("split", name(point), (), f"Routes part at {name(point)}.")
    for point, count in Counter(end for _, end in edges).items():
        if count > 2:
            yield Violation("merge", name(point), (), f"{count} routes merge at {name(point)}.")
    for one, other in combinations(sorted(edges), 2):
        if _middle(one) == _middle(other):
            yield Violation(
                "crossing", name(one[0]), (), f"The edges from {name(one[0])} and {name(other[0])} cross."
            )
    limit = problem.rules.max_changes
    if problem.previous and limit is not None and (changes := len(edges ^ _edges(problem.previous))) > limit:
        yield Violation("changes", None, (), f"{changes} edges change, over the limit of {limit}.")


def _obstacles(grid: Grid, routes: Mapping[str, Route]) -> Iterator[Violation]:
    for name, shape in grid.obstacles:
        from shapely import LineString

        for entry, route in routes.items():
            if LineString(route).intersects(shape):
                yield Violation("obstacle", entry, (), f"The route from {entry} enters {name}.")


def _flights(
    problem: TreeProblem, routes: Mapping[str, Route], flown: list[Trajectory]
) -> Iterator[Violation]:
    listed, timetabled = Counter(problem.flights), Counter(trajectory.flight for trajectory in flown)
    for flight in (listed - timetabled) + (timetabled - listed):
        yield Violation("flight", None, (flight.name,), f"{flight.name} is missing, unknown or there twice.")
    rules = problem.rules
    for flight, route, times in ((t.flight, t.route, t.times) for t in flown):
        who = (flight.name,)
        if route != routes.get(flight.entry) or len(times) != len(route):
            yield Violation("route", flight.entry, who, f"{flight.name} does not fly its entry's route.")
            continue
        to_nearest_step_s = abs(math.remainder(flight.time, rules.step_s))
        excess_s = abs(times[0] - flight.time) - max(60 * rules.window_min, to_nearest_step_s)
        if not excess_s <= _TOLERANCE_S:
            message = f"{flight.name} enters {excess_s:g} s outside its window."
            yield Violation("window", flight.entry, who, message, excess_s)
        headings = [STEPS.index((b[0] - a[0], b[1] - a[1])) for a, b in pairwise(route)]
        to_go = problem.steps_to_go(problem.profile_of(flight), np.array([headings[::-1]]))[0, ::-1]
        if not np.allclose(times[-1] - np.array(times), to_go * rules.step_s, rtol=0, atol=_TOLERANCE_S):
            yield Violation("profile", flight.entry, who, f"{flight.name} does not keep to its descent.")


def _at_nodes(problem: TreeProblem, flown: list[Trajectory]) -> Iterator[Violation]:
    passing = defaultdict(list)
    for is_new, trajectory in _everyone(problem, flown):
        for point, time in zip(trajectory.route, trajectory.times, strict=True):
            passing[point].append((time, is_new, trajectory.flight))
    for point, passages in passing.items():
        ordered = sorted(passages, key=lambda passage: passage[0])
        for (first, leader_new, leader), (second, follower_new, follower) in combinations(ordered, 2):
            in_wake = follower.category == "L" and leader.category != "L"
            needed_s = 60 * (problem.rules.light_separation_min if in_wake else problem.rules.separation_min)
            if (leader_new or follower_new) and (short_s := needed_s - (second - first)) > _TOLERANCE_S:
                fix = problem.grid.name_of(point)
                message = f"{follower.name} is {short_s:g} s too close behind {leader.name} at {fix}."
                yield Violation("separation", fix, (leader.name, follower.name), message, short_s)


def _on_edges(problem: TreeProblem, flown: list[Trajectory]) -> Iterator[Violation]:
    """Edges with the same middle are one edge, its reverse, or crossing diagonals."""
    flying: dict[Point, list[tuple[_Edge, _Span, bool, str]]] = defaultdict(list)
    for is_new, trajectory in _everyone(problem, flown):
        for edge, span in zip(pairwise(trajectory.route), pairwise(trajectory.times), strict=True):
            flying[_middle(edge)].append((edge, span, is_new, trajectory.flight.name))
    for users in flying.values():
        for (edge, a, a_new, one), (other_edge, b, b_new, other) in combinations(users, 2):
            if not (a_new or b_new):
                continue
            fix = problem.grid.name_of(edge[0])
            if edge == other_edge and (a[0] - b[0]) * (a[1] - b[1]) < 0:
                yield Violation(
                    "overtaking", fix, (one, other), f"{one} and {other} change order after {fix}."
                )
            if edge != other_edge and a[0] <= b[1] and b[0] <= a[1]:
                yield Violation("meeting", fix, (one, other), f"{one} and {other} meet or cross after {fix}.")


def _everyone(problem: TreeProblem, flown: list[Trajectory]) -> list[tuple[bool, Trajectory]]:
    return [*((True, new) for new in flown), *((False, old) for old in problem.airborne)]


def _edges(routes: Mapping[str, Route]) -> set[_Edge]:
    return {edge for route in routes.values() for edge in pairwise(route)}


def _middle(edge: _Edge) -> Point:
    """In half cells."""
    return edge[0][0] + edge[1][0], edge[0][1] + edge[1][1]

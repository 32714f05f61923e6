from dataclasses import replace

import pytest
from shapely import box

from tests.optimization.trees.small_cases import flying, steady
from tmaflow.optimization.trees.checker import check_tree
from tmaflow.optimization.trees.geometry.grid import Grid, Obstacle
from tmaflow.optimization.trees.problem import Arrival, Trajectory, TreeProblem, TreeRules

GRID = Grid(columns=7, rows=7, entries={"W": (1, 4), "N": (3, 5), "E": (5, 4)}, threshold=(3, 0))
ROUTES = {
    "W": ((1, 4), (2, 3), (3, 2), (3, 1), (3, 0)),
    "N": ((3, 5), (3, 4), (3, 3), (3, 2), (3, 1), (3, 0)),
    "E": ((5, 4), (5, 3), (4, 2), (3, 1), (3, 0)),
}
EMPTY = TreeProblem(grid=GRID, flights=(), rules=TreeRules(window_min=1), profiles=None)


def rules_broken(*flights, problem=EMPTY, routes=ROUTES, late_s=0):
    problem = replace(problem, flights=flights)
    flown = [flying(problem, flight, routes[flight.entry], flight.time + late_s) for flight in flights]
    return {violation.rule for violation in check_tree(problem, routes, flown)}


def test_a_sound_design_passes():
    assert not rules_broken(
        Arrival("a", "W", 0), Arrival("b", "N", 60), Arrival("c", "E", 300, wake="L"), late_s=60
    )


@pytest.mark.parametrize(
    ("entry", "route", "rule"),
    [
        ("W", (), "route"),
        ("W", ((1, 4), (3, 2), (3, 1), (3, 0)), "route"),
        ("W", ((1, 4), (2, 5), (3, 5), (4, 4), (4, 3), (3, 2), (3, 1), (3, 0)), "route"),
        ("W", ((1, 4), (1, 3), (2, 3), (3, 2), (3, 1), (3, 0)), "turn"),
        ("W", ((1, 4), (1, 3), (1, 2), (2, 1), (3, 0)), "final"),
        ("E", ((5, 4), (4, 3), (3, 2), (3, 1), (3, 0)), "merge"),
        ("N", ((3, 5), (2, 4), (2, 3), (2, 2), (3, 1), (3, 0)), "split"),
        ("N", ((3, 5), (3, 4), (3, 3), (2, 2), (2, 1), (3, 0)), "final"),
    ],
)
def test_a_faulty_route_is_found(entry, route, rule):
    assert rules_broken(routes=ROUTES | {entry: route}) >= {rule}


def test_crossing_diagonals_are_found():
    grid = replace(GRID, entries={"A": (3, 4), "B": (4, 4)})
    routes = {"A": ((3, 4), (4, 3), (4, 2), (3, 1), (3, 0)), "B": ((4, 4), (3, 3), (3, 2), (3, 1), (3, 0))}
    assert rules_broken(problem=replace(EMPTY, grid=grid), routes=routes) == {"crossing"}


def test_the_length_limit_obstacles_and_the_change_limit():
    assert rules_broken(problem=replace(EMPTY, rules=TreeRules(max_edges=4))) == {"length"}
    between_nodes = Obstacle("park", box(2.9, 3.4, 3.1, 3.6))
    assert rules_broken(problem=replace(EMPTY, grid=GRID.with_obstacles([between_nodes]))) == {"obstacle"}
    previous = ROUTES | {"E": ((5, 4), (4, 3), (4, 2), (3, 1), (3, 0))}
    assert rules_broken(problem=replace(EMPTY, previous=previous, rules=TreeRules(max_changes=3))) == {
        "changes"
    }
    assert not rules_broken(problem=replace(EMPTY, previous=previous, rules=TreeRules(max_changes=4)))


@pytest.mark.parametrize(
    ("leader", "follower", "apart_s", "broken"),
    [
        ("M", "M", 60, True),
        ("H", "M", 120, False),
        ("M", "L", 120, True),
        ("L", "L", 120, False),
        ("L", "M", 120, False),
    ],
)
def test_separation_depends_on_the_wake_classes(leader, follower, apart_s, broken):
    found = rules_broken(Arrival("a", "W", 0, wake=leader), Arrival("b", "E", apart_s, wake=follower))
    assert found == ({"separation"} if broken else set())


def test_windows_profiles_and_missing_flights():
    flight = Arrival("a", "W", 0)
    problem = replace(EMPTY, flights=(flight,))
    assert rules_broken(flight, late_s=120) == rules_broken(flight, late_s=-120) == {"window"}
    dawdling = Trajectory(flight, ROUTES["W"], (0, 60, 180, 240, 300))
    assert [violation.rule for violation in check_tree(problem, ROUTES, [dawdling])] == ["profile"]
    assert [violation.rule for violation in check_tree(problem, ROUTES, [])] == ["flight"]


def test_overtaking_between_nodes_is_found():
    slow, fast = Arrival("slow", "W", 0, wake="L"), Arrival("fast", "W", 180)
    assert rules_broken(slow, fast, problem=replace(EMPTY, profiles=steady(L=50, M=360))) == {"overtaking"}


@pytest.mark.parametrize(
    ("edge", "times", "broken"),
    [
        (((1, 3), (2, 4)), (0, 60), {"meeting"}),
        (((2, 3), (1, 4)), (-120, 180), {"meeting"}),
        (((1, 3), (2, 4)), (120, 180), set()),
        (((2, 4), (2, 3)), (60, 120), {"separation"}),
    ],
)
def test_aircraft_of_an_earlier_period_count(edge, times, broken):
    earlier = Trajectory(Arrival("earlier", "N", -600), edge, times)
    assert rules_broken(Arrival("a", "W", 0), problem=replace(EMPTY, airborne=(earlier,))) == broken

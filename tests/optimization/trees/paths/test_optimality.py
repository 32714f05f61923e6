import random
from dataclasses import replace
from itertools import combinations, product

import pytest

from tests.optimization.trees.small_cases import all_routes, brute_force, timed_case, unit_case
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.trees.paths import path_model
from tmaflow.optimization.trees.paths.bounds import Bounds
from tmaflow.optimization.trees.paths.enumeration import list_paths
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.problem import Arrival
from tmaflow.optimization.trees.solve import solve_tree
from tmaflow.optimization.trees.timetable.deviation import closest_landings, deviation
from tmaflow.optimization.trees.timetable.orders import find_landings
from tmaflow.optimization.trees.timetable.queues import Timing
from tmaflow.optimization.trees.timetable.runway import Stream
from tmaflow.optimization.trees.timetable.slots import assign_slots


def solved(problem, **options):
    return solve_tree(problem, time_limit_s=3600, **options)


def with_rules(problem, **changes):
    return replace(problem, rules=replace(problem.rules, **changes))


def assert_as_brute_force(problem):
    design, best = solved(problem), brute_force(problem)
    assert design.status is (Status.OPTIMAL if best else Status.INFEASIBLE)
    if best:
        assert (design.objective, design.mean_deviation_s * len(problem.flights)) == pytest.approx(best)


def following(seed):
    """A period whose flights enter while those before them still fly."""
    before = solved(with_rules(timed_case(seed), window_min=6))
    return replace(timed_case(seed, start_min=7), airborne=before.trajectories, previous=before.routes)


@pytest.mark.parametrize("seed", range(11))
def test_cost_and_deviation_are_those_of_brute_force(seed):
    assert_as_brute_force(timed_case(seed))


@pytest.mark.parametrize("seed", range(16))
def test_a_later_period_is_as_brute_force(seed):
    assert_as_brute_force(with_rules(following(seed), window_min=2, max_changes=[None, 4, 8][seed % 3]))


@pytest.mark.parametrize("seed", range(10))
def test_the_compact_model_the_path_model_and_brute_force_agree(seed):
    problem = unit_case(seed)
    compact, paths = solved(problem, method="compact"), solved(problem)
    assert compact.status is paths.status
    assert compact.objective == pytest.approx(paths.objective)
    assert_as_brute_force(problem)


@pytest.mark.parametrize("seed", range(3))
def test_every_path_within_the_limits_is_listed(seed):
    problem = unit_case(seed)
    problem = replace(
        problem, grid=replace(problem.grid, entries={"A": problem.grid.entries["A"]}), flights=()
    )
    graph = Graph(problem.grid)
    listed = list_paths(graph, Bounds(problem, graph), "A", max_edges=9)
    assert sorted(map(graph.route, listed.edges)) == sorted(all_routes(problem.grid, "A", 9))
    assert graph.count_paths(9) == len(listed.edges)


@pytest.mark.parametrize("seed", range(4))
def test_the_smallest_window_has_a_tree_and_the_one_below_has_none(seed):
    problem = following(seed)
    design = solved(problem, smallest="window")
    window_min = design.problem.rules.window_min
    assert design.objective == pytest.approx(solved(with_rules(problem, window_min=window_min)).objective)
    assert solved(with_rules(problem, window_min=window_min - 1)).status is Status.INFEASIBLE


def test_the_smallest_change_limit_has_a_tree_and_the_one_below_has_none():
    limits = []
    for seed in range(12):
        problem = with_rules(following(seed), window_min=2)
        design = solved(problem, smallest="changes")
        if design.routes:
            limits.append(limit := design.problem.rules.max_changes)
            assert design.objective == pytest.approx(solved(with_rules(problem, max_changes=limit)).objective)
            assert limit == 0 or not solved(with_rules(problem, max_changes=limit - 1)).routes
    assert min(limits) == 0 < max(limits)


def test_with_too_many_paths_nothing_is_claimed_and_the_count_is_given(monkeypatch):
    problem = with_rules(timed_case(0), window_min=0, separation_min=20, light_separation_min=20)
    problem = replace(problem, flights=(Arrival("a", "A", 0), Arrival("b", "B", 0)))
    assert solved(problem).status is Status.INFEASIBLE
    monkeypatch.setattr(path_model, "MOST_PATHS", 6)
    design = solved(problem)
    assert design.status is Status.UNKNOWN
    assert f"about {Graph(problem.grid).count_paths(6)} paths" in design.reason


def test_without_time_nothing_is_claimed():
    design = solve_tree(timed_case(0), time_limit_s=1e-9)
    assert design.status is Status.UNKNOWN
    assert "--time-limit" in design.reason


def keeps_gaps(timing, landings):
    times = [(time, stream) for stream, at_stream in enumerate(landings) for time in at_stream]
    return all(
        second - first >= timing.gaps[a][b] for (first, a), (second, b) in combinations(sorted(times), 2)
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_three_timetable_solvers_agree_with_enumeration(seed):
    rng = random.Random(seed)
    targets = [sorted(rng.randrange(2, 13) for _ in range(count)) for count in (2, 2, 1)]
    streams = [
        Stream(
            rng.random() < 0.4, tuple((t - 2, t + 2) for t in times), (1 << rng.randrange(14)) * (seed % 2)
        )
        for times in targets
    ]
    timing = Timing(
        tuple(streams), tuple(tuple(rng.choice([2, 2, 2, 3, 5]) for _ in range(3)) for _ in range(3))
    )
    free = [[t for t in range(a, b + 1) if not s.blocked >> t & 1] for s in streams for a, b in s.windows]
    every = ([list(times[:2]), list(times[2:4]), list(times[4:])] for times in product(*free))
    valid = [landings for landings in every if keeps_gaps(timing, landings)]

    closest = closest_landings(timing, targets, Budget(), below=1000, width=10_000)
    for found in (find_landings(timing, Budget(), 10**6), assign_slots(timing, Budget()), closest):
        assert found in (valid or [None])
    if valid:
        assert deviation(closest, targets) == min(deviation(landings, targets) for landings in valid)

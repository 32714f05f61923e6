"""Seeded properties of every method on small synthetic networks."""

import math
from dataclasses import replace

import pytest

from tests.optimization.random_problems import brute_force, disturbed, random_problem
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.bounds.detours import bound_with_detours
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, total_landing_s
from tmaflow.optimization.solvers.core.outcome import Infeasible
from tmaflow.optimization.solvers.milp.exact import Exact


def assert_every_method_respects(problem, optimum):
    for method in ("auto", "milp"):
        result = solve(problem, method=method, prove=method == "auto")
        assert result.status is (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE), method
        if result.schedule:
            assert result.objective == pytest.approx(optimum, abs=0.002), method
            assert check(problem, result.schedule) == []
    for options in ({"method": "dijkstra"}, {"method": "fcfs"}, {"prove": False}):
        result = solve(problem, **options)
        if result.schedule:
            assert check(problem, result.schedule) == []
            assert result.bound - 0.002 <= optimum <= result.objective + 0.002, options
        assert result.status is not Status.INFEASIBLE or optimum == math.inf

    instance = Instance(problem)
    count = len(problem.flights)
    in_ticks = Exact("cp-sat", Budget()).least_cost(instance, {})
    found = total_landing_s(in_ticks.plan) / count + instance.origin if in_ticks.plan else math.inf
    assert found == pytest.approx(optimum, abs=0.002)
    for width in (1, 100):
        try:
            bound = bound_with_detours(instance, width, width, Budget()).total_s / count + instance.origin
        except Infeasible:
            bound = math.inf
        assert bound <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("under_way", [False, True])
def test_methods_agree_with_brute_force(seed, under_way):
    problem = random_problem(seed, 3)
    problem = disturbed(problem, seed) if under_way else problem
    assert_every_method_respects(problem, brute_force(problem))


@pytest.mark.parametrize("seed", range(100, 125))
@pytest.mark.parametrize("under_way", [False, True])
def test_methods_agree_with_the_plain_model(seed, under_way):
    problem = random_problem(seed, 6, fix_count=6)
    problem = disturbed(problem, seed) if under_way else problem
    plain = solve(problem, method="milp", prove=False)
    assert_every_method_respects(problem, plain.objective if plain.schedule else math.inf)


def test_the_random_problems_are_a_mix_of_easy_tight_and_infeasible():
    results = [solve(random_problem(seed, 3), prove=False) for seed in range(40)]
    first_come = [solve(random_problem(seed, 3), method="fcfs") for seed in range(40)]
    assert sum(result.schedule is None for result in results) >= 3
    assert sum(result.status is Status.OPTIMAL for result in first_come) >= 3
    assert sum(a.objective != b.objective for a, b in zip(results, first_come, strict=True)) >= 3


def test_conflicts_are_infeasible_by_themselves_and_remedies_mend():
    explained = 0
    for seed in range(200, 240):
        problem = random_problem(seed, 5)
        result = solve(problem)
        if result.status is not Status.INFEASIBLE:
            continue
        explained += 1
        culprits = problem.with_flights(problem.flight[name] for name in result.conflict.flights)
        assert solve(culprits, method="milp", prove=False).status is Status.INFEASIBLE
        delays = result.remedy.delays_s
        later = [replace(f, max_delay_s=f.max_delay_s + delays.get(f.name, 0)) for f in problem.flights]
        assert solve(problem.with_flights(later)).schedule is not None
        assert result.remedy.least
        for name in delays:
            sooner = [replace(f, max_delay_s=f.max_delay_s - 1) if f.name == name else f for f in later]
            assert solve(problem.with_flights(sooner), method="milp", prove=False).status is Status.INFEASIBLE
    assert explained >= 5

"""The sequencing engine by itself, on seeded synthetic problems and on a real day."""

import math
import random
from dataclasses import replace

import pytest

from tests.optimization.random_airports import AIRPORT_RULES, random_airport
from tests.optimization.random_problems import disturbed
from tests.optimization.solvers.test_rule_properties import optimum_by_milp
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.optimization.solvers.sequencing.engine import sequence_runways
from tmaflow.optimization.solvers.sequencing.grids import fits_a_grid
from tmaflow.optimization.solvers.sequencing.kernels import examples
from tmaflow.optimization.solvers.sequencing.lagrangian import Lagrangian, Stage
from tmaflow.optimization.solvers.sequencing.model import network_model
from tmaflow.optimization.solvers.sequencing.search import Search
from tmaflow.optimization.solvers.sequencing.traffic import Traffic


def in_objective(instance, cost):
    is_mean = instance.rules.objective == "landing-time"
    return cost / instance.weight + instance.origin if is_mean else cost


def lagrangian_bound(instance, steps=60):
    """It aims far above the optimum, so that nothing but the relaxation holds it down."""
    traffic = Traffic(instance)
    found = Search(network_model(traffic, None)).run(8, Budget())
    if not (found.landings and fits_a_grid(traffic, 12)):
        return -math.inf
    lagrangian = Lagrangian(traffic, found.landings)
    for cells_a_gap in (3, 12):
        lagrangian.raise_on(
            Stage(cells_a_gap, steps, 8, 0.2, cells_a_gap > 3), 1.5 * found.cost + 60, Budget()
        )
    return traffic.cost(lagrangian.bound)


def assert_agrees_with_the_plain_model(problem):
    """Returns whether the engine settled the problem by itself."""
    instance, optimum = Instance(problem), optimum_by_milp(problem)
    outcome = sequence_runways(instance, Request(Budget()), {}, provable=len(problem.flights))
    if outcome.conflict:
        assert optimum == math.inf
        return True
    assert in_objective(instance, outcome.bound) <= optimum + 0.03
    if optimum < math.inf and all(seconds >= 0 for seconds in problem.margins.values()):
        assert in_objective(instance, lagrangian_bound(instance)) <= optimum + 0.03
    if outcome.plan:
        schedule = instance.schedule(outcome.plan)
        assert check(problem, schedule) == []
        assert objective_of(problem, schedule) >= optimum - 0.03
    return outcome.proves(instance)


@pytest.mark.parametrize("rule", AIRPORT_RULES)
def test_each_rule_alone(rule):
    settled = [assert_agrees_with_the_plain_model(random_airport(seed, 4, [rule])) for seed in range(4)]
    assert any(settled)


@pytest.mark.parametrize("seed", range(24))
def test_mixed_rules(seed):
    problem, draw = random_airport(seed, 5), random.Random(seed)
    if seed % 3 == 0:
        problem = disturbed(problem, seed)
    if seed % 4 == 0:
        holds = {"hold_capacity": draw.choice((1, 2)), "min_hold_s": draw.choice((0, 60))}
        problem = replace(problem, rules=replace(problem.rules, **holds))
    assert_agrees_with_the_plain_model(problem)


def rush(name, count, seed):
    airspace, draw = load_airspace(name), random.Random(seed)
    flights = [
        Flight(f"F{n}", draw.choice(airspace.entries), draw.randint(0, 33 * count), max_delay_s=1200)
        for n in range(count)
    ]
    return Problem([replace(f, wake=draw.choice("MMMMMMHHHJL")) for f in flights], airspace, "recat-eu")


@pytest.mark.parametrize("name", ["ksfo-west", "lfpg-west", "wsss-20"])
def test_the_bound_comes_near_the_schedule_where_merge_fixes_bind(name):
    instance = Instance(rush(name, 40, 0))
    outcome = sequence_runways(instance, Request(Budget()), {}, provable=40)
    assert check(instance.problem, instance.schedule(outcome.plan)) == []
    least = instance.least_conceivable_cost()
    assert 0.7 < (lagrangian_bound(instance, 200) - least) / (instance.cost(outcome.plan) - least) <= 1


def test_a_short_search_repeats_and_beats_first_come_first_served():
    problem = rush("ksfo-west", 80, 1)
    result = solve(problem, prove=False)
    assert result.schedule == solve(problem, prove=False).schedule
    assert result.mean_delay_s < 0.9 * solve(problem, method="fair-fcfs").mean_delay_s


def test_a_warm_start_that_is_as_good_is_kept():
    problem = rush("wsss-20", 30, 2)
    first = solve(problem, prove=False)
    assert solve(problem, prove=False, warm_start=first.schedule).objective <= first.objective + 1e-6


def test_the_engine_calls_its_kernels_with_the_types_that_were_compiled_beforehand():
    SEQUENCING.load()
    lagrangian_bound(Instance(rush("lfpg-west", 20, 3)), 2)
    assert [len(function.signatures) for function in examples()] == [1] * 6


@pytest.mark.parametrize(("rules", "delay_s"), [("recat-eu", 103.8), ("icao", 239.6)])
def test_a_day_at_heathrow_is_proved(test_data, rules, delay_s):
    """The delays are those of a separate, plain dynamic program for the runway alone."""
    folder = test_data / "heathrow"
    result = solve(read_flights(folder / "day-2019-05-29.csv", folder / "one-runway.toml", rules).problem)
    assert result.status is Status.OPTIMAL
    assert result.mean_delay_s == pytest.approx(delay_s, abs=0.06)

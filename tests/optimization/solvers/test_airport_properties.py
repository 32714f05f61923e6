"""Seeded properties of every method under an airport's rules, alone and mixed, on synthetic problems."""

import math
import random
from contextlib import suppress
from dataclasses import replace

import pytest

from tests.optimization.random_airports import AIRPORT_RULES, random_airport
from tests.optimization.random_problems import brute_force, disturbed
from tests.optimization.random_rules import random_chengdu, random_cta, random_mix, random_runway_only
from tests.optimization.solvers.test_rule_properties import optimum_by_milp
from tmaflow.errors import InputError
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve

OTHER_METHODS = (
    {"method": "dijkstra"},
    {"method": "fcfs"},
    {"method": "fair-fcfs"},
    {"prove": False},
    {"rolling": (2, 1), "prove": False},
)


def any_mix(seed, flight_count=4):
    """An airport's rules on top of any other rule set, some with flights under way or gaps that shrink."""
    draw = random.Random(seed)
    kinds = (random_airport, random_airport, random_mix, random_chengdu, random_cta, random_runway_only)
    problem = kinds[seed % len(kinds)](seed, flight_count)
    for name in draw.sample(sorted(AIRPORT_RULES), 3):
        with suppress(InputError, KeyError):  # the rule makes no sense here
            problem = AIRPORT_RULES[name](problem, draw)
    if draw.random() < 0.3:
        rows = (replace(row, gap_factor=1 / row.gap_factor) for row in problem.capacity)
        problem = replace(problem, capacity=tuple(rows))
    return disturbed(problem, seed) if seed % len(kinds) == 1 else problem


def mended(problem, remedy):
    return problem.with_flights(replace(f, **remedy.allowances.get(f.name, {})) for f in problem.flights)


def assert_every_method_respects(problem, optimum):
    best = solve(problem)
    assert best.status is (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE)
    if best.schedule:
        assert best.objective == pytest.approx(optimum, abs=0.02)
    else:
        culprits = problem.with_flights(problem.flight[name] for name in best.conflict.flights)
        assert optimum_by_milp(culprits) == math.inf
        assert best.remedy or any(flight.committed or flight.pinned_time for flight in problem.flights)
    for result in (best, *(solve(problem, **options) for options in OTHER_METHODS)):
        assert result.status is not Status.INFEASIBLE or optimum == math.inf
        if result.schedule:
            assert check(problem, result.schedule) == []
            assert result.bound - 0.02 <= optimum <= result.objective + 0.02
            assert result.delay_bound_s <= min(result.mean_delay_s, best.mean_delay_s + 0.002)
        if result.remedy:
            assert check(mended(problem, result.remedy), result.remedy.schedule) == []
    if best.remedy:
        assert solve(mended(problem, best.remedy)).schedule


@pytest.mark.parametrize("rule", AIRPORT_RULES)
def test_each_rule_alone_agrees_with_brute_force(rule):
    problem = random_airport(sorted(AIRPORT_RULES).index(rule), 3, [rule], funnel=True)
    optimum = brute_force(problem)
    assert optimum_by_milp(problem) == pytest.approx(optimum, abs=0.02)
    assert_every_method_respects(problem, optimum)


@pytest.mark.parametrize("seed", range(18))
def test_any_mix_agrees_with_the_plain_model(seed):
    problem = any_mix(seed)
    assert_every_method_respects(problem, optimum_by_milp(problem))

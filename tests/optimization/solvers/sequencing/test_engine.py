"""The sequencing engine by itself, on seeded synthetic problems."""

import math
import random
from dataclasses import replace

import pytest

from tests.optimization.random_airports import AIRPORT_RULES, random_airport
from tests.optimization.random_problems import disturbed
from tests.optimization.solvers.test_rule_properties import optimum_by_milp
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.sequencing.engine import sequence_runways


def in_objective(instance, cost):
    is_mean = instance.rules.objective == "landing-time"
    return cost / instance.weight + instance.origin if is_mean else cost


def assert_agrees_with_the_plain_model(problem):
    """Returns whether the engine settled the problem by itself."""
    instance, optimum = Instance(problem), optimum_by_milp(problem)
    outcome = sequence_runways(instance, Request(Budget()), {}, provable=5)
    if outcome.conflict:
        assert optimum == math.inf
        return True
    assert in_objective(instance, outcome.bound) <= optimum + 0.03
    if outcome.plan:
        schedule = instance.schedule(outcome.plan)
        assert check(problem, schedule) == []
        assert objective_of(problem, schedule) >= optimum - 0.03
    return outcome.proves(instance)


@pytest.mark.parametrize("rule", AIRPORT_RULES)
def test_each_rule_alone(rule):
    settled = [assert_agrees_with_the_plain_model(random_airport(seed, 5, [rule])) for seed in range(8)]
    assert any(settled)


@pytest.mark.parametrize("seed", range(24))
def test_mixed_rules(seed):
    problem, draw = random_airport(seed, 5), random.Random(seed)
    if seed % 3 == 0:
        problem = replace(disturbed(problem, seed), capacity=problem.capacity)
    if seed % 4 == 0:
        holds = {"hold_capacity": draw.choice((1, 2)), "min_hold_s": draw.choice((0, 60))}
        problem = replace(problem, rules=replace(problem.rules, **holds))
    assert_agrees_with_the_plain_model(problem)

"""The loop under an airport's rules, alone and mixed, on seeded synthetic problems."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.optimization.random_airports import AIRPORT_RULES, random_airport
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.solve import solve

CASES = [(seed, [rule]) for seed, rule in enumerate(AIRPORT_RULES)] + [(seed, None) for seed in range(20, 32)]


def relaxed(run):
    return {(each.rule, each.flights) for step in run.steps for each in step.relaxations}


@pytest.mark.parametrize(("seed", "rules"), CASES)
def test_without_noise_a_rule_is_kept_unless_a_plan_said_otherwise(seed, rules):
    problem = random_airport(seed, 6, rules)
    method = ("auto", "auto", "fair-fcfs")[seed % 3]
    run = simulate(problem, Control(method=method, look_ahead_s=120, control_horizon_s=60))
    assert run.flown.visits.keys() == problem.flight.keys()
    broken = {(each.rule, each.flights) for each in check(problem, run.flown)}
    assert broken <= relaxed(run)
    assert {(each.rule, each.flights) for each in run.score.broken} == {
        (rule, flights) for rule, flights in broken if rule not in ("entry", "hold")
    }
    assert run.score.losses == ()


@pytest.mark.parametrize(("seed", "rules"), CASES)
def test_with_every_flight_in_view_the_loop_keeps_all_rules_that_can_be_kept(seed, rules):
    problem = random_airport(100 + seed, 4, rules)
    best = solve(problem)
    run = simulate(problem, Control(look_ahead_s=3600, control_horizon_s=120))
    assert (check(problem, run.flown) == []) == (best.schedule is not None)
    assert best.schedule is None or run.score.objective >= best.bound - 0.01


@pytest.mark.parametrize(("seed", "rules"), CASES)
def test_under_noise_there_is_always_a_plan(seed, rules):
    draw, problem = random.Random(seed), random_airport(200 + seed, 5, rules)
    control = Control(
        method=draw.choice(["auto", "fair-fcfs"]),
        control_horizon_s=150,
        robust=draw.random() < 0.3,
        delay_entry=draw.random() < 0.7,
    )
    run = simulate(problem, control, noise=draw.choice([0.1, 0.4]), seed=seed)
    assert {each.rule for each in check(problem, run.flown)}.isdisjoint({"missing-flight", "route", "runway"})


@pytest.mark.parametrize("seed", range(6))
def test_a_given_sequence_is_flown_though_its_leaders_enter_beyond_the_look_ahead(seed):
    problem = random_airport(seed, 7, ["closure"], funnel=True)
    order = random.Random(seed).sample(sorted(problem.flight), 7)
    flights = [replace(flight, runway="R1") for flight in problem.flights]
    problem = replace(problem, flights=flights, sequence=tuple(pairwise(order)))
    method = ("auto", "fair-fcfs")[seed % 2]
    flown = simulate(problem, Control(method=method, look_ahead_s=60, control_horizon_s=60)).flown
    assert sorted(order, key=lambda name: flown.visits[name][-1].arrival) == order

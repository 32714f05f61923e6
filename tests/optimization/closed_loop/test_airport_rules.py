"""The loop under an airport's rules, alone and mixed, on seeded synthetic problems."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.optimization.random_airports import AIRPORT_RULES, random_airport
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.scoring import score
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Schedule, Visit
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
        target_times=draw.random() < 0.4,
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


@pytest.mark.parametrize("method", ["auto", "fair-fcfs"])
def test_a_long_queue_keeps_plans_small_the_runway_busy_and_every_delay_over_the_cap_reported(funnel, method):
    # One is due every 10 s and one lands every 60 s, so on average the 50 lose 50 s for each flight ahead.
    flights = [Flight(f"F{n}", "A", 10 * n) for n in range(50)]
    run = simulate(Problem(flights, funnel, Rules(delay_cap_s=975)), Control(method=method, look_ahead_s=300))
    assert run.score.mean_delay_s == pytest.approx(50 * 49 / 2)
    assert max(step.flights for step in run.steps[3:]) < 20
    late = {(f.name,) for f in flights if run.flown.visits[f.name][-1].arrival > f.time + 200 + 975}
    assert len(late) > 20
    assert late == {each.flights for each in run.score.broken}
    assert late <= {flights for rule, flights in relaxed(run) if rule == "delay-cap"}
    if method == "fair-fcfs":
        assert sorted(flights, key=lambda flight: run.flown.visits[flight.name][-1].arrival) == flights


def test_a_flight_is_passed_no_more_often_than_allowed_though_those_that_passed_are_long_down(funnel):
    # SLOW costs so little that it would let everyone by.
    flights = [Flight("SLOW", "A", 0, cost_weight=0.001, max_delay_s=9000)]
    flights += [Flight(f"F{n}", "A", 10 + 120 * n, max_delay_s=9000) for n in range(12)]
    problem = Problem(flights, funnel, Rules(runway_gap_s=120, max_shift=6))
    flown = simulate(problem).flown
    assert sorted(flown.visits, key=lambda name: flown.visits[name][-1].arrival).index("SLOW") == 6


def test_a_flight_that_cannot_wait_lands_in_a_closure_and_the_others_after_it(funnel):
    # F is due just before the closure, and noise makes it late where there is no hold.
    problem = Problem(
        [Flight("F", "A", 0), Flight("G", "A", 90)], funnel, capacity=[Capacity("R", 201, 900, 0)]
    )
    runs = [simulate(problem, Control(control_horizon_s=20), noise=0.1, seed=seed) for seed in range(4)]
    caught = [run for run in runs if ("closure", ("F",)) in relaxed(run)]
    assert any(("closure", ("F",)) in {(v.rule, v.flights) for v in run.score.broken} for run in caught)
    assert all(run.flown.visits["G"][-1].arrival > 880 for run in runs)


def test_a_broken_rate_hides_no_loss_and_is_none(funnel):
    def scored(apart_s):
        flights = [Flight("F", "R", 0), Flight("G", "R", apart_s)]
        flown = Schedule({flight.name: (Visit("R", flight.time),) for flight in flights})
        result = score(Problem(flights, funnel, capacity=[Capacity("R", 0, 900, 30)]), flown)
        return [loss.shortfall_s for loss in result.losses], [each.shortfall_s for each in result.broken]

    assert scored(50) == ([10], [70])
    assert scored(70) == ([], [50])

"""Seeded properties of every method under the other rule sets, on small synthetic problems."""

import math
import random
from dataclasses import replace

import pytest

from tests.optimization.random_problems import brute_force, disturbed
from tests.optimization.random_rules import (
    closest_approach_nm,
    fewest_late_of_all_orders,
    random_chengdu,
    random_cta,
    random_mix,
    random_runway_only,
    random_tree,
    runway_ways,
)
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.horizontal import broken_assumptions
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers import dispatch
from tmaflow.optimization.solvers.backends.highs import solve_milp
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.milp.formulation import Formulation


def optimum_by_milp(problem):
    result = solve(problem, method="milp", prove=False)
    assert result.status in (Status.OPTIMAL, Status.INFEASIBLE)
    return result.objective if result.schedule else math.inf


def assert_methods_respect(problem, optimum):
    """`solve` itself puts each schedule through the checker."""
    result = solve(problem)
    assert result.status is (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE)
    if result.schedule:
        assert result.objective == pytest.approx(optimum, abs=0.01)
    else:
        culprits = problem.with_flights(problem.flight[name] for name in result.conflict.flights)
        assert optimum_by_milp(culprits) == math.inf
    for options in (
        {"method": "dijkstra"},
        {"method": "fcfs"},
        {"prove": False},
        {"rolling": (2, 1), "prove": False},
    ):
        result = solve(problem, **options)
        if result.schedule:
            assert result.bound - 0.01 <= optimum <= result.objective + 0.01, options
        assert result.status is not Status.INFEASIBLE or optimum == math.inf


@pytest.mark.parametrize("seed", range(24))
def test_mixes_agree_with_brute_force(seed):
    problem = random_mix(seed, 3)
    if seed % 3 == 0 and problem.rules.holds and all(flight.entry for flight in problem.flights):
        problem = disturbed(problem, seed)
    optimum = brute_force(problem)
    assert optimum_by_milp(problem) == pytest.approx(optimum, abs=0.01)
    assert_methods_respect(problem, optimum)


@pytest.mark.parametrize("seed", range(10))
def test_chengdu_agrees_with_the_plain_model(seed):
    problem = random_chengdu(seed, 4, ("mtma-h", "tma-h", "mtma", "tma-1", "tma")[seed % 5])
    assert_methods_respect(problem, optimum_by_milp(problem))


@pytest.mark.parametrize("seed", range(2))
def test_more_freedom_never_costs_more(seed):
    def cost(rules, factor=0.01):
        return solve(random_chengdu(seed, 5, rules, factor)).objective

    costs = {rules: cost(rules) for rules in ("tma-1", "tma", "tma-h", "mtma", "mtma-h")}
    for less, more in (
        ("tma-1", "tma"),
        ("tma", "tma-h"),
        ("tma", "mtma"),
        ("tma-h", "mtma-h"),
        ("mtma", "mtma-h"),
    ):
        assert costs[more] <= costs[less] + 0.01
    assert cost("tma", 0.2) < costs["tma"]


@pytest.mark.parametrize("seed", range(10))
def test_cta_agrees_with_every_order(seed):
    problem = random_cta(seed, 4)
    optimum = fewest_late_of_all_orders(problem)
    assert optimum_by_milp(problem) == optimum
    assert_methods_respect(problem, optimum)


@pytest.mark.parametrize("seed", range(20, 26))
def test_cta_agrees_with_the_plain_model_in_a_rush(seed):
    problem = random_cta(seed, 7, load_airspace("lfpg-26l"))
    result = solve(problem)
    assert (result.objective if result.schedule else math.inf) == optimum_by_milp(problem)


def test_sampled_positions_stay_three_miles_apart_and_come_that_close():
    closest = []
    for seed in range(25):
        problem = random_cta(seed, 6, random_tree(random.Random(seed)))
        problem = Problem([replace(f, wake="M", max_delay_s=3000) for f in problem.flights], problem.airspace)
        if not broken_assumptions(problem):
            closest.append(closest_approach_nm(problem, solve(problem).schedule))
    assert len(closest) >= 5
    assert 2.995 < min(closest) <= max(closest) < 3.05


@pytest.mark.parametrize("seed", range(12))
def test_runway_only_agrees_with_brute_force(seed):
    problem = random_runway_only(seed, 4, span=2)
    optimum = brute_force(problem, runway_ways)
    assert optimum_by_milp(problem) == pytest.approx(optimum, abs=0.01)
    assert_methods_respect(problem, optimum)


@pytest.mark.parametrize("seed", [1, 2])
def test_annealing_and_pieces_enclose_the_optimum(seed, monkeypatch):
    problem = random_runway_only(seed, 16, span=4)
    optimum = solve(problem).objective
    monkeypatch.setattr(dispatch, "_RUNWAY_ONLY_EXACT", 0)
    result = solve(problem, time_limit_s=300)
    assert result.bound - 0.01 <= optimum <= result.objective + 0.01
    assert result.objective <= 1.1 * optimum


@pytest.mark.parametrize("improved_whole", [7, 14])
def test_a_long_list_is_rolled_and_then_proved_in_pieces_or_whole(monkeypatch, improved_whole):
    first, second = random_chengdu(1, 7, "mtma", 0.2), random_chengdu(2, 7, "mtma", 0.2)
    later = [replace(flight, name=f"L{flight.name}", time=flight.time + 5000) for flight in second.flights]
    monkeypatch.setattr(dispatch, "_SEARCHED_WHOLE", 7)
    monkeypatch.setattr(dispatch, "_IMPROVED_WHOLE", improved_whole)
    result = solve(first.with_flights([*first.flights, *later]))
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(solve(first).objective + solve(second).objective, abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_no_cut_removes_the_optimum(seed):
    problem = random_chengdu(seed, 5, ("tma", "tma-h")[seed % 2])
    formulation = Formulation(Instance(problem), Budget())
    cuts = QueueCuts(formulation, Budget())
    poor = solve(problem, method="dijkstra").schedule or solve(problem).schedule
    cuts.join_runways(formulation.instance.plan(poor) if poor else {}, Budget())
    with_cuts = solve_milp(cuts.tightened(formulation), Budget(), gap=1e-3).bound
    # A margin changes no rule, but keeps the model from leaving out the fixes inside an approach.
    unreduced = replace(problem, margins={("01", "F0", "F1"): 0.0})
    assert with_cuts == pytest.approx(optimum_by_milp(unreduced), abs=0.01)

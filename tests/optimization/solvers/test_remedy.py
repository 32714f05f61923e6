"""Overload: the remedy, and the schedule that comes with it. All traffic is synthetic."""

from dataclasses import replace

import pytest

from tests.optimization.random_rules import random_chengdu, random_cta, random_runway_only
from tests.optimization.solvers.test_airport_properties import mended
from tests.optimization.test_solve import CHANGI, FROM_PIBAP_S, problem_of
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve


def test_the_value_to_enter_includes_the_delay_that_the_flight_had():
    # The second flight is 1.309 s short at REMES, and either may wait 1 s already.
    problem = Problem([Flight(name, "REPOV", 0, max_delay_s=1) for name in "AB"], CHANGI)
    remedy = solve(problem).remedy
    assert list(remedy.delays_s.values()) == pytest.approx([0.309], abs=0.001)
    assert list(remedy.allowances.values()) == [{"max_delay_s": 1.31}]
    assert solve(mended(problem, remedy)).status is Status.OPTIMAL


def test_a_cap_that_no_entry_delay_can_keep_gives_way():
    problem = problem_of(("PIBAP", 0), ("PIBAP", 20), rules=Rules(delay_cap_s=10))
    result = solve(problem)
    assert (result.status, result.schedule, result.remedy.least) == (Status.INFEASIBLE, None, False)
    assert result.remedy.allowances == {"F1": {"delay_cap_s": 40.0}}


def test_a_pin_that_cannot_be_reached_is_a_conflict_of_one():
    problem = Problem(
        [Flight("A", "PIBAP", 0, pinned_time=FROM_PIBAP_S - 7), Flight("B", "ARAMA", 0)], CHANGI
    )
    result = solve(problem)
    assert result.conflict.flights == ("A",)
    assert result.remedy.allowances == {"A": {"extra_window_s": pytest.approx(7, abs=0.002)}}


@pytest.mark.parametrize("time_limit_s", [1e-6, 60])
@pytest.mark.parametrize("make", [random_chengdu, random_cta, random_runway_only])
def test_every_rule_set_has_a_remedy_even_when_the_time_is_up(make, time_limit_s):
    problem = make(1, 3)
    twins = (replace(problem.flights[1], name=name, max_delay_s=0.5, gaps_s={}, late_s=0) for name in "ABC")
    problem = Problem(twins, problem.airspace, replace(problem.rules, gap_s=60))
    result = solve(problem, time_limit_s=time_limit_s)
    assert result.status is (Status.INFEASIBLE if time_limit_s > 1 else Status.UNKNOWN)
    assert check(problem, result.remedy.schedule)
    assert check(mended(problem, result.remedy), result.remedy.schedule) == []
    assert solve(mended(problem, result.remedy)).schedule


def test_delay_counts_from_the_earliest_landing_and_is_weighted():
    # Neither can pass the other, so B loses 40 s.
    flights = [Flight("A", "PIBAP", 0), Flight("B", "PIBAP", 20, cost_weight=3)]
    result = solve(Problem(flights, CHANGI, Rules(holds=False)))
    assert (result.mean_delay_s, result.delay_bound_s) == pytest.approx((30, 30), abs=0.002)

"""The fair first come, first served, on synthetic problems."""

from dataclasses import replace
from itertools import pairwise

import pytest

from tests.optimization.random_airports import random_airport
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.heuristics.in_turn import fair_first_come

# 200 s to NEAR, and 220 s to FAR.
TWO_RUNWAYS = Airspace(
    name="synthetic",
    fixes=(Fix("IN", hold=Hold(900)), Fix("NEAR"), Fix("FAR")),
    legs=(Leg("IN", "NEAR", 10, (180,)), Leg("IN", "FAR", 11, (180,), nominal=False)),
    runways=(Runway("NEAR"), Runway("FAR")),
)
THREE = [Flight(name, "IN", time) for name, time in zip("ABC", (0, 1, 2), strict=True)]


def landings(problem):
    visits = solve(problem, method="fair-fcfs").schedule.visits
    return [(way[-1].fix, round(way[-1].arrival, 3)) for way in visits.values()]


def test_it_uses_every_open_runway():
    assert landings(Problem(THREE, TWO_RUNWAYS, Rules())) == [("NEAR", 200), ("FAR", 221), ("NEAR", 260)]
    closed = Problem(THREE, TWO_RUNWAYS, Rules(), capacity=[Capacity("NEAR", 0, 300, 0)])
    assert landings(closed) == [("FAR", 220), ("FAR", 280), ("NEAR", 300)]


def test_it_keeps_a_recorded_order_and_a_pinned_time():
    flights = [replace(flight, runway="NEAR") for flight in THREE]
    recorded = Problem(flights, TWO_RUNWAYS, Rules(), sequence=[("C", "A"), ("A", "B")])
    assert [time for _, time in landings(recorded)] == [262, 322, 202]
    pinned = Problem([*flights[:2], replace(flights[2], pinned_time=270)], TWO_RUNWAYS, Rules())
    assert [time for _, time in landings(pinned)] == [200, 330, 270]


def test_to_save_fuel_it_loses_what_time_it_can_before_entry():
    flights = [replace(flight, runway="NEAR", max_delay_s=100) for flight in THREE]
    visits = solve(Problem(flights, TWO_RUNWAYS, Rules(objective="fuel")), method="fair-fcfs").schedule.visits
    assert [(way[0].arrival, way[0].hold) for way in visits.values()] == [(0, 0), (60, 0), (102, 18)]


def test_on_each_runway_flights_land_as_they_are_due():
    placed = 0
    for seed in range(60):
        problem = random_airport(seed, 6)
        instance = Instance(problem)
        plan = fair_first_come(instance, Request(Budget())).plan
        if instance.is_complete(plan):
            placed += 1
            assert check(problem, instance.schedule(plan)) == []
            for runway in problem.airspace.runway_names:
                times = [plan[name][-1].arrival for name in problem.places if plan[name][-1].fix == runway]
                assert all(one <= other for one, other in pairwise(times))
    assert placed >= 15


@pytest.mark.parametrize("levels", [1, 2])
def test_a_full_stack_keeps_flights_out(levels):
    flights = [Flight(f"F{n}", "IN", n, runway="NEAR", max_delay_s=600) for n in range(5)]
    problem = Problem(flights, TWO_RUNWAYS, Rules(stacks=True, hold_capacity=levels))
    visits = solve(problem, method="fair-fcfs").schedule.visits
    assert [way[-1].arrival for way in visits.values()] == [200, 260, 320, 380, 440]
    assert visits["F4"][0].arrival == pytest.approx(240 - 60 * levels)

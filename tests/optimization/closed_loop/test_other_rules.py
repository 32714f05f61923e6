"""The loop under the rule sets that its linear program does not know. All traffic is synthetic."""

import random

import pytest

from tmaflow.airspace._toml import load_airspace
from tmaflow.optimization._checker import check
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization.closed_loop._loop import simulate
from tmaflow.optimization.closed_loop._settings import Control

RULES = [("zutf-north", "tma-1"), ("zutf-north", "mtma-h"), ("lfpg-west", "cta"), ("wsss-20", "fixed-gap")]


def mixed_traffic(name, rules, seed):
    airspace, draw = load_airspace(name), random.Random(seed)
    flights = []
    for number in range(4):
        entry = draw.choice(airspace.entries[:2])
        runway = airspace.nominal_route(entry)[-1]
        flights.append(Flight(f"A{number}", entry, 70 * number, wake=draw.choice("MH"), runway=runway))
    leaving = airspace.unimpeded_s(entry, runway) + 150
    flights += [Flight(f"D{n}", runway, leaving, wake="M", operation="departure") for n in range(2)]
    return Problem(flights, airspace, rules)


@pytest.mark.parametrize(("name", "rules"), RULES)
def test_without_noise_what_is_flown_keeps_all_the_rules(name, rules):
    problem = mixed_traffic(name, rules, 0)
    assert check(problem, simulate(problem, Control(look_ahead_s=3600)).flown) == []


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(("name", "rules"), RULES)
def test_under_noise_every_flight_gets_to_its_runway(name, rules, robust):
    problem = mixed_traffic(name, rules, 1)
    run = simulate(problem, Control(robust=robust, control_horizon_s=600), noise=0.2, seed=1)
    assert run.failure is None
    assert {violation.rule for violation in check(problem, run.flown)}.isdisjoint(
        {"missing-flight", "runway"}
    )


def test_rigid_flights_wait_outside_and_are_never_planned_too_close():
    airspace = load_airspace("lfpg-west")
    flights = [Flight(f"F{n}", airspace.entries[0], 0, wake="M", max_delay_s=1, late_s=0) for n in range(3)]
    run = simulate(Problem(flights, airspace, "cta"))
    assert {each.kind for step in run.steps for each in step.relaxations} == {"entry_delay"}
    assert run.score.losses == ()

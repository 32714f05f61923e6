"""The loop under the rule sets that its linear program does not know. Traffic is synthetic unless read."""

import random

import pytest

from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.problem import Flight, Problem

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
    assert {violation.rule for violation in check(problem, run.flown)}.isdisjoint(
        {"missing-flight", "runway"}
    )


def test_rigid_flights_wait_outside_and_are_never_planned_too_close():
    airspace = load_airspace("lfpg-west")
    flights = [Flight(f"F{n}", airspace.entries[0], 0, wake="M", max_delay_s=1, late_s=0) for n in range(3)]
    run = simulate(Problem(flights, airspace, "cta"))
    assert {each.kind for step in run.steps for each in step.relaxations} == {"entry_delay"}
    assert run.score.losses == ()


def test_a_loss_among_rigid_flights_does_not_send_those_outside_in_one_at_a_time():
    airspace, draw = load_airspace("lfpg-26l"), random.Random(0)
    flights = [Flight(f"F{n}", airspace.entries[n % 4], 70 * n, wake=draw.choice("MH")) for n in range(14)]
    problem = Problem(flights, airspace, "cta")
    calm, noisy = (simulate(problem, noise=noise) for noise in (0, 0.05))
    assert any(each.kind == "separation" for step in noisy.steps for each in step.relaxations)
    assert noisy.score.mean_delay_s < calm.score.mean_delay_s + 120
    assert calm.score.objective == objective_of(problem, calm.flown)


def test_one_late_flight_gives_the_others_no_leave_to_land_early(test_data):
    # A flight that enters last may find the approach full until after its window.
    problem = read_flights(test_data / "chengdu" / "table4.csv", "zutf-north", "tma-1").problem
    flown = simulate(problem).flown
    delays_s = [flown.visits[f.name][-1].arrival - problem.runway_estimate(f) for f in problem.flights]
    assert min(delays_s) > -0.01

"""Random synthetic networks and crowds: whatever happens, there is a plan and it is reported truly."""

import math
import random
from dataclasses import replace

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.controller import Controller
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.observation import Expected
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.simulator import Simulator
from tmaflow.optimization.problem import Flight, Problem


def random_problem(draw):
    names = [f"P{n}" for n in range(draw.randint(2, 6))]
    runways = ["R1", "R2"][: draw.randint(1, 2)]
    legs = []
    for place, start in enumerate(names):
        later = [*names[place + 1 :], *runways]
        for end in draw.sample(later, min(draw.randint(1, 2), len(later))):
            speeds = tuple(draw.sample([150, 180, 220, 280], draw.randint(1, 3)))
            legs.append(Leg(start, end, draw.uniform(2, 15), speeds, slack_s=draw.choice([0, 0, 30])))
    fixes = [Fix(name, hold=draw.choice([None, None, Hold(90)])) for name in names] + list(map(Fix, runways))
    airspace = Airspace(
        name="random", fixes=tuple(fixes), legs=tuple(legs), runways=tuple(map(Runway, runways))
    )
    flights = []
    for number in range(draw.randint(2, 7)):
        entry = draw.choice([*names, *names, *runways[:1]])
        runway = draw.choice([None, None, airspace.nominal_route(entry)[-1]])
        wake, delay_s = draw.choice("LMH"), draw.choice([0, 0, 40])
        flights.append(
            Flight(
                f"F{number}", entry, 20 * draw.randint(0, 20), wake=wake, runway=runway, max_delay_s=delay_s
            )
        )
    return Problem(flights, airspace, draw.choice(["fixed-gap", "icao"]))


@pytest.mark.parametrize("seed", range(40))
def test_every_step_has_a_checked_plan_and_reports_all_that_it_relaxed(seed):
    draw = random.Random(seed)
    problem, noise = random_problem(draw), draw.choice([0, 0.1, 0.5])
    control = Control(
        method=draw.choice(["auto", "dijkstra", "fcfs"]),
        control_horizon_s=draw.choice([100, 300]),
        robust=draw.random() < 0.3,
        delay_entry=draw.random() < 0.7,
        freeze_s=draw.choice([0, 300]),
    )
    controller = Controller(problem, control, noise)
    simulator = Simulator(problem.flights, Disturbances(noise, seed), start=0)
    while not simulator.finished:
        coming = tuple(Expected(flight) for flight in problem.flights if flight.time > simulator.now)
        decision = controller.plan(replace(simulator.observe(), expected=coming))
        plan = decision.plan
        assert check(plan.problem, plan.schedule) == []

        def as_filed(flight):
            filed = problem.flight[flight.name]
            delay_s = max(filed.time + filed.max_delay_s - flight.time, 0)
            return replace(flight, max_delay_s=delay_s, extra_hold_s=0, runway=filed.runway)

        unrelaxed = Problem(map(as_filed, plan.problem.flights), problem.airspace, problem.rules)
        broken = {(violation.flights, violation.fix) for violation in check(unrelaxed, plan.schedule)}
        assert broken == {(each.flights, each.fix) for each in plan.relaxations if each.kind != "sequence"}
        assert control.delay_entry or all(each.kind != "entry_delay" for each in plan.relaxations)
        simulator.instruct(decision.clearances)
        simulator.advance(simulator.now + control.control_horizon_s)
    assert simulator.flown.visits.keys() == problem.flight.keys()


@pytest.mark.parametrize("seed", range(100, 120))
def test_every_flight_lands_under_a_wild_forecast(seed):
    draw = random.Random(seed)
    problem = random_problem(draw)

    def forecast(now):
        for flight in draw.sample(problem.flights, len(problem.flights) - 1):
            entry = draw.choice([flight.entry, flight.entry, "P0"])
            time = flight.time + draw.gauss(0, 100)
            yield Expected(
                replace(flight, entry=entry, time=time, runway=None), lower=time - 99, upper=time + 99
            )

    control = Control(control_horizon_s=100, robust=draw.random() < 0.3, delay_entry=draw.random() < 0.3)
    flown = simulate(problem, control, forecast=forecast).flown
    assert not {violation.rule for violation in check(problem, flown)} & {"missing-flight", "route", "runway"}
    for flight in problem.flights:
        waited_s = flown.visits[flight.name][0].arrival - flight.time
        assert -1e-6 <= waited_s <= (math.inf if control.delay_entry else flight.max_delay_s + 1e-6)

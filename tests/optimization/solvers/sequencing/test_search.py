"""The dynamic program's dominance rules, against every order of the flights on bare runways."""

import itertools
import math
import random
from dataclasses import replace

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Parallel, Runway
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.separation import Landing
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.sequencing.model import runway_model
from tmaflow.optimization.solvers.sequencing.search import Search
from tmaflow.optimization.solvers.sequencing.traffic import Traffic


def bare_runways(seed):
    """Its table of gaps seldom obeys the triangle inequality."""
    draw = random.Random(seed)
    names = ["R1", "R2"][: draw.choice((1, 1, 2))]
    airspace = Airspace(
        name="synthetic",
        fixes=(Fix("IN", hold=Hold(draw.choice((400, 3000)))), *map(Fix, names)),
        legs=tuple(Leg("IN", name, 10, (180,)) for name in names),
        runways=tuple(map(Runway, names)),
        parallels=(Parallel(("R1", "R2"), 230),) if len(names) == 2 and draw.random() < 0.5 else (),
    )
    table = {a: {b: draw.randint(30, 200) for b in "HML"} for a in "HML"}
    rules = Rules(gap_s=0, wake="icao", wake_gaps_s=table, max_shift=draw.choice((None, None, 1, 2)))
    flights = [
        Flight(
            f"F{number}",
            "IN",
            draw.uniform(0, 450 / len(names)),
            wake=draw.choice("HMML"),
            cost_weight=draw.choice((1, 1, 1, 4)),
            delay_cap_s=draw.choice((None, None, None, 200)),
            runway=draw.choice((None, None, None, names[0])),
        )
        for number in range(7 - len(names))
    ]
    start = draw.randint(200, 600)
    capacity = [Capacity("R1", start, start + 250, draw.choice((0, 25)))] * draw.randint(0, 1)
    sequence = [("F0", "F1")] * (len(names) == 1 and draw.random() < 0.3)
    return Problem(flights, airspace, rules, capacity=capacity, sequence=sequence)


def unequal_runways(seed, closed):
    """Each entry is nearer to a runway of its own, and R1 is `closed` from one time to another."""
    problem, draw = bare_runways(seed), random.Random(seed)
    hold, ways = problem.airspace.fixes[0].hold, {"IN": (10, 19), "FAR": (16, 11)}
    airspace = Airspace(
        name="synthetic",
        fixes=(*(Fix(entry, hold=hold) for entry in ways), Fix("R1"), Fix("R2")),
        legs=tuple(Leg(e, f"R{n}", nm, (180,)) for e in ways for n, nm in enumerate(ways[e], 1)),
        runways=(Runway("R1"), Runway("R2")),
    )
    flights = [replace(f, entry=draw.choice(list(ways)), runway=None) for f in problem.flights[:5]]
    return Problem(flights, airspace, problem.rules, capacity=[Capacity("R1", *closed, 0)])


def least_by_every_order(instance):
    gaps, places, shift = instance.gaps, instance.problem.places, instance.rules.max_shift

    def earliest(job, runway, landed):
        """Every gap only ends at the time that it asks for, or at an edge of the capacity."""
        time = max([job.arrivals[runway][0], *(other.time for other in landed[-1:])])
        while True:
            own = Landing(job.name, runway, time)
            inside = [interval for interval in gaps.intervals[runway] if interval.holds(time)]
            later = max([time, *(other.time + (gaps.between_landings(other, own) or 0) for other in landed)])
            if later <= time + 1e-9 and all(interval.least_gap_s < math.inf for interval in inside):
                return own
            ends = [interval.end for interval in inside]
            time = min([later, *ends]) if later > time + 1e-9 else ends[0]

    def least(landed, waiting):
        costs = [math.inf if waiting else 0.0]
        for job in waiting:
            in_place = shift is None or abs(places[job.name] - len(landed)) <= shift
            if in_place and not any((other.name, job.name) in instance.sequence for other in waiting):
                for own in (earliest(job, runway, landed) for runway in job.reach.runways):
                    if own.time <= job.latest_landing + 1e-6:
                        rest = least([*landed, own], [other for other in waiting if other is not job])
                        costs.append(job.flight.cost_weight * own.time + rest)
        return min(costs)

    return least([], list(instance.jobs.values()))


@pytest.mark.parametrize("seed", range(60))
def test_it_finds_the_best_of_all_orders(seed):
    instance = Instance(bare_runways(seed))
    traffic, best = Traffic(instance), least_by_every_order(instance)
    strict, eased = (Search(runway_model(traffic, eases=e)).run(10_000, Budget()) for e in (False, True))
    assert strict.exact
    assert traffic.cost(strict.cost) == pytest.approx(best, abs=0.01)
    assert traffic.cost(eased.cost) <= best + 0.01


@pytest.mark.parametrize("seed", range(20))
def test_a_flight_is_ready_only_when_it_can_reach_an_open_runway(seed):
    def bound_and_best(closed):
        instance = Instance(unequal_runways(seed, closed))
        traffic = Traffic(instance)
        found = Search(runway_model(traffic, eases=False)).run(10_000, Budget())
        assert found.exact
        return traffic.cost(found.cost), least_by_every_order(instance)

    bound, best = bound_and_best((0, 9000))
    assert bound == pytest.approx(best, abs=0.01)
    bound, best = bound_and_best((150 + 10 * seed, 500 + 10 * seed))
    assert bound <= best + 0.01


def test_a_search_that_drops_labels_claims_nothing():
    problem = bare_runways(0)
    flights = [
        replace(flight, name=f"{flight.name}-{copy}", delay_cap_s=None)
        for flight, copy in itertools.product(problem.flights, range(2))
    ]
    airspace = replace(problem.airspace, fixes=(Fix("IN", hold=Hold(9000)), *problem.airspace.fixes[1:]))
    search = Search(runway_model(Traffic(Instance(Problem(flights, airspace, problem.rules)))))
    wide, narrow = search.run(100_000, Budget()), search.run(2, Budget())
    assert (wide.exact, narrow.exact) == (True, False)
    assert wide.cost <= narrow.cost < math.inf
    assert search.run(2, Budget(), narrows=False) == ([], math.inf, False)

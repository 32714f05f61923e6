"""Small synthetic problems whose times are all multiples of STEP_S, and their optimum by brute force."""

import itertools
import math
import random
from dataclasses import replace
from functools import cache

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.objective import flight_cost
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Schedule, Visit

STEP_S = 30


def random_airspace(draw, fix_count):
    """Merges, detours, holds, and speed levels with gaps between their times."""
    names = [f"X{index}" for index in range(fix_count)]
    runways = ["R1", "R2"][: draw.randint(1, 2)]
    legs = []
    for index, name in enumerate(names):
        onward = names[index + 1 : index + 4] + (runways if index >= fix_count - 2 else [])
        for end in draw.sample(onward, min(len(onward), draw.choice((1, 1, 2)))):
            speeds = draw.choice([(120,), (120,), (120, 60)])
            legs.append(Leg(name, end, draw.randint(1, 3), speeds, slack_s=draw.choice((0, 30, 30))))
    fixes = [Fix(name, hold=Hold(draw.choice((60, 90))) if draw.random() < 0.35 else None) for name in names]
    return Airspace(
        name="synthetic",
        fixes=(*fixes, *map(Fix, runways)),
        legs=tuple(legs),
        runways=tuple(map(Runway, runways)),
    )


def random_problem(seed, flight_count, fix_count=4):
    draw = random.Random(seed)
    airspace = random_airspace(draw, fix_count)
    rules = Rules(gap_s=draw.choice((30, 60)), wake=draw.choice((None, None, "icao", "recat-eu")))
    spread = flight_count * (6 if rules.wake else 2)
    flights = []
    for index in range(flight_count):
        entry = draw.choice(airspace.fixes[: fix_count - 1]).name
        flight = Flight(f"F{index}", entry, STEP_S * draw.randint(0, spread), wake=draw.choice("HMML"))
        if draw.random() < 0.15:
            flight = replace(flight, runway=airspace.nominal_route(entry)[-1])
        flights.append(replace(flight, max_delay_s=draw.choice((0, 0, 60))))
    return Problem(flights, airspace, rules)


def disturbed(problem, seed):
    """The problem as a controller meets it: flights under way, margins of either sign, and a sequence."""
    draw = random.Random(seed)
    flights = []
    for flight in problem.flights:
        if draw.random() < 0.5:
            route = problem.airspace.nominal_route(flight.entry, flight.runway)
            time, committed = flight.time, []
            for fix in route[: draw.randint(1, 3)]:
                hold = STEP_S * draw.randint(0, 4) if problem.airspace.fix[fix].hold else 0
                committed.append(Visit(fix, time, hold))
                time += hold + STEP_S * draw.randint(1, 4)
            flight = replace(flight, committed=tuple(committed), extra_hold_s=draw.choice((0, 30)))
        flights.append(flight)
    pairs = list(itertools.permutations(problem.flight, 2))
    margins = {
        (draw.choice(problem.airspace.fixes).name, *draw.choice(pairs)): STEP_S * draw.randint(-5, 2)
        for _ in range(draw.choice((0, 2, 3 * len(pairs))))
    }
    sequence = draw.sample(pairs, draw.randint(0, 1))
    return Problem(flights, problem.airspace, problem.rules, margins=margins, sequence=sequence)


def brute_force(problem, every_way=None):
    """The least objective that the checker accepts, or infinity."""
    flights = problem.flights

    def choices(flight):
        alone = problem.with_flights([flight])
        ways = (every_way or _every_way)(problem, flight)
        valid = [way for way in ways if problem.is_plain or not check(alone, Schedule({flight.name: way}))]
        return sorted(valid, key=lambda way: flight_cost(problem, flight, way))

    options = [choices(flight) for flight in flights]
    costs = [[flight_cost(problem, f, way) for way in ways] for f, ways in zip(flights, options, strict=True)]
    if not all(options):
        return math.inf
    pair_problem = cache(lambda one, other: problem.with_flights([flights[one], flights[other]]))

    @cache
    def fit(one, way, other, other_way):
        visits = {flights[one].name: options[one][way], flights[other].name: options[other][other_way]}
        return not check(pair_problem(one, other), Schedule(visits))

    def least(chosen, ceiling):
        index = len(chosen)
        if index == len(flights):
            return 0
        best, rest = math.inf, sum(each[0] for each in costs[index + 1 :])
        for number, cost in enumerate(costs[index]):
            if cost + rest >= min(best, ceiling):
                break
            if all(fit(other, theirs, index, number) for other, theirs in enumerate(chosen)):
                best = min(best, cost + least([*chosen, number], min(best, ceiling) - cost))
        return best

    return least([], math.inf) / (len(flights) if problem.rules.objective == "landing-time" else 1)


def _steps(low, high):
    return range(round(low), round(high) + 1, STEP_S)


def _every_way(problem, flight):
    airspace = problem.airspace

    def onward(fix, arrival, held=0):
        if fix in airspace.runway_names and flight.runway in (None, fix):
            yield (Visit(fix, arrival),)
        pattern = airspace.fix[fix].hold
        for hold in _steps(held, max(held, pattern.max_s + flight.extra_hold_s if pattern else 0)):
            for leg in airspace.legs_from[fix]:
                least = [leg.seconds_at(speed) for speed in leg.speeds_kt]
                for seconds in {step for time in least for step in _steps(time, time + leg.slack_s)}:
                    for rest in onward(leg.end, arrival + hold + seconds):
                        yield (Visit(fix, arrival, hold), *rest)

    if flight.committed:
        *past, here = flight.committed
        return [(*past, *way) for way in onward(here.fix, here.arrival, here.hold)]
    starts = [flight.entry] if flight.entry else airspace.runway_names
    return [
        way for time in _steps(*problem.entry_window(flight)) for fix in starts for way in onward(fix, time)
    ]

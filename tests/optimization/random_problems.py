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
    return replace(problem, flights=flights, margins=margins, sequence=sequence)


def brute_force(problem, every_way=None):
    """The least objective that the checker accepts, or infinity."""
    flights = problem.flights
    part = cache(lambda *indices: problem.with_flights(flights[index] for index in indices))
    options = []
    for flight in flights:
        ways = (every_way or _every_way)(problem, flight)
        options.append(sorted(((flight_cost(problem, flight, way), way) for way in ways), key=lambda o: o[0]))

    def violations(*chosen):
        visits = {flights[index].name: options[index][number][1] for index, number in chosen}
        return check(part(*(index for index, _ in chosen)), Schedule(visits))

    fit, alone = _pair_test(options, violations), cache(lambda choice: not violations(choice))
    cheapest = [
        next((cost for number, (cost, _) in enumerate(each) if alone((index, number))), math.inf)
        for index, each in enumerate(options)
    ]
    best = math.inf

    def extend(chosen, cost):
        nonlocal best
        index = len(chosen)
        if index == len(flights):  # a shift, or a full hold, takes more than two flights
            best = best if violations(*chosen) else cost
            return
        for number, (own, _) in enumerate(options[index]):
            if cost + own + sum(cheapest[index + 1 :]) >= best - 1e-9:
                break
            if alone((index, number)) and all(fit(other, (index, number)) for other in chosen):
                extend([*chosen, (index, number)], cost + own)

    extend([], 0.0)
    return best / (sum(f.cost_weight for f in flights) if problem.rules.objective == "landing-time" else 1)


def _pair_test(options, violations):
    """Whether two ways fit. The checker is slow, so its verdict at a fix is kept for all ways alike there."""
    verdicts, numbers = {}, {}

    @cache
    def views(index, number):
        way = options[index][number][1]
        seen = {None: way[-1]} | {
            visit.fix: (before and (before.fix, before.departure), visit)
            for before, visit in zip((None, *way), way, strict=False)
        }
        return {fix: numbers.setdefault((index, view), len(numbers)) for fix, view in seen.items()}

    @cache
    def fit(one, other):
        mine, theirs = views(*one), views(*other)
        keys = {fix: (view, theirs[fix]) for fix, view in mine.items() if fix in theirs}
        known = [verdicts.get(key) for key in keys.values()]
        if False in known or None not in known:
            return all(known)
        broken = {None if v.rule in ("parallel", "max-shift") else v.fix for v in violations(one, other)}
        verdicts.update({key: fix not in broken for fix, key in keys.items()})
        return not broken

    return fit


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

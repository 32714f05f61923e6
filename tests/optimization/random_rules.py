"""Small synthetic problems under the other rule sets, and ways to their optimum that use no solver."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np

from tests.optimization.random_problems import STEP_S, random_problem
from tmaflow.airspace.geodesy import destination, distance_nm
from tmaflow.airspace.network import ANY_RUNWAY, Airspace, Fix, Leg, Runway
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.airland_files import runways_only
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.schedule import Schedule, Visit


def random_mix(seed, flight_count):
    """Speed levels, so that all times stay multiples of STEP_S."""
    draw, problem = random.Random(seed), random_problem(seed, flight_count)
    objective = draw.choice(("landing-time", "delay", "delay", "late-flights", "deviation"))
    rules = replace(
        problem.rules,
        objective=objective,
        holding_weight=draw.choice((0, 0.5, 2)),
        routes=draw.choice(("all", "all", "nominal")),
        holds=draw.random() < 0.8,
        min_hold_s=draw.choice((0, 60)),
        hold_capacity=draw.choice((None, 1)),
        separate_entries=draw.random() < 0.7,
        max_delay_s=draw.choice((0, 60, 120)),
        max_runway_delay_s=draw.choice((None, 120, 240)),
        max_departure_delay_s=120,
        early_s=STEP_S * (objective in ("late-flights", "deviation")),
    )
    flights = [
        replace(f, runway_time=problem.runway_estimate(f) + draw.choice((0, 0, 60))) for f in problem.flights
    ]
    if draw.random() < 0.5:
        entry = draw.choice((ANY_RUNWAY, *problem.airspace.runway_names))
        flights[0] = Flight("F0", entry, flights[1].runway_time, operation="departure")
    return Problem(flights, problem.airspace, rules)


def random_chengdu(seed, flight_count, rules="mtma-h", speed_factor=None):
    draw, airspace = random.Random(seed), load_airspace("zutf-north")
    flights = []
    for index in range(flight_count):
        runway, time = draw.choice(("01", "02")), draw.randint(0, 40 * flight_count)
        wake, gate = (
            draw.choice(("small", "medium", "large", "heavy")),
            draw.choice(("LADUP", "LADUP", "AKOPI", "BUPMI", None)),
        )
        if gate:
            flights.append(
                Flight(f"F{index}", gate, time - airspace.unimpeded_s(gate, runway), wake=wake, runway=runway)
            )
        else:
            flights.append(Flight(f"F{index}", runway, time, wake=wake, operation="departure"))
    factor = speed_factor or draw.choice((0.01, 0.05, 0.2))
    return Problem(flights, airspace, replace(load_rules(rules), speed_factor=factor))


def random_tree(draw):
    """Two entries merge and a third joins them, at any angles and speeds."""
    at = {"R": (48.0, 2.0)}
    legs = []
    for name, end in (("M", "R"), ("N", "M"), ("C", "M"), ("A", "N"), ("B", "N")):
        length_nm = draw.uniform(6, 12)
        at[name] = tuple(map(float, destination(*at[end], draw.uniform(0, 220), length_nm)))
        legs.append(Leg(name, end, length_nm, (draw.randint(140, 300),)))
    fixes = tuple(Fix(name, *position) for name, position in at.items())
    return Airspace(name="synthetic", fixes=fixes, legs=tuple(legs), runways=(Runway("R"),), rules="cta")


def random_cta(seed, flight_count, airspace=None):
    draw = random.Random(seed)
    airspace = airspace or random_tree(draw)
    flights = []
    for index in range(flight_count):
        entry, ratio = draw.choice(airspace.entries), draw.choice((1, 1, 0.9, 1.1))
        flights.append(
            Flight(
                f"F{index}",
                entry,
                draw.randint(0, 60 * flight_count) - airspace.unimpeded_s(entry) / ratio,
                wake=draw.choice("JHMML"),
                early_s=draw.randint(0, 60),
                late_s=draw.randint(0, 90),
                max_delay_s=draw.choice((50, 100, 200)) * flight_count,
                speed_ratio=ratio,
            )
        )
    return Problem(flights, airspace, "cta")


def random_runway_only(seed, flight_count, span=3):
    """Whole numbers, with gaps that break the triangle inequality."""
    draw = random.Random(seed)
    table = [[draw.randint(1, 7) for _ in range(3)] for _ in range(3)]
    kinds = {str(index): draw.randrange(3) for index in range(flight_count)}
    flights = [
        Flight(
            name,
            ANY_RUNWAY,
            draw.randint(0, span * flight_count),
            early_s=draw.randint(0, 3),
            max_delay_s=draw.randint(1, 2 * span * span),
            early_cost=draw.choice((1, 1, 2.5)),
            late_cost=draw.choice((1, 1, 3)),
            gaps_s={other: table[kind][kinds[other]] for other in kinds if other != name},
        )
        for name, kind in kinds.items()
    ]
    return Problem(flights, runways_only(draw.choice((1, 1, 2, 3))))


def runway_ways(problem, flight):
    first, last = map(round, problem.entry_window(flight))
    return [
        (Visit(runway, time),) for runway in problem.airspace.runway_names for time in range(first, last + 1)
    ]


def fixed_way(problem, flight, entry_time):
    visits = [Visit(flight.entry, entry_time)]
    for ends in itertools.pairwise(problem.airspace.nominal_route(flight.entry)):
        visits.append(
            Visit(ends[1], visits[-1].arrival + problem.airspace.leg[ends].fastest_s / flight.speed_ratio)
        )
    return tuple(visits)


def fewest_late_of_all_orders(problem):
    """Each pair's gap is found by asking the checker, and each order is flown as early as it can be."""
    lag = {}
    for one, other in itertools.permutations(problem.flights, 2):
        pair = problem.with_flights([one, other])
        ahead = fixed_way(problem, one, 0)
        low = ahead[-1].arrival - fixed_way(problem, other, 0)[-1].arrival
        high = low + 1000
        while high - low > 1e-3:
            middle = (low + high) / 2
            broken = check(pair, Schedule({one.name: ahead, other.name: fixed_way(problem, other, middle)}))
            low, high = (middle, high) if any(len(v.flights) == 2 for v in broken) else (low, middle)
        lag[one, other] = high
    best = math.inf
    for order in itertools.permutations(problem.flights):
        times = {}
        for flight in order:
            times[flight] = max(
                [problem.entry_window(flight)[0], *(t + lag[f, flight] for f, t in times.items())]
            )
        if all(time <= problem.entry_window(flight)[1] for flight, time in times.items()):
            best = min(
                best, objective_of(problem, Schedule({f.name: (Visit("", t),) for f, t in times.items()}))
            )
    return best


def closest_approach_nm(problem, schedule, step_s=0.25):
    """From positions sampled along great circles' chords."""
    tracks = []
    for visits in schedule.visits.values():
        places = np.array([problem.airspace.fix[visit.fix].position for visit in visits])
        tracks.append(([visit.arrival for visit in visits], *places.T))
    closest = math.inf
    for one, other in itertools.combinations(tracks, 2):
        times = np.arange(max(one[0][0], other[0][0]), min(one[0][-1], other[0][-1]), step_s)
        if times.size:
            places = [np.interp(times, track[0], degrees) for track in (one, other) for degrees in track[1:]]
            closest = min(closest, distance_nm(*places).min())
    return closest

"""Small synthetic problems under an airport's rules, alone and mixed. `brute_force` finds their optimum."""

import math
import random
from dataclasses import replace

from tests.optimization.random_problems import STEP_S, random_airspace
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Parallel, Runway
from tmaflow.optimization.capacity import EDGE_S, Capacity
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules


def random_airport(seed, flight_count, rules=None, *, funnel=None):
    """A problem under the named `rules` (keys of AIRPORT_RULES), or else under two to four of them.

    A `funnel` has entries that hold and one final to each runway; otherwise the network is any. By default
    the seed decides. Every gap and bound is a multiple of STEP_S, so brute force finds the optimum.
    """
    draw = random.Random(seed)
    rules = draw.sample(sorted(AIRPORT_RULES), draw.randint(2, 4)) if rules is None else rules
    funnel = seed % 2 == 0 if funnel is None else funnel
    while True:
        airspace = _funnel(draw) if funnel else random_airspace(draw, 4)
        if "parallels" not in rules or sum(bool(airspace.legs_to[r]) for r in airspace.runway_names) == 2:
            break
    entries = airspace.entries if funnel else [fix.name for fix in airspace.fixes[:3]]
    flights = [
        Flight(
            f"F{index}",
            draw.choice(entries),
            STEP_S * draw.randint(0, 2 * flight_count),
            wake=draw.choice("HMML"),
            max_delay_s=draw.choice((0, 0, 90) if funnel else (60, 150)),
        )
        for index in range(flight_count)
    ]
    problem = Problem(flights, airspace, Rules(gap_s=60, wake=draw.choice((None, None, "icao", "recat-eu"))))
    for name, add in AIRPORT_RULES.items():
        problem = add(problem, draw) if name in rules else problem
    return problem


def _funnel(draw):
    runways = ["R1", "R2"][: draw.randint(1, 2)]
    finals = [f"FINAL{draw.randint(1, index + 1)}" for index in range(len(runways))]
    legs = [Leg(final, runway, 2, (120,)) for final, runway in zip(finals, runways, strict=True)]
    fixes = [Fix(name) for name in dict.fromkeys(finals)]
    for entry in ("EAST", "WEST"):
        legs += [Leg(entry, final, draw.randint(2, 5), (120,)) for final in dict.fromkeys(finals)]
        fixes.append(Fix(entry, hold=Hold(draw.choice((240, 360)))))
    return Airspace(
        name="synthetic",
        fixes=(*fixes, *map(Fix, runways)),
        legs=tuple(legs),
        runways=tuple(map(Runway, runways)),
    )


def _with_rules(problem, **keys):
    return replace(problem, rules=replace(problem.rules, **keys))


def _with_some(problem, draw, change, share=0.5):
    chosen = draw.sample(problem.flights, math.ceil(share * len(problem.flights)))
    return problem.with_flights(replace(f, **change(f)) if f in chosen else f for f in problem.flights)


def _interval(problem, draw, steps, rate=None, gap_factor=1.0):
    flight = draw.choice(problem.flights)
    start = problem.earliest_landing(flight) + STEP_S * draw.randint(-2, 1)
    runway = problem.airspace.nominal_route(flight.entry)[-1]
    # Each interval starts a hair late, so that the last landing before it is on a whole step too.
    limit = Capacity(
        runway, start + EDGE_S, start + STEP_S * draw.randint(*steps), rate, gap_factor=gap_factor
    )
    return replace(problem, capacity=(*problem.capacity, limit))


def _on_final(problem, draw, **keys):
    distances = {"final_minimum_nm": draw.choice((2, 3)), "radar_minimum_nm": draw.choice((0, 1, 3))}
    gaps = {"gap_s": draw.choice((0, 30)), "runway_gap_s": draw.choice((0, 90))}
    return _with_rules(problem, wake=problem.rules.wake or "icao", **distances, **gaps, **keys)


def _table(problem, draw):
    """Some pairs are left out, and the others may break the triangle inequality."""
    letters = "BDF" if problem.rules.wake == "recat-eu" else "HML"
    table = {a: {b: STEP_S * draw.randint(1, 6) for b in letters if draw.random() < 0.8} for a in letters}
    return _on_final(problem, draw, wake_gaps_s=table)


def _parallels(problem, draw):
    spacing_m, stagger_nm = draw.choice((230, 230, 1400)), draw.randint(0, 3)
    parallel = Parallel(("R1", "R2"), spacing_m, math.hypot(stagger_nm, spacing_m / 1852))
    return replace(problem, airspace=replace(problem.airspace, parallels=(parallel,)))


def _cap(problem, draw):
    problem = _with_rules(problem, delay_cap_s=draw.choice((None, 120, 240)))
    return _with_some(problem, draw, lambda _: {"delay_cap_s": draw.choice((0, 60, 300))}, share=0.25)


def _pin(problem, draw):
    def pinned(flight):
        return {"pinned_time": problem.earliest_landing(flight) + STEP_S * draw.randint(0, 4)}

    def assigned(flight):
        return {"runway": problem.airspace.nominal_route(flight.entry)[-1]}

    return _with_some(_with_some(problem, draw, assigned, share=0.25), draw, pinned, share=0.25)


def _stacks(problem, draw):
    return _with_rules(problem, stacks=True, separate_entries=draw.random() < 0.7)


AIRPORT_RULES = {
    "closure": lambda problem, draw: _interval(problem, draw, (2, 6), 0),
    "rate": lambda problem, draw: _interval(problem, draw, (5, 14), draw.choice((30, 24, 20))),
    "gap-factor": lambda problem, draw: _interval(problem, draw, (4, 12), gap_factor=2),
    "max-shift": lambda problem, draw: _with_rules(problem, max_shift=draw.choice((0, 0, 1, 2))),
    "delay-cap": _cap,
    "weight": lambda problem, draw: _with_some(
        problem, draw, lambda _: {"cost_weight": draw.choice((0.2, 3, 10))}
    ),
    "pin": _pin,
    "parallels": _parallels,
    "approach-speed": lambda problem, draw: _on_final(problem, draw, approach_speed_kt=120),
    "gap-table": _table,
    "stacks": _stacks,
    "fuel": lambda problem, draw: _with_rules(
        problem, objective="fuel", entry_fuel_share=draw.choice((0, 0.25))
    ),
}

import cmath
import math
import random
from itertools import combinations, pairwise

import pytest

from tmaflow import Schedule, load_airspace
from tmaflow.airspace.atmosphere import calibrated_airspeed_kt, true_airspeed_kt
from tmaflow.optimization.export.manoeuvres import circle_s, dog_leg, racetrack, turn_radius_nm
from tmaflow.optimization.export.waypoints import ways


def steered_s(points, course, speed_kt, step_s=0.25):
    """The time that a plain autopilot takes: it turns towards each point at the most bank, until past it."""
    at, steps, step_nm = 0j, 0, speed_kt * step_s / 3600
    most = step_nm / turn_radius_nm(speed_kt)
    for point in points:
        while abs(point - at) > step_nm:
            course += max(-most, min(most, math.remainder(cmath.phase(point - at) - course, math.tau)))
            at, steps = at + cmath.rect(step_nm, course), steps + 1
            assert steps < 20_000
    return steps * step_s


def test_racetracks_and_dog_legs_take_the_time_that_they_are_to_lose():
    draw = random.Random(1)
    for _ in range(25):
        course, speed_kt = draw.uniform(0, math.tau), draw.uniform(180, 380)
        hold_s = draw.uniform(circle_s(speed_kt), 1000)
        assert steered_s(racetrack(course, speed_kt, hold_s), course, speed_kt) == pytest.approx(
            hold_s, rel=0.02
        )
        end = cmath.rect(draw.uniform(15, 40), course + draw.uniform(-0.5, 0.5))
        leg_s = 3600 * abs(end) / speed_kt + draw.uniform(20, circle_s(speed_kt))
        corner = dog_leg(course, end, leg_s * speed_kt / 3600, speed_kt, None)
        assert steered_s([corner.point, end], course, speed_kt) == pytest.approx(leg_s, abs=2)


def test_a_turn_that_already_loses_the_time_needs_no_dog_leg():
    assert dog_leg(math.pi / 2, 10 + 0j, 10.5, 250, None) is None
    assert dog_leg(0, 10 + 0j, 10.5, 250, None) is not None


@pytest.mark.parametrize("name", ["wsss-20", "ksfo-west", "zutf-north"])
def test_flights_never_climb_and_those_that_circle_together_have_a_level_each(visits, name):
    airspace, draw = load_airspace(name), random.Random(2)
    holds = [fix.name for fix in airspace.fixes if fix.hold]
    plan = {
        f"F{number}": visits(
            airspace, draw.choice(airspace.entries), 40 * number, **{draw.choice(holds): draw.uniform(0, 900)}
        )
        for number in range(60)
    }
    circling = []
    for flight, way in ways(Schedule(plan), airspace).items():
        assert [(p.fix, p.time) for p in way.waypoints if p.fix] == [(v.fix, v.arrival) for v in plan[flight]]
        times = [way.time, *(point.time for point in way.waypoints if point.time is not None)]
        assert times == sorted(set(times))
        assert all(a.altitude_ft >= b.altitude_ft for a, b in pairwise(way.waypoints))
        circling += [(v, p.altitude_ft) for v in plan[flight] if v.hold for p in way.waypoints if p.speed_kt][
            :1
        ]
    together = [
        abs(feet - other_feet)
        for (one, feet), (other, other_feet) in combinations(circling, 2)
        if one.fix == other.fix and one.arrival < other.departure and other.arrival < one.departure
    ]
    assert min(together) >= 999.9


def test_airspeeds_agree_with_the_standard_atmospheres_table():
    assert true_airspeed_kt(250, [0, 10_000, 30_000]) == pytest.approx([250, 288.7, 393.7], abs=0.2)
    assert calibrated_airspeed_kt(true_airspeed_kt(230, 39_000), 39_000) == pytest.approx(230)

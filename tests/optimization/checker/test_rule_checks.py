"""Each rule of the other rule sets, broken by itself."""

from dataclasses import replace
from itertools import pairwise

import pytest

from tmaflow.airspace.geodesy import destination
from tmaflow.airspace.network import ANY_RUNWAY, Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.horizontal import broken_assumptions
from tmaflow.optimization.io.airland_files import runways_only
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.schedule import Schedule, Visit
from tmaflow.optimization.solve import solve

# Every leg takes 200 s at its nominal 180 kt.
AIRSPACE = Airspace(
    name="synthetic",
    fixes=(Fix("G"), Fix("H"), Fix("T", hold=Hold(400)), Fix("U"), Fix("I", approach=True), Fix("R")),
    legs=(
        *(Leg(*ends, 10, (180,)) for ends in ("GT", "HT", "TI", "IR", "UI")),
        Leg("T", "U", 10, (180,), nominal=False, only_from=("G",)),
    ),
    runways=(Runway("R"),),
)


def way(start, seconds=(200, 200, 200), *, route="GTIR", hold=0):
    visits, time = [], start
    for fix, leg_s in zip(route, (*seconds, 0), strict=True):
        visits.append(Visit(fix, time, hold * (fix == "T")))
        time = visits[-1].departure + leg_s
    return tuple(visits)


def broken(ways, rules="mtma-h", flights=None, **changes):
    """Unless given, each flight is due at its gate when it gets there."""
    flights = flights or [Flight(name, visits[0].fix, visits[0].arrival) for name, visits in ways.items()]
    problem = Problem(flights, AIRSPACE, replace(load_rules(rules), **changes))
    return [(violation.rule, violation.fix) for violation in check(problem, Schedule(ways))]


def test_a_valid_schedule_breaks_nothing_and_has_its_weighted_cost():
    flights = [Flight("A", "G", 0), Flight("B", "G", 70), Flight("D", "R", 850, operation="departure")]
    schedule = Schedule({"A": way(0), "B": way(80, (200, 210, 220), hold=90), "D": (Visit("R", 860),)})
    problem = Problem(flights, AIRSPACE, "mtma-h")
    assert check(problem, schedule) == []
    assert objective_of(problem, schedule) == 0.5 * (130 + 10) + 0.5 * (10 + 90)


@pytest.mark.parametrize(
    ("visits", "rules", "expected"),
    [
        (way(0, (200, 200, 230)), "mtma-h", ("leg-time", "R")),
        (way(0, (210, 200, 200)), "mtma-h", ("speed-increase", "T")),
        (way(0, (200, 210, 220)), "tma-1", ("speed-change", "T")),
        (way(0, (200,) * 4, route="GTUIR"), "tma-h", ("route", "U")),
        (way(0, (200,) * 4, route="HTUIR"), "mtma-h", ("route", "T")),
        (way(0, hold=90), "mtma", ("hold", "T")),
        (way(0, hold=30), "mtma-h", ("hold-minimum", "T")),
        (way(0, hold=410), "mtma-h", ("hold", "T")),
        (way(0, (190, 190, 190)), "mtma-h", ("runway-time", "R")),
        (way(0, (200,) * 4, route="GTUIR", hold=310), "mtma-h", ("runway-time", "R")),
        ((Visit("G", 0, speed_kt=170), *way(0)[1:]), "mtma-h", ("speed", "G")),
    ],
)
def test_one_flight_breaks_one_rule(visits, rules, expected):
    assert broken({"A": visits}, rules) == [expected]


def test_speed_may_change_at_the_initial_approach_fix():
    assert broken({"A": way(0, (200, 200, 220))}, "tma-1") == []


@pytest.mark.parametrize(("entry_time", "estimate"), [(-1, 500), (501, 1000)])
def test_the_gate_has_its_window(entry_time, estimate):
    assert broken({"A": way(entry_time)}, flights=[Flight("A", "G", 0, runway_time=estimate)]) == [
        ("entry", "G")
    ]


def test_spacing_follows_the_leaders_speed_from_a_gate():
    # 5.6 km take 60.5 s at 180 kt and 57.5 s at the 189 kt of a 190 s leg.
    follower = way(59, (220, 220, 220))
    assert broken({"A": way(0), "B": follower}, wake_times=None) == [("separation", "G")]
    assert broken({"A": way(0, (190, 200, 210)), "B": follower}, wake_times=None) == []


def test_spacing_follows_the_followers_speed_to_a_fix():
    # Both reach T 63 s apart. At the 164 kt of a 220 s leg, 5.6 km take 66.5 s.
    leader = way(0)
    assert broken({"A": leader, "B": way(63, (200, 220, 220), route="HTIR")}, wake_times=None) == []
    assert broken({"A": leader, "B": way(43, (220, 220, 220), route="HTIR")}, wake_times=None) == [
        ("separation", "T")
    ]


def test_a_leader_that_is_committed_to_a_fix_must_still_leave_it_fast_enough():
    # Both are bound for T, 57 s apart at 198 kt. At 180 kt from there, 5.6 km take 60.5 s.
    leader, follower = way(0, (182, 200, 222)), way(57, (182, 222, 222), route="HTIR")
    flights = [
        Flight("A", "G", 0, runway_time=580, committed=leader[:2]),
        Flight("B", "H", 57, runway_time=660, committed=follower[:2]),
    ]
    assert broken({"A": leader, "B": follower}, "tma", flights, wake_times=None) == [("separation", "T")]
    planned = solve(Problem(flights, AIRSPACE, replace(load_rules("tma"), wake_times=None))).schedule
    assert planned.visits["A"][1].speed_kt > 190


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_holds_that_have_begun_may_overlap_in_a_full_stack(method):
    # A has held until B comes, and must hold on for its estimate at the runway.
    flights = [
        Flight("A", "G", 0, runway_time=800, committed=way(0, hold=100)[:2]),
        Flight("B", "H", 100, committed=way(100, route="HTIR", hold=200)[:2]),
    ]
    problem = Problem(flights, AIRSPACE, replace(load_rules("tma-h"), hold_capacity=1))
    assert solve(problem, method=method).schedule.visits["A"][1].hold > 150


def test_wake_times_hold_on_the_approach():
    flights = [Flight("A", "G", 0, wake="heavy"), Flight("B", "G", 160, wake="small")]
    assert broken({"A": way(0), "B": way(160, (200, 200, 220))}, flights=flights) == [("separation", "I")]


def test_wake_times_hold_between_all_pairs_with_a_departure_between():
    flights = [
        Flight("A", "R", 0, wake="heavy"),
        Flight("D", "R", 60, operation="departure"),
        Flight("B", "R", 172, wake="small"),
    ]
    ways = {flight.name: (Visit("R", flight.time),) for flight in flights}
    (violation,) = check(Problem(flights, AIRSPACE, "mtma-h"), Schedule(ways))
    assert (violation.flights, violation.shortfall_s) == (("A", "B"), 2)


@pytest.mark.parametrize("rules", ["mtma-h", "fixed-gap"])
def test_two_departures_need_their_gap(rules):
    flights = [Flight(name, "R", 0, operation="departure") for name in "AB"]
    assert broken({"A": (Visit("R", 0),), "B": (Visit("R", 59),)}, rules, flights) == [("separation", "R")]


def test_a_hold_takes_two_at_a_time():
    ways = {name: way(110 * index, hold=230) for index, name in enumerate("ABC")}
    assert broken(ways) == [("hold-capacity", "T")]
    assert broken(ways, hold_capacity=3) == []


def test_the_solver_keeps_to_the_capacity_where_holding_is_the_only_way():
    flights = [
        Flight(name, "G", 110 * index, runway_time=110 * index + 900) for index, name in enumerate("ABC")
    ]
    rules = replace(load_rules("tma-h"), speed_factor=0.01, max_delay_s=0)
    assert solve(Problem(flights, AIRSPACE, rules)).conflict.flights == ("A", "B", "C")
    assert solve(Problem(flights, AIRSPACE, rules), method="milp", prove=False).schedule is None
    assert solve(Problem(flights, AIRSPACE, replace(rules, hold_capacity=3))).schedule.holding_s > 800


def test_only_a_holding_flight_is_overtaken():
    assert broken({"A": way(0, hold=230), "B": way(110)}) == []
    passing = {"A": way(0, (290, 290, 290)), "B": way(90, (140, 230, 230))}
    assert broken(passing, speed_factor=0.5) == [("overtaking", "T")]


def corner(angle_deg):
    """Two legs of 10 NM at 180 kt, with this angle between them at the middle fix."""
    at = {"M": (48, 2), "E": destination(48, 2, 0, 10), "R": destination(48, 2, angle_deg, 10)}
    return Airspace(
        name="synthetic",
        fixes=tuple(Fix(name, *map(float, position)) for name, position in at.items()),
        legs=tuple(Leg(*ends, 10, (180,)) for ends in pairwise("EMR")),
        runways=(Runway("R"),),
    )


def cta_violations(airspace, lag_s, leader_wake="M", **changes):
    flights = [Flight("A", "E", 0, wake=leader_wake), Flight("B", "E", lag_s)]
    ways = {"A": way(0, (200, 200), route="EMR"), "B": way(lag_s, (200, 200), route="EMR")}
    return check(Problem(flights, airspace, replace(load_rules("cta"), **changes)), Schedule(ways))


def test_a_turn_needs_more_than_three_miles_in_trail():
    # At a right angle the closest approach is the distance in trail over the root of two: 60 s become 84.85.
    assert cta_violations(corner(180), 61) == cta_violations(corner(90), 85) == []
    (violation,) = cta_violations(corner(90), 80)
    assert (violation.fix, violation.shortfall_s) == ("M", pytest.approx(4.85, abs=0.01))
    assert "in the plane" in violation.message


def test_cta_keeps_the_wake_distance_and_the_runway_gap():
    assert [v.shortfall_s for v in cta_violations(corner(180), 95, "H")] == pytest.approx([5, 5, 5])
    assert [violation.fix for violation in cta_violations(corner(180), 65, runway_gap_s=70)] == ["R"]


def test_cta_fixes_the_speeds_and_counts_the_late():
    problem = Problem([Flight("A", "E", 0, early_s=20, late_s=30)], corner(180), "cta")

    def judged(start, seconds=(200, 200)):
        schedule = Schedule({"A": way(start, seconds, route="EMR")})
        return [violation.rule for violation in check(problem, schedule)], objective_of(problem, schedule)

    assert [judged(-21), judged(-20), judged(30), judged(31)] == [(["entry"], 0), ([], 0), ([], 0), ([], 1)]
    assert judged(0, (200, 201)) == (["leg-time"], 0)


def test_a_hairpin_breaks_the_lemmas_assumption():
    flights = [Flight("A", "E", 0)]
    assert broken_assumptions(Problem(flights, corner(90), "cta")) == []
    assert broken_assumptions(Problem(flights, corner(10), "cta"))[0].startswith("H2: E-M and M-R")


def test_a_flights_own_gaps_hold_on_one_runway_only():
    flights = [Flight("A", ANY_RUNWAY, 0, gaps_s={"B": 9}), Flight("B", ANY_RUNWAY, 5, gaps_s={"A": 1})]
    problem = Problem(flights, runways_only(2))
    assert check(problem, Schedule({"A": (Visit("R1", 0),), "B": (Visit("R2", 5),)})) == []
    (violation,) = check(problem, Schedule({"A": (Visit("R1", 0),), "B": (Visit("R1", 5),)}))
    assert (violation.rule, violation.shortfall_s) == ("separation", 4)

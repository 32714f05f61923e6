from dataclasses import replace

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.io.schedule_files import read_schedule
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit

# A and B reach M in 100 to 110 s, or 200 to 210 s. M has a hold, and is 100 s from either runway.
FORK = Airspace(
    name="fork",
    fixes=(Fix("A"), Fix("B"), Fix("M", hold=Hold(180)), Fix("R"), Fix("S")),
    legs=(
        Leg("A", "M", 10, (360, 180), slack_s=10),
        Leg("B", "M", 10, (360, 180), slack_s=10),
        Leg("M", "R", 5, (180,)),
        Leg("M", "S", 5, (180,)),
    ),
    runways=(Runway("R"), Runway("S")),
)


def way(entry, start, at_merge, hold=0, runway="R"):
    return (Visit(entry, start), Visit("M", at_merge, hold), Visit(runway, at_merge + hold + 100))


def broken(visits, flights=None, rules=None, **problem):
    flights = flights or [Flight(name, way[0].fix, way[0].arrival) for name, way in visits.items()]
    violations = check(Problem(flights, FORK, rules, **problem), Schedule(visits))
    return [(violation.rule, violation.fix, violation.flights) for violation in violations]


def test_flights_that_enter_together_are_exempt_at_the_entry_only():
    assert broken({"a": way("A", 0, 100), "b": way("A", 1, 201)}) == []
    assert broken({"a": way("A", 0, 100), "b": way("A", 1, 101, runway="S")}) == [
        ("separation", "M", ("a", "b"))
    ]


def test_one_that_enters_and_one_that_passes_are_not_exempt():
    visits = {"a": way("A", 0, 100), "b": (Visit("M", 130), Visit("S", 230))}
    assert broken(visits) == [("separation", "M", ("a", "b"))]


def test_departures_from_a_hold_are_separated_too():
    visits = {"a": way("A", 0, 100, hold=30), "b": way("B", 60, 160, runway="S")}
    assert broken(visits) == [("separation", "M", ("a", "b"))]


def test_order_may_change_in_a_hold_but_not_on_a_leg():
    assert broken({"a": way("A", 0, 100, hold=120), "b": way("A", 60, 160)}) == []
    assert broken({"a": way("A", 0, 200), "b": way("A", 10, 110)}) == [("overtaking", "M", ("a", "b"))]


@pytest.mark.parametrize(
    ("visits", "rule", "fix"),
    [
        (way("A", 0, 150), "leg-time", "M"),
        (way("A", 0, 99.99), "leg-time", "M"),
        ((Visit("A", 0, speed_kt=180), *way("A", 0, 100)[1:]), "leg-time", "M"),
        ((Visit("A", 0, speed_kt=300), *way("A", 0, 100)[1:]), "speed", "A"),
        (way("A", 0, 100, hold=181), "hold", "M"),
        (way("A", 0, 100, hold=-1), "hold", "M"),
        ((Visit("A", 0, 5), *way("A", 0, 105)[1:]), "hold", "A"),
        (way("A", 5, 105), "entry", "A"),
        (way("A", -5, 100), "entry", "A"),
        (way("B", 0, 100), "entry", "B"),
        (way("A", 0, 100)[:2], "route", "M"),
        ((Visit("A", 0), Visit("R", 200)), "route", "A"),
        ((Visit("A", 0), Visit("Q", 200)), "route", "Q"),
        (way("A", 0, 100, runway="S"), "runway", "S"),
        ((*way("A", 0, 100)[:2], Visit("R", float("nan"))), "time", "R"),
    ],
)
def test_each_rule_of_one_flight(visits, rule, fix):
    assert broken({"a": visits}, [Flight("a", "A", 0, runway="R")]) == [(rule, fix, ("a",))]


def test_missing_and_unknown_flights():
    found = broken({"b": way("A", 0, 100)}, [Flight("a", "A", 0)])
    assert found == [("unknown-flight", None, ("b",)), ("missing-flight", None, ("a",))]


@pytest.mark.parametrize(("rules", "needed_s"), [("icao", 120), ("recat-eu", 140)])
def test_a_light_aircraft_stays_its_wake_distance_behind_a_heavy(rules, needed_s):
    # 6 NM or 7 NM at 180 kt.
    def at(gap_s, wakes):
        flights = [Flight("a", "A", 0, wake=wakes[0]), Flight("b", "B", gap_s, wake=wakes[1])]
        return broken({"a": way("A", 0, 100), "b": way("B", gap_s, 100 + gap_s, runway="S")}, flights, rules)

    assert at(needed_s, "HL") == at(60, "LH") == []
    assert at(needed_s - 1, "HL") == [("separation", "M", ("a", "b"))]


def test_margins_widen_and_waive_one_pairs_gap():
    visits = {"a": way("A", 0, 100), "b": way("B", 50, 150, runway="S")}
    assert broken(visits, margins={("M", "a", "b"): -10}) == []
    visits["b"] = way("B", 60, 160, runway="S")
    assert broken(visits, margins={("M", "a", "b"): 10}) == [("separation", "M", ("a", "b"))]


def test_a_given_sequence_is_kept_on_one_runway():
    visits = {"a": way("A", 0, 100), "b": way("B", 60, 160)}
    assert broken(visits, sequence=[("b", "a")]) == [("sequence", "R", ("b", "a"))]


def test_what_is_committed_is_not_judged_but_may_not_change():
    visits = {"a": way("A", 0, 130), "b": way("B", 0, 140, hold=50)}
    flights = [
        Flight(name, w[0].fix, 0, committed=(w[0], replace(w[1], hold=0))) for name, w in visits.items()
    ]
    assert broken(visits, flights) == []
    assert broken(visits | {"a": way("A", 0, 100)}, flights) == [("committed", "M", ("a",))]
    assert broken(visits | {"b": way("B", 0, 140, runway="S")}, flights) == [("separation", "M", ("a", "b"))]


@pytest.mark.parametrize("case", range(1, 10))
def test_the_published_schedules_are_valid(test_data, case):
    flights = read_flights(test_data / f"changi/cases/case{case}.csv", "wsss-20")
    schedule = read_schedule(test_data / f"changi/published-schedules/case{case}.csv", flights)
    assert len(schedule.visits) == len(flights.problem.flights)
    assert check(flights.problem, schedule) == []

"""For each of an airport's rules, a synthetic schedule that breaks it alone, and one that just keeps it."""

import math
from dataclasses import replace

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Parallel, Runway
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.objective import mean_delay_s, objective_of
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Schedule, Visit

# 120 kt is 30 s a mile. Runway L is 60 s from A, B and C, and so is R; FAR is 60 s before A.
AIRSPACE = Airspace(
    name="synthetic",
    fixes=(Fix("FAR"), Fix("A", hold=Hold(600)), Fix("B"), Fix("C"), Fix("L"), Fix("R")),
    legs=(Leg("FAR", "A", 2, (120,), slack_s=60), *(Leg(a, b, 2, (120,)) for a in "ABC" for b in "LR")),
    runways=(Runway("L"), Runway("R")),
)
EASY = Rules(gap_s=10, max_delay_s=5000)


def landing(*times, runways="LLLL", wakes="MMMM", due=(60, 61, 62, 63), rules=EASY, parallel=None, **more):
    """Flights F0, F1 and so on, which could land when `due` and enter late to land at `times`."""
    capacity = more.pop("capacity", ())
    flights, visits = [], {}
    for index, time in enumerate(times):
        name, entry = f"F{index}", "BC"[index % 2]
        flights.append(Flight(name, entry, due[index] - 60, wake=wakes[index], **more.get(name, {})))
        visits[name] = (Visit(entry, time - 60), Visit(runways[index], time))
    airspace = replace(AIRSPACE, parallels=(parallel,) if parallel else ())
    return Problem(flights, airspace, rules, capacity=capacity), Schedule(visits)


def broken(*times, **setting):
    return [violation.rule for violation in check(*landing(*times, **setting))]


@pytest.mark.parametrize(("time", "closed"), [(199.995, False), (200, True), (299.99, True), (300, False)])
def test_a_closure_includes_its_start_but_not_its_end(time, closed):
    assert broken(time, capacity=[Capacity("L", 200, 300, 0)]) == ["closure"] * closed
    assert broken(time, capacity=[Capacity("R", 200, 300, 0)]) == []


def test_a_closure_stops_departures_but_not_a_landing_that_is_settled():
    closure, there = [Capacity("L", 0, 300, 0)], (Visit("B", 40), Visit("L", 100))
    departure = Problem([Flight("D", "L", 100, operation="departure")], AIRSPACE, capacity=closure)
    assert [v.rule for v in check(departure, Schedule({"D": there[1:]}))] == ["closure"]
    assert broken(100, capacity=closure, F0={"committed": there}) == []


@pytest.mark.parametrize(
    ("times", "rules"),
    [((200, 319), ["rate"]), ((200, 320), []), ((199, 210), []), ((590, 600), []), ((480.1, 599), ["rate"])],
)
def test_a_rate_binds_two_landings_that_are_both_in_its_interval(times, rules):
    assert broken(*times, capacity=[Capacity("L", 200, 600, 30), Capacity("L", 600, 900, 30)]) == rules


def test_of_overlapping_intervals_every_rate_holds_and_the_factors_multiply():
    assert broken(200, 379, capacity=[Capacity("L", 0, 900, 20), Capacity("L", 0, 900, 30)]) == ["rate"]
    factors = [Capacity("L", 0, 900, gap_factor=2), Capacity("L", 0, 900, gap_factor=3)]
    assert (broken(200, 259, capacity=factors), broken(200, 260, capacity=factors)) == (["separation"], [])


def test_a_gap_factor_goes_by_the_followers_landing():
    wider, narrower = (Capacity("L", 200, 300, gap_factor=factor) for factor in (2, 0.5))
    assert broken(190, 209, capacity=[wider]) == ["separation"]
    assert broken(190, 210, capacity=[wider]) == broken(290, 300, capacity=[wider]) == []
    assert broken(195, 200, capacity=[narrower]) == []
    assert broken(295, 300, capacity=[narrower]) == ["separation"]


def test_a_shift_counts_over_all_runways_from_the_order_of_earliest_landings():
    one = replace(EASY, max_shift=1)
    assert broken(200, 100, 300, rules=one) == []
    (violation,) = check(*landing(300, 100, 200, runways="RLL", rules=one))
    assert (violation.rule, violation.flights) == ("max-shift", ("F0",))
    assert broken(300, 100, 200, due=(70, 61, 62), rules=one) == []
    assert broken(200, 100, 200, runways="RLL", rules=one) == []
    assert broken(300, 100, 200, rules=one, F0={"pinned_time": 300}) == []


def test_a_flights_own_cap_on_delay_replaces_that_of_the_rules():
    capped = replace(EASY, delay_cap_s=100)
    assert (broken(160, rules=capped), broken(161, rules=capped)) == ([], ["delay-cap"])
    assert broken(200, rules=capped, F0={"delay_cap_s": 140}) == []
    assert broken(61, F0={"delay_cap_s": 0}) == ["delay-cap"]


@pytest.mark.parametrize(("time", "rules"), [(299, ["pinned-time"]), (300, []), (301, ["pinned-time"])])
def test_a_pinned_time_is_exact_and_beats_a_cap(time, rules):
    assert broken(time, rules=replace(EASY, delay_cap_s=0), F0={"pinned_time": 300}) == rules


@pytest.mark.parametrize(
    ("parallel", "wakes", "keys", "gap_s"),
    [
        (Parallel(("L", "R"), 1200), "HM", {}, 30 * math.sqrt(1.5**2 - (1200 / 1852) ** 2)),
        (Parallel(("R", "L"), 1852, 2), "HM", {"approach_speed_kt": 180}, 20 * math.sqrt(3)),
        (Parallel(("L", "R"), 230), "MM", {}, 30 * math.sqrt(1 - (230 / 1852) ** 2)),
        (Parallel(("L", "R"), 230), "JL", {}, 240),
        (Parallel(("L", "R"), 230), "JL", {"wake_gaps_s": {"J": {"L": 170}}}, 170),
    ],
)
def test_parallels_keep_a_diagonal_and_close_ones_the_wake_too(parallel, wakes, keys, gap_s):
    setting = {"runways": "LR", "wakes": wakes, "rules": replace(EASY, wake="icao", **keys)}
    assert broken(100, 99.99 + gap_s, parallel=parallel, **setting) == ["parallel"]
    assert broken(100, 100 + gap_s, parallel=parallel, **setting) == []
    assert broken(100, 101, **setting) == []


@pytest.mark.parametrize(
    ("wakes", "keys", "gap_s"),
    [
        ("BD", {"approach_speed_kt": 144}, 100),
        ("DD", {"approach_speed_kt": 144}, 75),
        ("DD", {"approach_speed_kt": 144, "final_minimum_nm": 2.5}, 62.5),
        ("BB", {"approach_speed_kt": 144, "final_minimum_nm": 2.5}, 75),
        ("DD", {"approach_speed_kt": 144, "final_minimum_nm": 2.5, "runway_gap_s": 70}, 70),
        ("DD", {"wake_gaps_s": {"D": {"D": 55}}}, 55),
        ("DD", {"wake_gaps_s": {"D": {"D": 55}}, "approach_speed_kt": 144}, 75),
        ("BD", {"wake_gaps_s": {"D": {"D": 55}}}, 120),
    ],
)
def test_the_gap_on_final(wakes, keys, gap_s):
    setting = {"wakes": wakes, "rules": replace(EASY, wake="recat-eu", **keys)}
    assert broken(100, 99.99 + gap_s, **setting) == ["separation"]
    assert broken(100, 100 + gap_s, **setting) == []


def through_the_hold(rules, reach, leave):
    """A super and then a light, which reach and leave A at these times, and land on different runways."""
    flights = [Flight("J", "FAR", 0, wake="J"), Flight("L", "FAR", 1, wake="L")]
    visits = {
        f.name: (Visit("FAR", a - 60 if a > 120 else f.time), Visit("A", a, b - a), Visit(runway, b + 60))
        for f, a, b, runway in zip(flights, reach, leave, "LR", strict=True)
    }
    return [(v.rule, v.fix) for v in check(Problem(flights, AIRSPACE, rules), Schedule(visits))]


def test_further_out_only_the_radar_minimum_holds():
    everywhere = replace(EASY, wake="icao")
    on_final = replace(everywhere, approach_speed_kt=140)
    assert through_the_hold(everywhere, (60, 150), (60, 150)) == [("separation", "A")]
    assert through_the_hold(on_final, (60, 150), (60, 150)) == []
    assert through_the_hold(on_final, (60, 149), (60, 149)) == [("separation", "A")]


def test_flights_reach_a_stack_together_but_leave_it_apart():
    stacks = replace(EASY, stacks=True)
    assert through_the_hold(EASY, (70, 70), (200, 100)) == [("separation", "A")]
    assert through_the_hold(stacks, (70, 70), (200, 100)) == []
    assert through_the_hold(stacks, (70, 75), (70, 75)) == [("separation", "A")]
    assert through_the_hold(stacks, (75, 70), (200, 100)) == [("overtaking", "A")]


def test_weights_make_the_means_weighted():
    problem, schedule = landing(100, 200, due=(60, 60), F1={"cost_weight": 3})
    assert (objective_of(problem, schedule), mean_delay_s(problem, schedule)) == (175, 115)


def test_a_minute_in_a_hold_burns_more_than_one_lost_before_entry():
    problem = Problem([Flight("F", "A", 0)], AIRSPACE, replace(EASY, objective="fuel"))
    held, slowed = (Visit("A", 0, 60), Visit("L", 120)), (Visit("A", 60), Visit("L", 120))
    assert [objective_of(problem, Schedule({"F": way})) for way in (held, slowed)] == [40, 10]

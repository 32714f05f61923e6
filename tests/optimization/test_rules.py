"""The airport's rules as data: their files, their refusals, and the definitions that they rest on."""

import sys
from dataclasses import replace

import pytest

from tests.optimization.random_airports import random_airport
from tests.optimization.random_problems import brute_force
from tests.optimization.random_rules import random_mix
from tmaflow.airspace.network import Parallel
from tmaflow.airspace.toml import load_airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.errors import InputError
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.io.schedule_files import read_schedule, write_schedule
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules, write_rules
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Schedule, Visit


@pytest.mark.parametrize("seed", range(20))
def test_the_earliest_landing_is_that_of_the_flight_alone(seed):
    problem = random_mix(seed, 2)
    flight = replace(problem.flights[1], max_delay_s=0)
    rules = replace(problem.rules, objective="landing-time", early_s=0, max_delay_s=60)
    alone = Problem([flight], problem.airspace, rules)
    assert brute_force(alone) == pytest.approx(alone.earliest_landing(flight))


def test_written_rules_and_airspaces_read_the_same(tmp_path):
    for seed in range(30):
        problem = random_airport(seed, 2)
        write_rules(problem.rules, tmp_path / "rules.toml")
        write_airspace(replace(problem.airspace, rules="rules.toml"), tmp_path / "airspace.toml")
        airspace = load_airspace(tmp_path / "airspace.toml")
        assert (airspace.parallels, Problem([], airspace).rules) == (
            problem.airspace.parallels,
            problem.rules,
        )
    write_rules(load_rules("tma"), tmp_path / "rules.toml")
    assert load_rules(tmp_path / "rules.toml") == replace(load_rules("tma"), min_hold_s=0, hold_capacity=None)


def test_the_close_san_francisco_differs_only_in_its_parallels():
    close, west = load_airspace("ksfo-west-close"), load_airspace("ksfo-west")
    assert (close.name, close.legs, close.fixes, close.rules) == (
        "ksfo-west-close",
        west.legs,
        west.fixes,
        "icao",
    )
    assert (close.parallel["28R", "28L"].shares_wake, west.parallels) == (True, ())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rules(approach_speed_kt=140), "need wake categories"),
        (lambda: Rules(wake="icao", approach_speed_kt=0), "approach_speed_kt is 0"),
        (lambda: Rules(wake="icao", wake_gaps_s={"H": {"D": 90}}), "icao has no category 'D'"),
        (lambda: Rules(wake="icao", wake_gaps_s={"H": {"M": 0}}), "M behind H is 0"),
        (lambda: Rules(stacks=True, holds=False), "stacks are holds"),
        (lambda: Rules(max_shift=-1), "max_shift is -1"),
        (lambda: Parallel(("A", "A"), 230), "two different runways"),
        (lambda: Parallel(("A", "B"), 0.12), "Give metres"),
        (lambda: replace(load_airspace("wsss-20"), parallels=(Parallel(("20R", "20L"), 900),)), "'20L'"),
        (lambda: Problem([], load_airspace("wsss-20"), capacity=[Capacity("27", 0, 9, 0)]), "no runway '27'"),
        (
            lambda: Problem([Flight("a", "PIBAP", 0, cost_weight=0)], load_airspace("wsss-20")),
            "cost_weight is 0",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_reading_writing_and_checking_grow_with_the_list(tmp_path):
    def calls(count):
        flights, capacity, plan = (tmp_path / name for name in ("flights.csv", "capacity.csv", "plan.csv"))
        flights.write_text("flight,entry,time\n" + "".join(f"F{n},CEPIN,{100 * n}\n" for n in range(count)))
        rates = "".join(f"28R,{1000 * n},{1000 * (n + 1)},40\n" for n in range(count // 10))
        capacity.write_text("runway,from,to,rate_per_hour\n" + rates)
        ways = {f"F{n}": (Visit("CEPIN", 100 * n), Visit("28R", 100 * n + 215)) for n in range(count)}
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            listed = read_flights(
                flights, "ksfo-west-close", capacity=capacity, rule_changes={"max_shift": 1}
            )
            write_schedule(Schedule(ways), plan)
            assert check(listed.problem, read_schedule(plan, listed)) == []
        finally:
            sys.setprofile(None)
        return len(events)

    calls(10)
    assert calls(400) < 4.2 * calls(100)

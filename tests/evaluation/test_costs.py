import math

import numpy as np
import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.evaluation.costs import mean_cost, planned_cost, recorded_cost
from tmaflow.evaluation.fuel import Stretch, entry_height_ft, fuel_kg, is_modelled
from tmaflow.evaluation.recorded import Recorded
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

AIRSPACE = Airspace(
    name="line",
    fixes=(Fix("IN", hold=Hold(600)), Fix("27")),
    legs=(Leg("IN", "27", 40, (240, 200)),),
    runways=(Runway("27"),),
)
FLIGHT = Flight("A", "IN", 100)
PROBLEM = Problem([FLIGHT], AIRSPACE)
DIRECT = planned_cost(FLIGHT, (Visit("IN", 100), Visit("27", 700)), PROBLEM)


def descent_kg(typecode, wake=None):
    return fuel_kg([Stretch(600, 40)], entry_ft=12_000, typecode=typecode, wake=wake)


def test_a_type_burns_as_its_synonym_in_openap():
    assert descent_kg("CRJ2", "E") == descent_kg("E145") < 0.7 * descent_kg("E190")


def test_holding_and_waiting_cost_time_distance_and_fuel():
    held = planned_cost(FLIGHT, (Visit("IN", 160, hold=300), Visit("27", 1060)), PROBLEM)
    assert (DIRECT.delay_s, DIRECT.holding_s, DIRECT.distance_nm) == (0, 0, 40)
    assert (held.delay_s, held.holding_s, held.distance_nm) == (360, 360, 40 + 23)
    # An A320 holds on 2 to 3 tonnes an hour.
    assert 200 < held.fuel_kg - DIRECT.fuel_kg < 300


def test_an_early_entry_is_no_hold_and_a_given_estimate_is_what_counts():
    early = planned_cost(
        Flight("A", "IN", 160, runway_time=750), (Visit("IN", 100), Visit("27", 700)), PROBLEM
    )
    assert (early.delay_s, early.holding_s, early.fuel_kg) == (-50, 0, DIRECT.fuel_kg)


def test_a_flight_with_no_legs_has_a_delay_and_does_not_dilute_the_rest():
    waited = planned_cost(Flight("D", "27", 100), (Visit("27", 190),), PROBLEM)
    mean = mean_cost([DIRECT, waited])
    assert (mean.delay_s, mean.distance_nm, mean.fuel_kg) == (45, 40, DIRECT.fuel_kg)
    assert math.isnan(mean_cost([waited]).fuel_kg)


def test_a_recorded_track_is_costed_as_the_same_plan_would_be_unless_it_is_incomplete():
    track = np.column_stack([np.linspace(100, 700, 11), np.linspace(40 / 60.04, 0, 11), np.zeros(11)])
    cost = recorded_cost(FLIGHT, Recorded(None, None, track, landed=True), PROBLEM)
    assert (cost.delay_s, cost.distance_nm, cost.fuel_kg) == pytest.approx((0, 40, DIRECT.fuel_kg), abs=0.1)
    assert recorded_cost(FLIGHT, Recorded(None, None, track[::5], landed=True), PROBLEM) is None
    assert recorded_cost(FLIGHT, Recorded(None, None, track[:8], landed=False), PROBLEM) is None


def test_a_long_slow_route_is_flown_low_rather_than_near_the_stall():
    assert entry_height_ft(50, 340) == 50 * 318
    burnt_kg = fuel_kg([Stretch(3600, 180)], entry_ft=entry_height_ft(180, 180), typecode="A320", wake=None)
    assert 1800 < burnt_kg < 3000


def test_fuel_grows_with_the_aircraft():
    burnt = [descent_kg(None, wake) for wake in "FEDCBA"]
    assert burnt == sorted(burnt)
    assert burnt[0] > 0


@pytest.mark.parametrize("typecode", ["ZZZZ", "*", "../a320", None])
def test_an_unknown_type_gets_its_wake_categorys_stand_in(typecode):
    assert not is_modelled(typecode)
    assert descent_kg(typecode, "H") == descent_kg("B772") > descent_kg(typecode) == descent_kg("A320")

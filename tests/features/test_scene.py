import math
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.features.flights import NOON, features_of, flight, scene_of
from tmaflow.features.groups import GROUPS, PAPER_FEATURES
from tmaflow.pipelines.schema import WEATHER

FROM_EAST = [(191, 0), (11, 0)]


def test_bare_positions_are_enough():
    rows = features_of("A", flight("A", FROM_EAST).drop("groundspeed", "altitude"))
    assert set(PAPER_FEATURES).union(*GROUPS.values()) <= set(rows.columns)
    assert rows["baseline_s"].is_finite().all()
    assert rows["groundspeed"][1:].to_list() == pytest.approx([360] * (len(rows) - 1), abs=0.5)
    assert rows["baseline_s"][1] == pytest.approx(1350, abs=1)


@pytest.mark.parametrize("airport", ["KSFO", "NFFN"])  # east of Nadi lies the 180th meridian
def test_a_straight_descent(airport):
    track = flight("A", FROM_EAST, feet=[33_000, 3000], airport=airport)
    row = features_of("A", track, airport=airport).row(15, named=True)
    assert row["distance_nm"] == pytest.approx(101)
    assert row["baseline_s"] == pytest.approx(510)
    assert row["off_course"] == pytest.approx(0, abs=0.01)
    assert row["lost_s"] == pytest.approx(0, abs=0.01)
    assert row["vertical_rate"] == pytest.approx(-1000)


def test_a_lap_of_a_hold_is_time_lost():
    lap = [(101, 0), (101, 6), (119, 6), (119, 0), (101, 0)]  # 48 NM
    rows = features_of("A", flight("A", [(191, 0), *lap, (11, 0)]))
    assert rows["lost_s"][-1] == pytest.approx(480, abs=0.1)


def test_leaders_on_the_same_route_set_the_pace_and_others_do_not():
    slow_leader = flight("B", FROM_EAST, knots=300, start_s=-2400)
    elsewhere = flight("C", [(0, 191), (0, 11)], knots=480, start_s=-1800)
    row = features_of("A", flight("A", FROM_EAST), slow_leader, elsewhere).row(5, named=True)
    assert math.exp(row["flow_time"]) == pytest.approx(360 / 300, abs=0.002)
    assert math.exp(row["flow_speed_at_ring"]) == pytest.approx(300 / 360)
    assert row["flow_swing"] == pytest.approx(0, abs=0.01)


def test_a_leader_tells_nothing_of_where_it_has_not_been():
    row = features_of("A", flight("A", FROM_EAST), flight("B", FROM_EAST, start_s=-240)).row(5, named=True)
    assert row["leader_gap_s"] == pytest.approx(240, abs=0.1)
    assert math.isnan(row["flow_speed_at_ring"])


def test_traffic_is_counted_by_its_time_at_the_ring():
    others = [
        flight("ahead", FROM_EAST, start_s=-120),
        flight("behind", FROM_EAST, start_s=180),
        flight("other flow", [(0, 191), (0, 11)], start_s=-60),
        flight("inside", FROM_EAST, start_s=-1200),
        flight("departure", [(2, 0), (200, 0)], start_s=300),
    ]
    row = features_of("A", flight("A", FROM_EAST), *others).row(8, named=True)
    counts = ("ahead_in_5_min", "flow_ahead_in_5_min", "behind_in_5_min", "inside_count")
    assert [row[name] for name in counts] == [2, 1, 1, 1]
    assert (row["gap_ahead_s"], row["gap_behind_s"]) == pytest.approx((120, 180), abs=0.01)


def test_the_wind_comes_from_other_aircraft():
    # 447 kt is the usual airspeed up there, so the wind is 60 kt from the west.
    routes = [(FROM_EAST, 387), ([(-191, 0), (-11, 0)], 507), ([(0, 191), (0, 11)], 447)]
    others = [
        flight(f"B{number}", corners, knots=knots, feet=36_000, start_s=-3000 - 300 * number)
        for number, (corners, knots) in enumerate(routes * 3)
    ]
    assert features_of("A", flight("A", FROM_EAST), *others)["tailwind_high"][0] == pytest.approx(-60, abs=3)


def test_the_runway_direction_is_that_of_the_last_final_seen():
    landing = flight("B", [(60, 0), (0, 0)], knots=180, every_s=20, feet=[18_000, 0], start_s=-600)
    courses = features_of("A", flight("A", FROM_EAST), landing)["runway_course"].fill_nan(None)
    assert courses[:8].null_count() == 8
    assert set(courses[8:]) == {270}


def test_weather_is_never_from_the_future_nor_stale():
    reports = [(NOON - timedelta(minutes=115), 5.0), (NOON + timedelta(minutes=10), 20.0)]
    weather = pl.DataFrame([{"time": time, "wind_speed": knots} for time, knots in reports], schema=WEATHER)
    winds = features_of("A", flight("A", FROM_EAST), weather=weather)["wind_speed"].fill_nan(None)
    assert winds[:12].to_list() == [5] * 6 + [None] * 4 + [20] * 2


def test_a_jump_into_the_ring_is_described_by_the_fix_before_it():
    track = flight("A", FROM_EAST)
    jumped = track.with_columns(track["longitude"].clone().scatter(5, -122.3))
    rows, clean = features_of("A", jumped), features_of("A", track)
    assert rows["timestamp"].equals(clean["timestamp"])
    assert (rows["age_s"][5], rows["distance_nm"][5]) == (60, clean["distance_nm"][4])


def test_the_order_of_the_input_and_the_batches_change_nothing():
    tracks = pl.concat(
        flight(f"F{number}", FROM_EAST, start_s=100 * number, every_s=4) for number in range(4)
    )
    shuffled = scene_of(tracks.sample(fraction=1, shuffle=True, seed=1))
    assert_frame_equal(pl.concat(map(shuffled.features, shuffled.batches(300))), scene_of(tracks).features())

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tests.pipelines.flying import (
    APPROACH,
    CROSSING_S,
    DEPARTURE,
    LANDING_S,
    NOON,
    arrivals_in,
    during,
    fly,
    later,
    the_arrival,
)
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.tracks import read_tracks

BACK = [(1000, -70, 8, 22_000), (2400, 70, 8, 22_000)]
TWO_LEGS = APPROACH + later(DEPARTURE + BACK, 2400) + later(APPROACH, 4900)


def cleaned(tracks):
    return read_tracks(tracks, airport="EGCC")


@pytest.mark.parametrize("heard_on_ground", [True, False])
def test_legs_are_split_and_take_their_commonest_callsign(heard_on_ground):
    tracks = fly(TWO_LEGS, callsign="ONE").with_columns(during(2500, 9000, callsign=pl.lit("TWO")))
    tracks = tracks.with_columns(during(4, 4, callsign=pl.lit("STRAY")))
    found = arrivals_in(tracks if heard_on_ground else tracks.filter(pl.col("altitude") > 700))
    assert found["callsign"].to_list() == ["ONE", "TWO"]
    assert found["landing"].to_list() == pytest.approx([LANDING_S, LANDING_S + 4900], abs=4)


def test_a_reused_name_stays_with_its_first_flight():
    fixes = cleaned(fly(TWO_LEGS, flight_id="AB 12"))
    first, second = fixes["flight_id"].unique(maintain_order=True)
    assert (first, second[:15], set(fixes["source_id"])) == ("AB 12", "AB 12_20240520T", {"AB 12"})


def test_a_frozen_position_is_set_aside():
    tracks = fly(APPROACH)
    stuck = tracks.row(50, named=True)  # at 200 s
    frozen = tracks.with_columns(during(200, 500, latitude=stuck["latitude"], longitude=stuck["longitude"]))
    assert cleaned(frozen)["suspect"].sum() == 75
    arrival = the_arrival(frozen)
    assert (arrival["crossing"], arrival["labelled"]) == (pytest.approx(CROSSING_S, abs=2), False)


def test_a_fix_is_timed_by_its_position_time():
    tracks = fly(APPROACH).with_columns(last_position="timestamp")
    late = [tracks.with_columns(pl.col("timestamp") + timedelta(seconds=lag)) for lag in (3, 9, 200)]
    assert_frame_equal(cleaned(pl.concat(late)), cleaned(tracks.drop("last_position")))


@pytest.mark.parametrize("seconds", [(0, 0), (100, 100), (100, 112), (60, 160), (236, 240)], ids=str)
def test_a_jump_into_the_ring_is_no_crossing(seconds):
    jumped = fly(APPROACH).with_columns(during(*seconds, longitude=pl.col("longitude") - 1.2))
    assert the_arrival(jumped)["crossing"] == pytest.approx(CROSSING_S, abs=0.1)


@pytest.mark.parametrize("step", [1, 4, 30])
def test_two_feeds_forty_seconds_apart_are_one_arrival(step):
    feeds = [fly(APPROACH, step=step), fly(later(APPROACH, 40.5), step=step)]
    arrival = the_arrival(feeds)
    assert arrival["crossing"] == pytest.approx(CROSSING_S + 20, abs=21)
    assert arrival["landing"] == pytest.approx(LANDING_S + 20, abs=30)


def test_odd_altitudes():
    tracks = fly(APPROACH).drop("onground").with_columns(pl.col("altitude") - 400)
    tracks = tracks.with_columns(during(240, 240, altitude=195_000)).with_columns(
        during(600, 600, altitude=31_000)
    )
    tracks = tracks.cast({"altitude": pl.String}).with_columns(during(1004, 1040, altitude=pl.lit("ground")))
    fixes = cleaned(tracks).with_columns(tracks["s"])
    assert fixes.filter(pl.col("altitude").is_null())["s"].to_list() == [240, 600, *range(1004, 1041, 4)]
    assert fixes.filter("onground")["s"].min() == 1004
    assert (fixes["altitude"].min(), fixes["suspect"].any()) == (257 - 400, False)


def test_the_summary_counts_each_fault(tmp_path):
    tracks = fly(APPROACH, origin="XXQZ").with_columns(
        *during(100, 100, latitude=53.9),
        *during(200, 204, altitude=90_000),
        *during(300, 308, longitude=None),
    )
    far = fly([(0, 400, 0, 35_000), (16, 402, 0, 35_000)], icao24="def456", origin="LAX")
    summary = ingest([tracks, tracks.tail(7), far], airport="EGCC", workspace=tmp_path)
    assert summary.repairs == {
        "no_position": 3,
        "out_of_range": 5,
        "duplicate": 7,
        "unknown_airport": tracks.height + 7,
        "position_jump": 1,
        "altitude_spike": 2,
    }
    assert summary.rows - summary.fixes == 3 + 5 + 7 + 1


def battered(seed):
    random = np.random.default_rng(seed)
    tracks = fly(TWO_LEGS, step=10, callsign="ABC1", flight_id=[None, "named"][seed % 2])

    def sometimes(share):
        return pl.Series(random.random(tracks.height) < share)

    repeats = sometimes(0.1)
    tracks = tracks.with_columns(
        pl.when(repeats).then(pl.col("longitude").shift()).otherwise("longitude"),
        pl.when(repeats).then(pl.col("latitude").shift()).otherwise("latitude")
        + 0.5 * sometimes(0.05).cast(int),
        pl.col("altitude") + 20_000 * sometimes(0.05).cast(int),
        pl.when(sometimes(0.3)).then("callsign"),
        pl.col("onground") ^ sometimes(0.05),
    )
    return pl.concat([tracks, tracks.filter(sometimes(0.05)).with_columns(pl.col("latitude") + 1e-4)])


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999), st.integers(0, 6000))
def test_cutting_the_input_leaves_earlier_fixes_unchanged(seed, cut_s):
    tracks, is_early = battered(seed), pl.col("timestamp") <= NOON + timedelta(seconds=cut_s)
    assert_frame_equal(cleaned(tracks.filter(is_early)), cleaned(tracks).filter(is_early))


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999))
def test_order_and_overlap_do_not_matter(seed):
    tracks = battered(seed)
    shuffled = tracks.sample(fraction=1, shuffle=True, seed=seed)
    bare = shuffled.slice(100, 300).drop("callsign", "altitude")
    assert_frame_equal(cleaned([bare, shuffled.head(400), shuffled.tail(400)]), cleaned(tracks))
    assert arrivals_in(tracks).height == 2

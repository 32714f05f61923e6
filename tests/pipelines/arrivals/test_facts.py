import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.flying import (
    APPROACH,
    DEPARTURE,
    NOON,
    arrivals_in,
    during,
    fly,
    holding,
    landed,
    later,
    the_arrival,
)
from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import distance_nm, offsets_nm
from tmaflow.airspace.runway_ends import designator, reciprocal, runway_ends
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.store.reading import Store


def test_designators():
    assert [designator(text) for text in ("9l", "RWY 27 Right", "6.0", "37", "H1")] == [
        "09L",
        "27R",
        "06",
        None,
        None,
    ]
    assert [reciprocal(name) for name in ("09L", "18C", "36")] == ["27R", "36C", "18"]


@pytest.mark.parametrize(
    ("airport", "runway"),
    [("EGLL", "27R"), ("EGLL", "09R"), ("KSFO", "28L"), ("KSFO", "28R"), ("EHAM", "18R"), ("LFPG", "26L")],
)
@pytest.mark.parametrize("step", [4, 60])
def test_parallel_runways_are_told_apart(airport, runway, step):
    assert the_arrival(landed(APPROACH, airport, runway, step=step), airport)["runway"] == runway


def test_after_a_side_step_the_runway_is_the_one_landed_on():
    side_step = [
        (t, x, 0.76 * (x > 3), feet)
        for t, x, _, feet in [*APPROACH[:3], (922, 4, 0, 954), (961, 2.5, 0, 477), *APPROACH[3:]]
    ]
    assert the_arrival(landed(side_step, "EGLL", "27L"), "EGLL")["runway"] == "27L"


def test_no_runway_is_guessed():
    between = [(time, east, 0.38, feet) for time, east, _, feet in APPROACH]
    assert the_arrival(landed(between, "EGLL", "27L"), "EGLL")["runway"] == "27"
    assert the_arrival(fly(APPROACH))["runway"] is None  # Manchester has no runway 27


@pytest.mark.parametrize("seed", range(6))
def test_jagged_positions_give_the_direction_and_its_course(seed):
    tracks = landed(APPROACH, "KSFO", "28L", step=5).filter(pl.col("s") < 940)
    north, east = np.random.default_rng(seed).normal(0, 0.3 / 60, (2, tracks.height))
    arrival = the_arrival(
        tracks.with_columns(pl.col("latitude") + north, pl.col("longitude") + east / 0.79), "KSFO"
    )
    assert (arrival["runway"], arrival["holding_s"]) == ("28", 0)
    assert arrival["runway_course"] == pytest.approx(298, abs=3.5)


@pytest.mark.parametrize("published", [True, False])
def test_a_curved_final_has_the_course_of_its_end(published):
    arc = [
        (1000 - 26 * (0.6 + a), 1.6 + np.sin(a), 1 - np.cos(a), 318 * (0.6 + a))
        for a in np.linspace(np.pi / 2, 0, 9)
    ]
    corners = [(0, 2.6, 60, 15_000), (764, 2.6, 8, 2900), *arc, *APPROACH[3:]]
    airport = "EGCC" if published else "NFNM"
    arrival = the_arrival(
        landed(corners, airport, "23R") if published else fly(corners, airport=airport), airport
    )
    assert bool(runway_ends(airport)) == published
    assert arrival["runway_course"] == pytest.approx(231 if published else 270, abs=2)


@pytest.mark.parametrize("taxi_s", [150, 600])
@pytest.mark.parametrize("absent", [[], ["groundspeed"]], ids=str)
def test_a_gap_over_the_touchdown_that_was_filled_by_interpolation(taxi_s, absent):
    filled = fly([*APPROACH[:3], (946, 3.1, 0, 668), (946 + taxi_s, 0.5, 0.1, 0)]).drop("onground")
    filled = filled.with_columns(during(947, 2000, groundspeed=138 - 130 * (pl.col("s") - 946) / taxi_s))
    arrival = the_arrival(filled.drop(absent))
    assert (arrival["landing"], arrival["landing_extrapolated"]) == (pytest.approx(1000, abs=5), True)


@pytest.mark.parametrize("wild", [0, 30, 400])
@pytest.mark.parametrize("last_s", [960, 1040])
def test_wild_speeds_near_the_ground_lose_no_flight(wild, last_s):
    tracks = fly(APPROACH).drop("onground").filter(pl.col("s") <= last_s)
    arrival = the_arrival(tracks.with_columns(during(900, 1040, groundspeed=wild)))
    assert arrival["landing"] == pytest.approx(1000, abs=10)


def test_a_turnaround_is_seen_whatever_speed_is_reported():
    tracks = fly(APPROACH + later(DEPARTURE, 1400), flight_id="both").drop("onground")
    assert the_arrival(tracks.with_columns(during(1000, 1400, groundspeed=70)))["landing"] == pytest.approx(
        1000, abs=5
    )


@pytest.mark.parametrize("absent", [[], ["groundspeed"]], ids=str)
def test_a_helicopter_that_stops_in_the_air_beside_the_airport(absent):
    to_a_pad = [(0, 30, 0, 1500), (750, 4, 0, 900), (810, 2.7, 0, 650), (880, 2, 0, 450)]
    assert arrivals_in(fly(to_a_pad).drop(absent)).is_empty()


@pytest.mark.parametrize("first_s", [0, 600], ids=["whole", "inside the ring"])
def test_an_echo_under_another_address_is_the_same_arrival(first_s):
    echo = fly([(time + 2, east, 0.06, feet) for time, east, _, feet in APPROACH], icao24="~2b01f3")
    follower = fly(later(APPROACH, 80), icao24="~2b01f4")
    found = arrivals_in([fly(APPROACH), echo.filter(pl.col("s") >= first_s), follower])
    assert found["icao24"].to_list() == ["abc123", "~2b01f4"]


@pytest.mark.parametrize("step", [4, 30])
@pytest.mark.parametrize("laps", [0, 1, 3])
def test_holding_and_level_flight(laps, step):
    arrival = the_arrival(fly(holding(laps), step=step))
    assert (arrival["holding_s"], arrival["level_s"]) == pytest.approx(
        (240 * laps, 240 * laps), abs=40 * bool(laps)
    )


def test_a_gap_that_may_hide_a_hold_leaves_it_unknown():
    assert the_arrival(fly(holding(1)).filter(~pl.col("s").is_between(470, 730)))["holding_s"] is None


def test_a_go_around_is_counted_and_is_no_hold():
    circuit = [(988, 1.5, 0, 150), (1100, -4, 0, 3000), (1180, -4, 4, 3000), (1480, 10, 4, 3000)]
    arrival = the_arrival(fly(APPROACH[:3] + circuit + later(APPROACH[2:], 800)))
    assert (arrival["go_arounds"], arrival["holding_s"], the_arrival(fly(APPROACH))["go_arounds"]) == (
        1,
        0,
        0,
    )


def test_the_store_gives_crossings_and_holds(tmp_path):
    ingest(fly([(-480, 110, 0, 28_000), *holding(2)], flight_id="held"), airport="EGCC", workspace=tmp_path)
    store, home = Store("EGCC", workspace=tmp_path), find_airport("EGCC")
    crossings, (hold,) = store.crossings(), store.holds().to_dicts()
    assert crossings.select("flight_id", "ring_nm", "bearing").rows() == [
        ("held", ring, 90) for ring in (100, 50, 40)
    ]
    assert [(time - NOON).total_seconds() for time in crossings["time"]] == pytest.approx(
        [-360, 240, 360], abs=0.1
    )
    place = offsets_nm(home.latitude, home.longitude, hold["latitude"], hold["longitude"])
    assert (*place, hold["altitude"] / 1000) == pytest.approx((32, 1.3, 9.3), abs=0.3)


def test_a_store_of_format_1_gains_the_facts_and_keeps_the_rest(tmp_path):
    released = Path(__file__).parents[1] / "store" / "store-format-1"
    shutil.copytree(released, tmp_path / "data")
    manifest = tmp_path / "data" / "EGCC" / "manifest.json"
    (record,) = json.loads(manifest.read_text())["days"]
    stored = pl.read_parquet(released / "EGCC" / record["flights_file"]).drop("flight_id", "source_id")
    ingest(fly(APPROACH, flight_id="early", step=20), airport="EGCC", workspace=tmp_path / "new", ring_nm=40)
    store, new = (Store("EGCC", workspace=workspace) for workspace in (tmp_path, tmp_path / "new"))
    for version in (1, 2):
        assert_frame_equal(store.arrivals().select(stored.columns), stored)
        assert_frame_equal(store.arrivals(), new.arrivals())
        assert_frame_equal(store.crossings(), new.crossings())
        assert (store.fingerprint(NOON.date()), store.crossings().height) == (record["fingerprint"], 1)
        assert json.loads(manifest.read_text())["format_version"] == version
        assert ingest(airport="EGCC", workspace=tmp_path).changed_days == ()


@pytest.mark.parametrize(
    ("tracks", "words"),
    [
        (fly(DEPARTURE), "1 departing"),
        (fly(APPROACH, airport="EGNM"), "pass --airport EGNM"),
        (fly(APPROACH[:4]).with_columns(pl.col("altitude") + 9000, onground=False), "1 last seen too high"),
    ],
)
def test_an_input_without_arrivals_says_why(tmp_path, tracks, words):
    assert words in ingest(tracks, airport="EGCC", workspace=tmp_path).warnings[-1]


def test_heathrow_holds_at_four_stacks_and_swaps_its_runway_at_three(tmp_path, test_data):
    stacks = {
        "BNN": (51.726, -0.550),
        "LAM": (51.646, 0.152),
        "BIG": (51.331, 0.035),
        "OCK": (51.305, -0.447),
    }
    found = []
    for name, columns in (("plain", {}), ("speeds", {"groundspeed": "speed_gnd"})):
        path, options = test_data / "heathrow" / "tracks-2017-08-02.csv.gz", TrackOptions(columns=columns)
        ingest(path, airport="EGLL", workspace=tmp_path / name, ring_nm=39, options=options)
        store = Store("EGLL", workspace=tmp_path / name)
        arrivals, holds = store.arrivals(), store.holds()
        found.append(sorted(arrivals["flight_id"].str.head(36)))
        miles = np.array([distance_nm(*at, holds["latitude"], holds["longitude"]) for at in stacks.values()])
        assert (miles.min(axis=0).max() < 7, np.bincount(miles.argmin(axis=0), minlength=4).min() >= 4) == (
            True,
            True,
        )
        left, right = (arrivals.filter(runway=runway)["landing_time"] for runway in ("27L", "27R"))
        assert (len(left) >= 20, len(right) >= 12, left.max() < right.min()) == (True, True, True)
    assert found[0] == found[1] == sorted(pl.read_csv(path, columns=["flight_id"])["flight_id"].unique())

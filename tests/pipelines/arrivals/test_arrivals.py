import polars as pl
import pytest

from tests.pipelines.flying import (
    APPROACH,
    CROSSING_S,
    DEPARTURE,
    LANDING_S,
    arrivals_in,
    during,
    fly,
    later,
    moved,
    the_arrival,
)
from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.entries import entries_at


@pytest.mark.parametrize("airport", ["EGCC", "KDEN", "NFNM"], ids=["plain", "at 5,400 ft", "at 180 degrees"])
def test_crossing_landing_entry_and_runway(airport):
    arrival = the_arrival(fly(APPROACH, airport=airport), airport)
    assert arrival["crossing"] == pytest.approx(CROSSING_S, abs=0.1)
    assert arrival["landing"] == pytest.approx(LANDING_S, abs=4)
    assert arrival["runway_course"] == pytest.approx(270, abs=0.5)
    assert (arrival["entry"], arrival["labelled"], arrival["landing_extrapolated"]) == ("E", True, False)


@pytest.mark.parametrize(
    "absent", [["onground"], ["altitude"], ["groundspeed"], ["onground", "altitude", "groundspeed"]], ids=str
)
def test_optional_columns_are_optional(absent):
    taxi = [(1200, -0.4, 0.2, 0)]
    # Positions alone show only when the aircraft has slowed.
    slack_s = 60 if len(absent) == 3 else 5
    assert the_arrival(fly(APPROACH + taxi).drop(absent))["landing"] == pytest.approx(LANDING_S, abs=slack_s)


def test_a_flickering_ground_flag_neither_lands_nor_splits_a_flight():
    flickers = (pl.col("s") % 40 == 0) | pl.col("s").is_between(300, 560)
    arrival = the_arrival(fly(APPROACH).with_columns(onground=pl.col("onground") | flickers))
    assert (arrival["crossing"], arrival["landing"]) == pytest.approx((CROSSING_S, LANDING_S), abs=4)


def test_an_altimeter_that_reads_low_does_not_land_early():
    tracks = fly(APPROACH).with_columns(pl.col("altitude") - 500).drop("onground")
    tracks = tracks.with_columns(during(1024, 1040, groundspeed=30))
    assert the_arrival(tracks)["landing"] == pytest.approx(LANDING_S, abs=4)


@pytest.mark.parametrize("step", [4, 60])
def test_an_altitude_of_zero_for_the_ground_at_a_high_airport(step):
    tracks = fly([*APPROACH, (1300, -0.4, 0.2, 0)], airport="KDEN", step=step)
    tracks = tracks.with_columns(altitude=pl.when("onground").then(0).otherwise("altitude")).drop("onground")
    arrival = the_arrival(tracks, "KDEN")
    assert arrival["landing"] == pytest.approx(LANDING_S, abs=5)
    assert arrival["runway_course"] == pytest.approx(270, abs=0.5)


def test_coverage_that_ends_three_miles_short_is_extrapolated_and_marked():
    arrival = the_arrival(fly(APPROACH).filter(pl.col("s") <= LANDING_S - 77))
    assert (arrival["landing"], arrival["landing_extrapolated"]) == (pytest.approx(LANDING_S, abs=3), True)


def test_extrapolation_goes_only_a_short_way():
    assert the_arrival(fly(APPROACH).filter(pl.col("s") <= 780))["landing_time"] is None
    assert arrivals_in(fly(APPROACH).filter(pl.col("s") <= 680)).is_empty()


def test_a_radar_track_that_ends_with_an_assigned_level():
    sparse = fly(APPROACH, step=60).drop("onground").filter(pl.col("s") != 960)
    assert the_arrival(sparse.with_columns(during(1020, 1020, altitude=4000)))["labelled"]


def test_after_a_go_around_the_last_approach_is_the_landing():
    circuit = [(988, 1.5, 0, 150), (1100, -4, 0, 3000), (1180, -4, 4, 3000), (1480, 10, 4, 3000)]
    arrival = the_arrival(fly(APPROACH[:3] + circuit + later(APPROACH[2:], 800)))
    assert (arrival["crossing"], arrival["landing"]) == pytest.approx((CROSSING_S, LANDING_S + 800), abs=4)


def test_after_leaving_the_ring_the_first_crossing_counts():
    hold = [(0, 70, 0, 18_000), (300, 45, 0, 14_000), (360, 45, 5, 14_000), (660, 70, 5, 14_000)]
    assert the_arrival(fly(hold + later(APPROACH, 720)))["crossing"] == pytest.approx(CROSSING_S, abs=0.1)


def test_a_long_gap_across_the_ring_gives_traffic_but_no_label():
    arrival = the_arrival(fly(APPROACH).filter(~pl.col("s").is_between(100, 400)))
    assert (arrival["labelled"], arrival["boundary_gap_s"], arrival["entry"]) == (False, 308, "E")


def test_a_flight_first_seen_inside_the_ring_has_no_crossing():
    arrival = the_arrival(fly(APPROACH[1:]))
    assert (arrival["boundary_time"], arrival["entry"], arrival["labelled"]) == (None, None, False)


OTHERS = {
    "overflight": [(0, 70, 0, 35_000), (1100, -70, 0, 35_000)],
    "overflight lost overhead": [(0, 70, 0, 35_000), (560, 0, 0, 35_000)],
    "low transit": [(0, 60, 0, 2000), (1400, 6, 0, 2000)],
    "low pass": [*APPROACH[:3], (988, 1.5, 0, 150), (1600, -30, 0, 8000)],
    "departure": DEPARTURE,
    "departure lost early": [*DEPARTURE[:2], (100, -3, 0, 1200)],
    "helicopter": [
        (0, 55, 0, 1500),
        (1700, 0.6, 0, 600),
        (1800, 0.1, 0, 200),
        (1860, 0, 0, 0),
        (1900, 0, 0, 0),
    ],
    "uncharted field": moved(APPROACH, 0, 6),
    "uncharted field on the way in": moved(APPROACH[:4], 6, 0),
    "taxiing": [(0, 0, 0, 0), (900, 1, 0, 0)],
}


@pytest.mark.parametrize("name", OTHERS)
def test_what_is_not_an_arrival(name):
    assert arrivals_in(fly(OTHERS[name])).is_empty()


def test_a_helicopter_is_known_by_its_type():
    assert arrivals_in(fly(APPROACH, typecode="EC35")).is_empty()


@pytest.mark.parametrize("last_s", [900, 1040], ids=["lost on final", "seen on the ground"])
def test_an_arrival_next_door_belongs_there(last_s):
    # Hawthorne lies 3.7 NM from Los Angeles, and a little south of its final.
    big, small = find_airport("KLAX"), find_airport("KHHR")
    east, north = offsets_nm(big.latitude, big.longitude, small.latitude, small.longitude)
    tracks = fly(moved(APPROACH, east - 0.5, north), airport="KLAX").filter(pl.col("s") <= last_s)
    assert (arrivals_in(tracks, "KLAX").height, arrivals_in(tracks, "KHHR").height) == (0, 1)


def test_one_flight_under_two_names_is_one_arrival():
    named = fly(APPROACH, flight_id="first", callsign="ABC1")
    assert arrivals_in([named, fly(APPROACH, step=5, callsign="ABC1")]).height == 1
    assert arrivals_in([named, fly(APPROACH, icao24="def456", callsign="ABC1")]).height == 2


def test_entries_come_from_the_airspace_or_the_compass():
    paris = find_airport("LFPG")
    assert entries_at(paris).nearest([49.6, 48.3], [1.6, 3.5]).tolist() == ["MOPAR", "OKIPA"]
    assert entries_at(find_airport("EGCC")).nearest(54.5, -2.3).tolist() == ["N"]
    with pytest.raises(InputError, match="belongs to KSFO"):
        entries_at(paris, "ksfo-west")

import polars as pl
import pytest

from tests.features.flights import features_of, flight, scene_of

HOLD = [(100, 0), (100, 8), (118, 8), (118, 0)]


def predicted(track):
    return features_of("A", track)["distance_nm"].round().to_list()


def test_an_arrival_has_a_row_for_each_fix_between_the_ring_and_200_nm():
    assert predicted(flight("A", [(215, 0), (5, 0)])) == list(range(197, 50, -6))


@pytest.mark.parametrize(
    "corners",
    [
        [(190, 0), *HOLD, *HOLD, (52, 0)],
        [(170, 100), (0, 100), (0, 52)],  # passes abeam before it turns in
        [(40, 60), (80, -20), (52, -10)],  # skirts the ring from the start
        [(150, 0), (110, 0), (115, 60), (52, 10)],  # a long vector
        [(60, 0), (55, 0)],  # a single fix, and so no course yet
    ],
)
def test_holding_doglegs_and_first_fixes_keep_every_row(corners):
    track = flight("A", corners)
    assert len(predicted(track)) == len(track)


def test_a_departure_from_next_door_counts_while_it_turns_round():
    track = flight("A", [(150, 0), (165, 0), (165, 12), (55, 5)], feet=[4000, 11_000, 16_000, 20_000])
    assert len(predicted(track)) == len(track)


def test_a_departure_is_not_predicted():
    assert predicted(flight("A", [(2, 0), (60, 20), (220, 30)], feet=[500, 20_000, 35_000])) == []


def test_a_departure_that_turns_back_is_predicted_again():
    miles = predicted(flight("A", [(3, 0), (123, 0), (20, 0)]))
    assert miles == list(range(111, 50, -6))


def test_a_flight_heading_away_is_dropped_as_soon_as_its_course_is_known():
    assert predicted(flight("A", [(80, 0), (220, 0)])) == [80]


def test_an_overflight_is_dropped_once_it_is_past():
    track = flight("A", [(-280, 90), (280, 90)], feet=37_000)
    bearings = features_of("A", track)["bearing"]
    assert bearings.filter(bearings < 180).max() < 20


def test_a_flight_too_high_to_land_is_dropped_and_is_not_predicted_beyond_the_ring():
    miles = predicted(flight("A", [(-200.5, 0), (200, 0)], feet=43_000))
    assert miles == sorted(miles, reverse=True)
    assert min(miles) > 60


def test_only_the_first_crossing_is_predicted():
    miles = predicted(flight("A", [(71, 0), (41, 0), (83, 0), (5, 0)]))
    assert miles == [71, 65, 59, 53]


def test_a_destination_settles_it():
    bound_elsewhere = flight("A", [(190, 0), (20, 0)], destination="KOAK")
    heading_away = flight("B", [(80, 0), (140, 0)], destination="SFO")
    rows = scene_of(bound_elsewhere, heading_away).features()
    assert rows["source_id"].to_list() == ["B"] * len(heading_away)


def test_a_parked_aircraft_is_not_predicted():
    parked = flight("A", [(100, 0), (99, 0)], knots=10, feet=300).with_columns(onground=pl.lit(True))
    assert predicted(parked) == []

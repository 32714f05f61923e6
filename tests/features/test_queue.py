"""The queue's features, on synthetic flights whose queue can be worked out by hand."""

import math

import polars as pl
import pytest

from tests.features.flights import flight, scene_of

FROM_EAST = [(191, 0), (50, 0), (0.5, 0)]
DESCENT = [30_000, 15_000, 150]


def arrival(name, start_s, **labels):
    return flight(name, FROM_EAST, start_s=start_s, feet=DESCENT, every_s=20, **labels)


def rows_of(name, *flights):
    return scene_of(*flights).features(to_landing=True).filter(source_id=name)


def test_each_flight_ahead_adds_its_wake_gap_to_the_wait():
    def first_row(typecode):
        ahead = [arrival(f"B{number}", -20 * number, typecode=typecode) for number in (1, 2, 3)]
        return rows_of("A", arrival("A", 0), *ahead, arrival("behind", 300)).row(20, named=True)

    mediums, heavies = first_row("A320"), first_row("B77W")
    assert [mediums[f"queue_{name}"] for name in ("length", "ahead", "heavies_ahead")] == [4, 3, 0]
    assert heavies["queue_heavies_ahead"] == 3
    # The first is due 6 NM, or 48 s, sooner, and may gain a minute. Gaps are 88 s, or 114 s behind a heavy.
    assert mediums["queue_wait_s"] == pytest.approx(3 * 88 - 48 - 60, abs=1)
    assert heavies["queue_wait_s"] - mediums["queue_wait_s"] == pytest.approx(114 - 88)


def test_of_two_that_enter_together_the_lower_is_likelier_to_land_first():
    def ahead(own_ft, other_ft):
        own, other = (
            flight(name, FROM_EAST, feet=[30_000, feet, 150], every_s=20)
            for name, feet in (("A", own_ft), ("B", other_ft))
        )
        return rows_of("A", own, other).filter("inside")["queue_by_entry"][0]

    assert ahead(15_000, 15_000) == pytest.approx(0.5)
    assert ahead(18_000, 12_000) > 0.75
    assert ahead(18_000, 12_000) + ahead(12_000, 18_000) == pytest.approx(1)


def test_a_flight_leaves_the_queue_on_its_final_and_shows_the_runway():
    rows = rows_of("A", arrival("A", 0), arrival("B", -1200))
    before, after = rows.row(31, named=True), rows.row(32, named=True)  # B passes 8 NM at 630 s
    assert (before["queue_length"], before["landings_in_15_min"], before["runway_east"]) == (1, 0, 0)
    assert (after["queue_length"], after["landings_in_15_min"]) == (0, 1)
    assert (after["runway_east"], after["off_final"]) == pytest.approx((-1, 0), abs=0.2)
    assert math.isnan(before["additional_s"])


def test_a_lap_inside_the_ring_is_additional_time():
    lap = [(191, 0), (50, 0), (30, 0), (30, 6), (48, 6), (48, 0), (0.5, 0)]  # 48 NM, or 480 s, longer
    held = flight("B", lap, start_s=-3000, feet=[30_000, 15_000, *[9000] * 4, 150], every_s=20)
    straight, delayed = (rows_of("A", arrival("A", 0), other) for other in (arrival("B", -2520), held))
    assert delayed["additional_s"][0] - straight["additional_s"][0] == pytest.approx(480, abs=1)


@pytest.mark.parametrize(
    ("corners", "feet", "labels", "share"),
    [
        (FROM_EAST, DESCENT, {}, 1),
        ([(45, 0), (0.5, 0)], [12_000, 150], {}, 0.9),  # first seen inside the ring
        (
            [(60, 0), (1, 0), (-6, 0), (-6, 6), (12, 6), (12, 0), (1, 0)],
            [15_000, 300, *[4000] * 4, 300],
            {},
            1,
        ),
        ([(1, 0), (-5, 0), (-5, 3), (49, 3)], [200, 3000, 4000, 20_000], {}, 0),  # departs, and turns back
        ([(60, 5), (-60, 5)], 37_000, {}, 0),
        (FROM_EAST, DESCENT, {"destination": "KOAK"}, 0),
    ],
    ids=["arrival", "pop-up", "go-around", "departure", "overflight", "bound elsewhere"],
)
def test_who_is_predicted_inside_the_ring(corners, feet, labels, share):
    track = flight("A", corners, feet=feet, every_s=10, **labels)
    scene = scene_of(track)
    fixes = scene._fixes.filter(pl.col("distance_nm") <= 50)
    inside = scene.features(to_landing=True).filter("inside")
    assert len(inside) / len(fixes) == pytest.approx(share, abs=0.05)
    assert not scene.features()["inside"].any()

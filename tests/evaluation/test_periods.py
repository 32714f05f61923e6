from dataclasses import replace
from datetime import UTC, datetime, timedelta

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.airspace.network import Fix, Runway
from tmaflow.airspace.toml import airspaces_at, load_airspace
from tmaflow.evaluation.periods import busiest_hours, split_by_direction

PARIS = airspaces_at("LFPG")
EAST, WEST = 85.0, 265.0


def arrivals(courses, minutes=None):
    minutes = range(0, 2 * len(courses), 2) if minutes is None else minutes
    times = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(minutes=minute) for minute in minutes]
    return pl.DataFrame(
        {
            "flight_id": [f"F{number:03}" for number in range(len(times))],
            "day": [time.date() for time in times],
            "boundary_time": times,
            "runway_course": pl.Series(courses, dtype=pl.Float64),
        }
    )


def shape(periods):
    return [(period.airspace.name, len(period.arrivals)) for period in periods]


def test_a_change_of_direction_starts_a_period_on_the_other_airspace():
    periods, notes = split_by_direction(arrivals([WEST] * 6 + [EAST] * 4), PARIS)
    assert (shape(periods), notes) == ([("lfpg-west", 6), ("lfpg-east", 4)], [])


def test_an_odd_or_unseen_approach_follows_its_neighbours():
    periods, _ = split_by_direction(arrivals([WEST, WEST, None, WEST, EAST, WEST, WEST, None]), PARIS)
    assert shape(periods) == [("lfpg-west", 8)]


def test_a_direction_that_no_airspace_serves_is_skipped_and_named():
    periods, [note] = split_by_direction(arrivals([298.0] * 5 + [208.0] * 4), airspaces_at("KSFO"))
    assert shape(periods) == [("ksfo-west", 5)]
    assert all(part in note for part in ("4 of 9", "210°", "ksfo-west"))


def test_flights_far_from_any_seen_landing_are_skipped():
    periods, [note] = split_by_direction(arrivals([WEST, WEST, None], [0, 2, 300]), PARIS)
    assert shape(periods) == [("lfpg-west", 2)]
    assert "1 of 3 arrivals the runway direction is unknown" in note


def test_a_runway_with_no_stated_course_takes_its_finals():
    unstated = replace(load_airspace("lfpg-west"), runways=(Runway("26L"), Runway("27R")))
    periods, _ = split_by_direction(arrivals([WEST] * 3 + [EAST] * 3), [unstated])
    assert shape(periods) == [("lfpg-west", 3)]


def test_the_busiest_days_give_one_hour_each_in_order_of_time():
    minutes = [0, 30, 600, 610, 620, 1500, 3000, 3010, 3020, 3030]
    periods, _ = split_by_direction(arrivals([WEST] * 10, minutes), PARIS)
    labels = [hour.label[:16] for hour in busiest_hours(periods, 2)]
    assert labels == ["2024-03-01 10:00", "2024-03-03 02:00"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 400), min_size=1, max_size=40))
def test_no_hour_is_busier_than_the_busiest(minutes):
    periods, _ = split_by_direction(arrivals([WEST] * len(minutes), minutes), PARIS)
    [hour] = busiest_hours(periods, 5)
    assert len(hour.arrivals) == max(sum(start <= m < start + 60 for m in minutes) for start in minutes)


def test_a_runway_with_no_course_and_no_leg_does_not_hide_the_others():
    west = load_airspace("lfpg-west")
    more = replace(west, fixes=(*west.fixes, Fix("09", 49.0, 2.5)), runways=(Runway("09"), *west.runways))
    assert shape(split_by_direction(arrivals([WEST] * 3), [more])[0]) == [("lfpg-west", 3)]


def test_a_skipped_flight_whose_own_approach_was_not_seen_is_noted_too():
    # The third is outvoted by the two before it, but is the only landing within an hour of the last.
    flights = arrivals([WEST, WEST, EAST + 3, None], [0, 1, 50, 100])
    _, [note] = split_by_direction(flights, [load_airspace("lfpg-west")])
    assert all(part in note for part in ("1 of 4", "090°"))

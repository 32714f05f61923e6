from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.airspace.airport import find_airport
from tmaflow.features.site import Site
from tmaflow.models.split import TooLittleData, split_arrivals

FIRST = datetime(2024, 3, 1, tzinfo=UTC)


def split(counts):
    times = [FIRST + timedelta(days=day, minutes=n) for day, count in enumerate(counts) for n in range(count)]
    arrivals = pl.DataFrame({"boundary_time": times, "flight_id": range(len(times))})
    return split_arrivals(
        arrivals.with_columns(day=pl.col("boundary_time").dt.date(), labelled=True),
        Site(find_airport("KSFO"), 50),
    )


@pytest.mark.parametrize(
    ("counts", "held_out", "by_day"),
    [
        ([50], 15, False),
        ([50, 2], 16, False),
        ([3, 47], 15, False),
        ([50, 50], 50, True),
        ([50] * 20, 100, True),
        ([10] * 200, 70, True),
    ],
)
def test_what_is_held_out(counts, held_out, by_day):
    found = split(counts)
    assert (len(found.test), found.by_day) == (held_out, by_day)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.integers(0, 40), min_size=1, max_size=12).filter(lambda counts: sum(counts) >= 20))
def test_test_flights_are_later_and_both_sides_have_enough(counts):
    found = split(counts)
    assert len(found.training) + len(found.test) == sum(counts)
    assert len(found.training) >= 15
    assert len(found.test) >= 5
    assert found.training["boundary_time"].max() < found.cutoff <= found.test["boundary_time"].min()


def test_too_few_flights_are_told_how_many_are_needed():
    with pytest.raises(TooLittleData, match=r"19 of 19 stored arrivals.*at least 20"):
        split([10, 9])

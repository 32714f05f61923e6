from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tmaflow.evaluation.forecast import EtaSource, RecordedForecast
from tmaflow.optimization.problem import Flight

START = datetime(2024, 3, 1, tzinfo=UTC)
FLIGHT = Flight("A", "EAST@50", 500.0, wake="H")
PREDICTIONS = pl.DataFrame(
    {
        "flight_id": ["A", "A", "other"],
        "timestamp": [START + timedelta(seconds=seconds) for seconds in (100, 300, 0)],
        "seconds_to_boundary": [350.0, 190.0, 10.0],
        "lower_s": [300.0, 180.0, 5.0],
        "upper_s": [450.0, 230.0, 15.0],
        "baseline_s": [320.0, None, 10.0],
        "entry": ["NORTH", "EAST", "EAST"],
    }
)


def forecast(source):
    gates = {"NORTH": "NORTH@50", "EAST": "EAST@50"}
    return RecordedForecast(source, {"A": FLIGHT}, PREDICTIONS, gates, START)


@pytest.mark.parametrize("source", EtaSource)
def test_no_source_knows_a_flight_before_its_first_fix(source):
    assert list(forecast(source)(99)) == []
    assert [expected.flight.name for expected in forecast(source)(100)] == ["A"]


def test_the_controller_gets_the_latest_prediction_made_by_then_right_or_wrong():
    [early], [late] = forecast(EtaSource.LEARNED)(299), forecast(EtaSource.LEARNED)(300)
    assert (early.flight, early.lower, early.upper) == (Flight("A", "NORTH@50", 450, wake="H"), 400, 550)
    assert (late.flight.entry, late.flight.time) == ("EAST@50", 490)


def test_an_overdue_flight_is_expected_now():
    [expected] = forecast(EtaSource.LEARNED)(495)
    assert (expected.flight.time, expected.lower, expected.upper) == (495, 495, 530)


def test_the_baseline_keeps_its_last_estimate_over_a_fix_with_no_speed():
    [expected] = forecast(EtaSource.BASELINE)(310)
    assert (expected.flight.time, expected.lower) == (420, None)


def test_true_times_are_the_flights_own():
    assert [expected.flight for expected in forecast(EtaSource.TRUE)(100)] == [FLIGHT]

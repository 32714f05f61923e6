import numpy as np
import polars as pl
import pytest

from tmaflow.models.intervals import calibrate, widening
from tmaflow.pipelines.schema import TIME


def stream(noise_s, flights=3000):
    """Synthetic: a flight every 3 minutes with 5 fixes. The margins suit a noise of 10 s."""
    random = np.random.default_rng(0)
    flight, minute = np.divmod(np.arange(flights * 5), 5)
    crossed = 1e9 + np.arange(flights) * 180.0
    true_s, error_s = 600.0 - 60 * minute, random.normal(0, noise_s, flights)[flight]
    estimates = pl.DataFrame(
        {
            "flight_id": flight,
            "timestamp": pl.Series(((crossed[flight] - true_s) * 1e6).astype(np.int64)).cast(TIME),
            "seconds_to_boundary": true_s + error_s,
        }
    ).with_columns(distance_nm=120.0, early_s=16.45, late_s=16.45)
    return (
        estimates,
        pl.DataFrame({"flight_id": range(flights), "crossed": crossed, "known": crossed + 30}),
        error_s,
    )


@pytest.mark.parametrize("noise_s", [7, 10, 20])
def test_coverage_returns_to_90_percent_when_the_errors_change(noise_s):
    estimates, crossings, error_s = stream(noise_s)
    factor = widening(estimates, crossings)
    assert factor[0] == 1
    assert (np.abs(error_s) <= 16.45 * factor).mean() == pytest.approx(0.9, abs=0.015)
    assert factor[-5000:].mean() == pytest.approx(noise_s / 10, rel=0.1)


def test_crossings_seen_only_after_a_long_gap_teach_nothing():
    estimates, crossings, _ = stream(40, flights=200)
    assert set(widening(estimates, crossings.with_columns(pl.col("known") + 600))) == {1}


def test_each_band_is_calibrated_by_itself():
    errors_s = np.concatenate([np.linspace(-10, 10, 1001), np.linspace(-30, 30, 1001)])
    rows, unit = pl.DataFrame({"distance_nm": np.repeat([70.0, 170.0], 1001)}), np.ones(2002)
    factors = calibrate(rows, errors_s, unit, unit)
    assert (factors[1], factors[3]) == pytest.approx((9, 27), abs=0.1)

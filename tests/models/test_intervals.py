import numpy as np
import polars as pl
import pytest

from tests.features.flights import flight, scene_of
from tmaflow.models.intervals import Widening, calibrate


def stream(noise_s, flights=3000):
    """Synthetic: a flight every 3 minutes with 5 fixes. The margins suit a noise of 10 s."""
    random = np.random.default_rng(0)
    flight, minute = np.divmod(np.arange(flights * 5), 5)
    crossed = 1e9 + np.arange(flights) * 180.0
    true_s, error_s = 600.0 - 60 * minute, random.normal(0, noise_s, flights)[flight]
    margin, band = np.full(len(flight), 16.45), np.full(len(flight), 2)
    estimates = {
        "flight": flight,
        "time": crossed[flight] - true_s,
        "band": band,
        "seconds": true_s + error_s,
    }
    crossings = {"flight": np.arange(flights), "happened": crossed, "known": crossed + 30}
    return estimates | {"early_s": margin, "late_s": margin}, crossings, error_s


def widening(estimates, crossings):
    return Widening(4).factors(estimates, crossings)


@pytest.mark.parametrize("noise_s", [7, 10, 20])
def test_coverage_returns_to_90_percent_when_the_errors_change(noise_s):
    estimates, crossings, error_s = stream(noise_s)
    factor = widening(estimates, crossings)
    assert factor[0] == 1
    assert (np.abs(error_s) <= 16.45 * factor).mean() == pytest.approx(0.9, abs=0.015)
    assert factor[-5000:].mean() == pytest.approx(noise_s / 10, rel=0.1)


def test_crossings_seen_only_after_a_long_gap_teach_nothing():
    track = flight("A", [(191, 0), (11, 0)])
    assert scene_of(track).outcomes().height == 1
    assert scene_of(pl.concat([track[:15], track[-1]])).outcomes().is_empty()


def test_each_band_is_calibrated_by_itself():
    errors_s = np.concatenate([np.linspace(-10, 10, 1001), np.linspace(-30, 30, 1001)])
    unit = np.ones(2002)
    factors = calibrate(np.repeat([1, 3], 1001), 4, errors_s, unit, unit)
    assert (factors[1], factors[3]) == pytest.approx((9, 27), abs=0.1)

import polars as pl
import pytest

from tmaflow.models.metrics import ape_pct, coverage, coverage_by_distance, errors, errors_by_distance

SCORED = pl.DataFrame(
    {
        "distance_nm": [60.0, 99.0, 200.0, 120.0],
        "true_s": [100.0, 400.0, 1000.0, None],
        "seconds_to_boundary": [110.0, 380.0, 1060.0, 500.0],
        "lower_s": [90.0, 350.0, 1010.0, 0.0],
        "upper_s": [120.0, 400.0, 1100.0, 1.0],
    }
)


def test_errors_leave_out_rows_without_a_truth():
    found = errors(SCORED)
    assert (found["fixes"], found["mae_s"], found["median_s"]) == (3, 30, 20)
    assert (found["rmse_s"], found["bias_s"]) == pytest.approx(((4100 / 3) ** 0.5, 50 / 3))
    assert ape_pct(SCORED).tolist() == pytest.approx([10, 5, 6])
    assert coverage(SCORED) == pytest.approx(2 / 3)
    assert errors(SCORED[3]) == {"fixes": 0}


def test_the_last_band_includes_200_nm():
    assert errors_by_distance(SCORED).select("from_nm", "to_nm", "mae_s").rows() == [
        (50, 100, 15),
        (150, 200, 60),
    ]
    assert coverage_by_distance(SCORED)["coverage"].to_list() == [1, 0]

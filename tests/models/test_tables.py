"""Training on arrival tables, and predicting from them."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tmaflow.errors import InputError
from tmaflow.models.backtest import backtest
from tmaflow.models.metrics import coverage, errors
from tmaflow.models.registry import load_model
from tmaflow.models.training import train
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table

LANDING = ("seconds_to_landing", "true_landing_s")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("tables")
    ingest(synthetic_arrival_table(days=4), airport="EGLL", workspace=workspace, ring_nm=40)
    with pytest.MonkeyPatch.context() as environment:
        environment.delenv("MLFLOW_TRACKING_URI", raising=False)
        train("EGLL", workspace=workspace)
        return workspace, load_model("EGLL", workspace=workspace)


@pytest.fixture(scope="module")
def later_table():
    return synthetic_arrival_table(days=1, start=date(2024, 9, 1))


def as_known(table, moment):
    """The table as it stood then: no later crossing, and no runway or landing time before the landing."""
    landed = pl.col("THR_TIME") <= moment
    crossings = (pl.when(pl.col(f"C{ring}_TIME") <= moment).then(f"^C{ring}_.*$") for ring in (40, 50, 100))
    cut = table.with_columns(pl.when(landed).then(pl.col("RWY", "THR_TIME")), *crossings)
    return cut.filter(pl.any_horizontal(pl.col("^.*_TIME$").is_not_null()))


def assert_cuts_change_nothing(model, table, cuts):
    whole = model.predict(table)
    for moment in whole["timestamp"].sample(cuts, seed=0):
        so_far = whole.filter(pl.col("timestamp") <= moment)
        assert_frame_equal(model.predict(as_known(table, moment)), so_far, check_exact=True)


def test_the_queue_explains_most_of_the_wait(trained):
    workspace, model = trained
    scored = backtest(model, Store("EGLL", workspace=workspace), to_landing=True)
    assert scored.group_by("distance_nm").len().sort("distance_nm").rows() == [
        (40, 500),
        (50, 500),
        (100, 500),
    ]
    assert errors(scored)["mae_s"] < errors(scored, "baseline_s")["mae_s"] / 2
    by_entry = scored.with_columns(usual_s=pl.col("true_landing_s").median().over("entry", "distance_nm"))
    assert errors(scored, *LANDING)["mae_s"] < 0.7 * errors(by_entry, "usual_s", "true_landing_s")["mae_s"]
    assert 0.75 < coverage(scored, landing=True) < 0.99


def test_predict_gives_a_row_at_each_crossing(cli, trained, later_table, tmp_path):
    later_table.write_csv(tmp_path / "table.csv")
    arguments = ("--airport", "EGLL", "--workspace", trained[0], "--out", tmp_path / "out.parquet", "--json")
    assert cli("predict", tmp_path / "table.csv", *arguments).json["rows"] == 1500
    rows = pl.read_parquet(tmp_path / "out.parquet")
    at_ring = rows.filter(distance_nm=40).join(later_table, left_on="flight_id", right_on="UID")
    assert at_ring["timestamp"].equals(at_ring["C40_TIME"])
    assert set(at_ring["upper_s"]) == {0}
    assert rows.null_count().sum_horizontal().item() == 0
    assert (rows["landing_lower_s"] < rows["seconds_to_landing"]).all()
    assert (rows["seconds_to_landing"] < rows["landing_upper_s"]).all()


def test_no_row_knows_a_later_landing_or_runway(trained, later_table):
    random = np.random.default_rng(0)
    gaps = (
        pl.when(pl.Series(random.random(500) < 0.9)).then(name) for name in ("THR_TIME", "^C50_.*$", "ARCTYP")
    )
    assert_cuts_change_nothing(trained[1], later_table.with_columns(gaps), 4)


def test_no_row_of_a_real_table_knows_one(trained, test_data):
    table = pl.read_csv(test_data / "arrivals" / "egll-2019-03.csv.gz", try_parse_dates=True)
    assert_cuts_change_nothing(trained[1], table.filter(pl.col("C40_TIME").dt.day() <= 2), 2)


def test_a_queue_that_is_not_landing_delays_the_flights_behind_it(trained, later_table):
    rush = later_table.sort(pl.col("THR_TIME") - pl.col("C40_TIME"))["C40_TIME"][-1]
    known = as_known(later_table, rush)
    stuck = known.with_columns(
        pl.when(pl.col("THR_TIME") < rush - timedelta(minutes=20)).then(pl.col("THR_TIME", "RWY"))
    )
    usual, delayed = (trained[1].predict(table).filter(timestamp=rush) for table in (known, stuck))
    assert delayed["seconds_to_landing"][0] > usual["seconds_to_landing"][0] + 300
    awaited = known.filter(pl.col("THR_TIME").is_null())["UID"]
    assert sorted(trained[1].predict(known, latest=True)["flight_id"]) == sorted(awaited)


def test_a_model_of_tables_counts_tracks_down_from_their_last_crossing(trained):
    tracks = synthetic_traffic("EGLL", days=1, arrivals_per_day=10, interval_s=10).tracks
    rows = trained[1].predict(tracks, to_landing=True)
    assert (rows["flight_id"].n_unique(), set(rows["distance_nm"])) == (10, {40, 50, 100})
    first = rows.filter(flight_id=rows["flight_id"][0], distance_nm=100)
    assert first["seconds_to_landing"].diff()[1:].to_list() == pytest.approx(
        [-10] * (len(first) - 1), abs=0.01
    )
    stream, half = trained[1].stream(to_landing=True), pl.col("timestamp") < first["timestamp"][3]
    streamed = pl.concat([stream.update(tracks.filter(half)), stream.update(tracks.filter(~half))])
    assert_frame_equal(streamed.sort("flight_id", "timestamp"), rows)


def test_a_model_of_tracks_predicts_a_table(model):
    rows = model.predict(synthetic_arrival_table("KSFO", days=1, arrivals_per_day=20))
    assert (len(rows), rows.null_count().sum_horizontal().item()) == (60, 0)


def test_a_table_with_no_outer_ring_says_what_it_lacks(tmp_path):
    table = synthetic_arrival_table(days=1, arrivals_per_day=50).drop("^C(50|100)_.*$")
    ingest(table, airport="EGLL", workspace=tmp_path, ring_nm=40)
    with pytest.raises(InputError, match="a table with a ring further out"):
        train("EGLL", workspace=tmp_path)

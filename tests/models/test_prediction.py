import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

from tmaflow.errors import InputError
from tmaflow.features.scene import Scene
from tmaflow.models.metrics import coverage, entry_accuracy, errors
from tmaflow.models.model_files import read_model, write_model
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(scope="module")
def later():
    return synthetic_traffic("KSFO", days=1, arrivals_per_day=70, interval_s=30, start=date(2024, 9, 1))


def with_truth(predictions, truth):
    def seconds_to(name):
        return (pl.col(name) - pl.col("timestamp")).dt.total_microseconds() / 1e6

    return predictions.join(truth.rename({"entry": "true_entry"}), on="flight_id").with_columns(
        true_s=seconds_to("boundary_time"), true_landing_s=seconds_to("landing_time")
    )


def assert_cuts_change_nothing(model, tracks, cuts, metar=None):
    whole = model.predict(tracks, metar=metar)
    for moment in whole["timestamp"].sample(cuts, seed=0):
        known = pl.col("timestamp") <= moment
        assert_frame_equal(
            model.predict(tracks.filter(known), metar=metar), whole.filter(known), check_exact=True
        )


def test_no_leak_on_faulty_synthetic_tracks(model, later, tmp_path):
    random = np.random.default_rng(0)

    def sometimes(share):
        return pl.Series(random.random(len(later.tracks)) < share)

    tracks = later.tracks.drop("flight_id", "track").with_columns(
        pl.col("latitude") + sometimes(0.01).cast(int) * 1.5,
        pl.col("altitude") + sometimes(0.01).cast(int) * 90_000,
        *(pl.when(sometimes(0.6)).then(name) for name in ("groundspeed", "typecode", "callsign")),
    )
    assert_cuts_change_nothing(model, tracks.filter(sometimes(0.8)), 8, later.write(tmp_path).metar)


def test_no_leak_on_real_tracks(model, test_data):
    days = pl.col("timestamp").dt.day().is_between(8, 9)
    tracks = pl.scan_parquet(test_data / "tracks" / "ksfo-2019-07.parquet").filter(days).collect()
    assert_cuts_change_nothing(model, tracks, 3)


def test_dropping_the_later_days_of_a_real_month_changes_no_input_of_the_trees(model, test_data):
    """Stricter than predictions, which move only if a tree happens to split where an input did."""
    month = pl.read_parquet(test_data / "tracks" / "ksfo-2019-06.parquet")
    fixes = read_tracks(month.filter(pl.col("timestamp").dt.hour().is_between(17, 19)), airport="KSFO")
    predictor, known = model._predictor, pl.col("timestamp").dt.day() <= 2
    whole, cut = (
        Scene(part, predictor.site).features().filter(known) for part in (fixes, fixes.filter(known))
    )
    assert len(cut) > 1000
    for inputs in (predictor.boundary.inputs, predictor.landing.inputs):
        np.testing.assert_array_equal(inputs.matrix(cut), inputs.matrix(whole))


def test_a_later_day_without_weather_is_predicted_better_than_by_distance_and_speed(model, later):
    scored = with_truth(model.predict(later.tracks), later.truth)
    assert scored["flight_id"].n_unique() == 70
    assert errors(scored)["mae_s"] < errors(scored, "baseline_s")["mae_s"] / 2
    assert errors(scored)["mae_s"] < errors(scored, "seconds_to_landing", "true_landing_s")["mae_s"] < 120
    assert 0.8 < coverage(scored) < 0.99
    assert entry_accuracy(scored) > 0.95
    assert scored.select(pl.col("seconds_to_boundary").is_between("lower_s", "upper_s").all()).item()
    assert scored["lower_s"].min() >= 0


def test_live_predictions_are_the_batch_ones(model, later):
    now = later.truth["boundary_time"][35] - timedelta(seconds=200)
    dense = synthetic_traffic(
        "KSFO", days=1, arrivals_per_day=70, interval_s=3, start=date(2024, 9, 1)
    ).tracks
    known = dense.filter(pl.col("timestamp").is_between(now - timedelta(hours=2), now))
    live = model.predict(known, latest=True).drop(cs.ends_with("lower_s", "upper_s"))
    due = later.truth.filter(pl.col("boundary_time").is_between(now, now + timedelta(minutes=15)))
    assert set(due["flight_id"]) <= set(live["flight_id"])
    assert live["flight_id"].is_unique().all()
    batch = model.predict(known).join(live, on=["flight_id", "timestamp"], how="semi")
    assert_frame_equal(live, batch.select(live.columns))


def test_a_frozen_position_counts_down_from_the_last_good_fix(model, later):
    track = later.tracks.filter(pl.col("flight_id") == later.truth["flight_id"][0])[:25]
    frozen = track[-1].with_columns(pl.col("timestamp") + timedelta(seconds=40))
    seconds = model.predict(pl.concat([track, frozen]))["seconds_to_boundary"]
    assert model.predict(pl.concat([track, frozen]), latest=True)["seconds_to_boundary"].item() == seconds[-1]
    assert seconds[-1] == pytest.approx(seconds[-2] - 40, abs=0.002)


def test_predict_writes_either_format_and_keeps_names_as_text(cli, workspace, later, tmp_path):
    source = tmp_path / "tracks.parquet"
    later.tracks.with_columns(flight_id="=" + pl.col("flight_id")).write_parquet(source)
    for name in ("out.parquet", "out.csv"):
        outcome = cli("predict", source, "--airport", "KSFO", "--out", tmp_path / name, "--json")
        assert (outcome.status, outcome.stderr) == (0, "")
    written = pl.read_parquet(tmp_path / "out.parquet")
    text = pl.read_csv(tmp_path / "out.csv", try_parse_dates=True)
    assert ",".join(written.columns[:6]) == "flight_id,timestamp,seconds_to_boundary,lower_s,upper_s,entry"
    assert len(written) == outcome.json["rows"] > 2000
    assert_frame_equal(text, written.with_columns(flight_id="'" + pl.col("flight_id")))


def test_predict_takes_the_weather_of_another_station(cli, workspace, model, later, tmp_path, caplog):
    files = later.write(tmp_path)
    neighbour, out = tmp_path / "oak.csv", tmp_path / "out.parquet"
    neighbour.write_text(files.metar.read_text().replace("SFO", "OAK"))
    weather = ("--metar", neighbour, "--station", "KOAK")

    assert cli("predict", *files.tracks, "--airport", "KSFO", "--out", out, *weather).status == 0

    assert_frame_equal(pl.read_parquet(out), model.predict(files.tracks, metar=files.metar))
    assert_frame_equal(pl.read_parquet(out), model.predict(files.tracks, metar=neighbour, station="KOAK"))
    assert not pl.read_parquet(out).equals(model.predict(files.tracks, metar=neighbour))
    assert "--station KOAK" in caplog.text


def test_predict_without_inbound_fixes_writes_an_empty_table(cli, workspace, later, tmp_path):
    later.tracks.filter(pl.col("altitude") < 3000).write_csv(tmp_path / "finals.csv")
    outcome = cli(
        "predict", tmp_path / "finals.csv", "--airport", "KSFO", "--out", tmp_path / "o.parquet", "--json"
    )
    assert (outcome.status, outcome.json["rows"]) == (0, 0)
    assert "no fix is of an inbound flight" in outcome.stderr
    assert "upper_s" in pl.read_parquet(tmp_path / "o.parquet").columns


@pytest.mark.parametrize(
    ("out", "message"),
    [("o.xlsx", ".parquet or .csv"), ("tracks.csv", "an input too"), ("o.csv", "tmaflow train")],
)
def test_predict_refuses_with_a_remedy_and_writes_nothing(cli, later, tmp_path, out, message):
    later.tracks[:50].write_csv(tmp_path / "tracks.csv")
    before = (tmp_path / "tracks.csv").read_bytes()
    outcome = cli("predict", tmp_path / "tracks.csv", "--airport", "KSFO", "--out", tmp_path / out)
    assert outcome.status == 2
    assert message in outcome.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_saved_model_predicts_the_same_and_a_newer_format_is_refused(model, later, tmp_path):
    write_model(model, tmp_path)
    assert_frame_equal(read_model(tmp_path, "It").predict(later.tracks), model.predict(later.tracks))
    description = tmp_path / "model.json"
    description.write_text(json.dumps(json.loads(description.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        read_model(tmp_path, "It")


@pytest.mark.parametrize("name", ["model.json", "boundary.ubj", "boundary.npz"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cut_model_file_is_reported(model, tmp_path, name, kept):
    write_model(model, tmp_path)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(len(content) * kept)])
    with pytest.raises(InputError, match=r"damaged.*rollback"):
        read_model(tmp_path, "It")

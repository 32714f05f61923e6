import shutil
from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from tmaflow.errors import InputError
from tmaflow.features.examples import stored_examples
from tmaflow.models import training
from tmaflow.models.backtest import backtest, held_out_days, score
from tmaflow.models.drift import drift_warnings
from tmaflow.models.metrics import errors
from tmaflow.models.promotion import judge
from tmaflow.models.registry import load_model
from tmaflow.models.training import train
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic


def ingest_slower_days(workspace):
    """Synthetic: three more days, on which every flight takes a seventh longer than its speeds say."""
    tracks = synthetic_traffic(
        "KSFO", days=3, arrivals_per_day=70, interval_s=60, start=date(2024, 3, 4)
    ).tracks
    end = pl.col("timestamp").max().over("flight_id")
    ingest(
        tracks.with_columns(timestamp=end - (end - pl.col("timestamp")) * 1.15),
        airport="KSFO",
        workspace=workspace,
    )


def test_the_first_model_is_validated_on_the_last_day_and_promoted(first_training, model):
    workspace, result = first_training
    store = Store("KSFO", workspace=workspace)
    assert (result.version, result.promoted, result.training_flights, result.test_flights) == (
        1,
        True,
        140,
        70,
    )
    assert result.mae_s < result.baseline_mae_s / 2
    assert held_out_days(model, store) == [date(2024, 3, 3)]
    assert errors(backtest(model, store))["mae_s"] == pytest.approx(result.mae_s)
    with pytest.raises(InputError, match="Ingest later days"):
        backtest(model, store, [date(2024, 3, 2)])


def test_a_model_shows_only_what_the_manual_promises(first_training, model):
    public = {name for name in dir(model) if not name.startswith("_")}
    facts = {"airport", "ring_nm", "version", "entry_bearings", "trained_until", "expected_mae_s"}
    assert public == {"predict", "stream", *facts}
    assert (model.airport, model.ring_nm) == ("KSFO", 50)
    assert model.entry_bearings == Store("KSFO", workspace=first_training[0]).entry_bearings
    with pytest.raises(InputError, match="no version 'champoin'"):
        load_model("KSFO", workspace=first_training[0], version="champoin")


def test_no_new_day_means_no_work(cli, workspace, first_training, traffic):
    ingest(traffic.tracks, airport="KSFO", workspace=workspace)
    files = sorted(workspace.glob("mlruns/artifacts/**/*"))
    result = cli("train", "--airport", "KSFO", "--json").json
    assert (result["trained"], result["promoted"], result["version"]) == (False, False, 1)
    assert (result["run_id"], result["mae_s"]) == (first_training[1].run_id, first_training[1].mae_s)
    assert sorted(workspace.glob("mlruns/artifacts/**/*")) == files


def test_failure_then_drift_promotion_and_rollback(cli, workspace, first_training, monkeypatch):
    originals = sorted(first_training[0].glob("mlruns/artifacts/**/*"))
    ingest_slower_days(workspace)
    with monkeypatch.context() as broken:
        broken.setattr(training, "log_comparisons", lambda *_: None)  # most of a small training's time
        broken.setattr(training, "judge", lambda *_: 1 / 0)  # after the version is registered
        with pytest.raises(ZeroDivisionError):
            train("KSFO", workspace=workspace)
    assert load_model("KSFO", workspace=workspace).version == 1

    result = train("KSFO", workspace=workspace)
    assert (result.version, result.promoted) == (3, True)
    assert [warning.split(":")[0] for warning in result.drift] == ["Error drift", "Coverage drift"]
    assert load_model("KSFO", workspace=workspace).version == 3

    assert sorted(first_training[0].glob("mlruns/artifacts/**/*")) == originals  # a copy stands alone

    assert cli("rollback", "--airport", "KSFO", "--json").json == {"version": 1, "previous_version": 3}
    assert not train("KSFO", workspace=workspace).trained
    assert load_model("KSFO", workspace=workspace).version == 1
    assert "no earlier champion" in cli("rollback", "--airport", "KSFO").stderr
    assert "no version 9" in cli("rollback", "--airport", "KSFO", "--to", 9).stderr
    assert load_model("KSFO", workspace=workspace, version=3).trained_until.date() == date(2024, 3, 6)

    def back(*options):
        return cli("rollback", "--airport", "KSFO", *options).stdout

    assert back("--to", 2) == "Version 2 is the champion, in place of version 1.\n"
    assert back("--to", 3) == "Version 3 is the champion, in place of version 2.\n"
    assert back("--to", 3) == "Version 3 is the champion already.\n"
    assert back() == "Version 2 is the champion, in place of version 3.\n"


def test_models_meet_only_on_flights_that_neither_trained_on(first_training, model):
    store = Store("KSFO", workspace=first_training[0])
    arrivals = store.arrivals([date(2024, 3, 3)])
    test = stored_examples(store, arrivals)
    perfect = score(model, [test]).with_columns(seconds_to_boundary="true_s")

    def verdict(unseen):
        later = replace(model._predictor, trained_until=arrivals["boundary_time"][-unseen])
        return judge(model, perfect, replace(model, _predictor=later), test)

    assert verdict(12).promote
    assert "on 12 flights" in verdict(12).reason
    assert not verdict(3).promote
    assert "too few to compare" in verdict(3).reason


def test_drift_is_judged_on_the_last_week(first_training, model):
    scored = backtest(model, Store("KSFO", workspace=first_training[0]))
    missed = pl.int_range(pl.len()) % 10 == 0
    sound = scored.with_columns(
        seconds_to_boundary="true_s", lower_s=0.0, upper_s=pl.col("true_s") + 0.5 - missed
    )
    bad = sound.with_columns(pl.col("seconds_to_boundary") + 300)
    long_ago = bad.with_columns(pl.col("timestamp") - timedelta(days=9))
    assert drift_warnings(model, pl.concat([long_ago, sound])) == []
    assert [text[:11] for text in drift_warnings(model, bad)] == ["Error drift"]
    assert drift_warnings(model, bad[:200]) == []


def test_a_champion_for_another_ring_is_refused(workspace, model):
    ingest(airport="KSFO", workspace=workspace, ring_nm=60)
    with pytest.raises(InputError, match=r"ring of 50 NM.*--force"):
        backtest(model, Store("KSFO", workspace=workspace))


def test_a_champion_whose_files_are_gone_is_reported(workspace):
    shutil.rmtree(workspace / "mlruns" / "artifacts")
    with pytest.raises(InputError, match=r"Version 1 .* missing or damaged"):
        load_model("KSFO", workspace=workspace)


def test_a_damaged_database_is_reported(cli, workspace):
    load_model("KSFO", workspace=workspace)
    moved = shutil.copytree(workspace, workspace.with_name("moved"))
    (moved / "mlruns" / "mlflow.db").write_bytes(b"not a database" * 100)
    outcome = cli("train", "--airport", "KSFO", "--workspace", moved)
    assert outcome.status == 2
    assert str(moved / "mlruns") in outcome.stderr


@pytest.mark.parametrize("arrivals", [0, 12])
def test_too_little_data_says_how_much_is_needed(cli, tmp_path, arrivals):
    if arrivals:
        tracks = synthetic_traffic("KSFO", days=1, arrivals_per_day=arrivals, interval_s=60).tracks
        ingest(tracks, airport="KSFO", workspace=tmp_path / "workspace")
    outcome = cli("train", "--airport", "KSFO")
    assert outcome.status == 2
    assert "at least 20 arrivals" in outcome.stderr
    assert "--ring" not in outcome.stderr
    assert not (tmp_path / "workspace" / "mlruns").exists()


def test_short_tracks_are_told_which_ring_would_do(traffic, tmp_path):
    fixes = read_tracks(traffic.tracks, airport="KSFO")
    ingest(fixes.filter(pl.col("distance_nm") < 40), airport="KSFO", workspace=tmp_path)
    with pytest.raises(InputError, match=r"0 of 210 stored arrivals.*Try --ring 30"):
        train("KSFO", workspace=tmp_path)

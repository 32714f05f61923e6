"""What a researcher can choose, and how the runs compare."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

from tmaflow.errors import InputError
from tmaflow.features.groups import GROUPS
from tmaflow.models.paired import difference
from tmaflow.models.registry import load_model, registry
from tmaflow.models.side_by_side import compare_runs
from tmaflow.models.training import train
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace


def test_a_poor_trial_is_recorded_and_compared_but_leaves_the_champion(cli, workspace, first_training):
    (workspace / "tmaflow.toml").write_text(
        '[train]\nwithout = ["traffic"]\nparameters = {depth = 1, trees = 9}'
    )
    choices = ("--name", "=stumps", "--param", "n_estimators=2", "--without", "leaders,Queue")
    trial = cli("train", "--airport", "KSFO", *choices, "--json").json
    assert (trial["version"], trial["promoted"], trial["champion"]) == (2, False, 1)
    assert (trial["parameters"]["trees"], trial["parameters"]["depth"]) == (2, 1)
    assert trial["reason"].startswith("worse than version 1")
    assert load_model("KSFO", workspace=workspace, version="challenger").version == 1
    predictor = load_model("KSFO", workspace=workspace, version=2)._predictor
    for forecast in (predictor.boundary, predictor.landing):
        assert forecast.median.num_boosted_rounds() == 2
        assert {*GROUPS["leaders"], *GROUPS["queue"]}.isdisjoint(forecast.inputs.names)
        assert set(GROUPS["traffic"]) <= set(forecast.inputs.names)

    compared = cli("compare", "--airport", "KSFO", "--json").json
    champion, *others = compared["runs"]
    others = {run["name"]: run for run in others}
    assert (compared["flights"], set(others)) == (70, {"=stumps", "baseline", "scikit-learn", "paper"})
    assert champion["mae_s"] == pytest.approx(first_training[1].mae_s)
    stumps = others["=stumps"]
    assert stumps["difference_s"] == pytest.approx(trial["mae_s"] - champion["mae_s"])
    assert 0 < stumps["difference_lower_s"] < stumps["difference_s"] < stumps["difference_upper_s"]
    assert others["paper"]["landing_mae_s"] is None
    lines = cli("compare", trial["run_id"][:8], "champion", "--airport", "KSFO").stdout.splitlines()
    assert (lines[2].split()[0], lines[3].count("*")) == ("=stumps", 2)
    assert "Did you mean =stumps?" in cli("compare", "stumps", "--airport", "KSFO").stderr


def test_extra_features_and_a_regressor_are_compared_and_not_stored(workspace):
    truth = Store("KSFO", workspace=workspace).arrivals()

    def oracle(rows):
        assert not {"true_s", "boundary_time"} & set(rows.columns)
        joined = rows.join(truth, on="flight_id", how="left", maintain_order="left")
        to_go = (joined["boundary_time"] - joined["timestamp"]).dt.total_seconds()
        return (to_go - rows["baseline_s"]) / (rows["baseline_s"] + 20)

    extra = {"oracle": oracle, "initial": pl.col("typecode").str.head(1), "infinite": 1 / pl.col("age_s")}
    result = train(
        "KSFO", workspace=workspace, name="seer", extra_features=extra, regressors={"ridge": Ridge()}
    )
    assert (result.version, result.promoted, result.champion) == (None, False, 1)
    _, seer, ridge = compare_runs("KSFO", ["champion", "seer", "ridge"], workspace=workspace).runs.to_dicts()
    assert seer["difference_upper_s"] < 0
    assert ridge["difference_upper_s"] < 0 < ridge["landing_mae_s"]


def test_tuning_nests_its_trials_and_keeps_off_the_held_out_days(workspace):
    result = train("KSFO", workspace=workspace, tune=3, parameters={"trees": 30})
    with registry("KSFO", Workspace.locate(workspace)) as tracker:
        trials = tracker.runs_tagged("mlflow.parentRunId")
        found = [(tracker.metrics(run.id)["score"], tracker.parameters(run.id)) for run in trials]
    assert [run.tags["mlflow.parentRunId"] for run in trials] == [result.run_id] * 3
    assert {(tried["trees"], tried["validated_from"][:10]) for _, tried in found} == {("30", "2024-03-02")}
    assert len({tried["learning_rate"] for _, tried in found}) == 3
    assert result.parameters["learning_rate"] == float(min(found, key=lambda one: one[0])[1]["learning_rate"])


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (("--param", "dept=3"), "", "Did you mean depth?"),
        (("--param", "depth=deep"), "", "depth is 'deep'"),
        (("--param", "learning_rate=nan"), "", "learning_rate is 'nan'"),
        (("--param", "depth"), "", "write NAME=VALUE"),
        (("--without", "qeue"), "", "Did you mean queue?"),
        (("--without", ",".join(GROUPS)), "", "at least one group"),
        (("--name", "baseline"), "", "Choose another"),
        ((), "[train.parameters]\ntrees = 0", "tmaflow.toml: train, parameters, trees is 0"),
    ],
)
def test_a_bad_choice_is_named_before_any_work(cli, tmp_path, arguments, settings, message):
    (tmp_path / "tmaflow.toml").write_text(settings)
    outcome = cli("train", "--airport", "KSFO", "--workspace", tmp_path, *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"regressors": {"ridge": Ridge}}, "Give a scikit-learn regressor"),
        ({"extra_features": {"altitude": pl.lit(1)}}, "a column already"),
        ({"extra_features": {"cheat": pl.col("true_s")}}, "cheat failed"),
    ],
)
def test_a_bad_choice_from_python_is_named(workspace, choice, message):
    with pytest.raises(InputError, match=message):
        train("KSFO", workspace=workspace, **choice)


def errors_of(total_s, days=1):
    flights = np.arange(len(total_s))
    return pl.DataFrame({"flight_id": flights, "day": flights % days, "fixes": 1, "total_s": total_s})


def test_the_interval_is_students():
    ours, theirs = np.random.default_rng(0).exponential(10, (2, 12))
    found = difference(errors_of(ours), errors_of(theirs))
    assert (found.lower_s, found.upper_s) == pytest.approx(
        stats.ttest_rel(ours, theirs).confidence_interval()
    )


def test_days_that_err_together_do_not_pass_for_a_gain():
    random, wins = np.random.default_rng(0), {1: 0, 6: 0}
    for _ in range(150):
        luck = np.tile(random.normal(0, 1, 6), 50) + random.normal(0, 1, 300)
        for days in wins:
            wins[days] += (
                difference(errors_of(10 + luck, days), errors_of(np.full(300, 10.0), days)).upper_s < 0
            )
    assert wins[6] <= 9 < 30 <= wins[1]

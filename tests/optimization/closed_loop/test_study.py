import pytest
from scipy import stats

from tmaflow.errors import InputError
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.study import Experiment, run_study, share_interval
from tmaflow.optimization.problem import Flight, Problem


@pytest.fixture(scope="module")
def train(funnel):
    return Problem([Flight(f"F{n}", "A", 70 * n) for n in range(5)], funnel)


def test_the_summary_adds_up_the_runs(train):
    study = run_study(Experiment(train, Control(), 0.2, runs=6, seed=10))
    scores = [simulate(train, noise=0.2, seed=seed).score for seed in range(10, 16)]
    landings = [score.mean_landing_s for score in scores]
    summary = study.summary()
    assert summary["mean_landing_s"] == pytest.approx(sum(landings) / 6)
    interval = stats.ttest_1samp(landings, 0).confidence_interval()
    assert summary["confidence"]["mean_landing_s"] == pytest.approx(tuple(interval))
    counts = [sum(summary[key].values()) for key in ("losses_by_fix", "losses_by_size")]
    counts += [summary["separation_losses"], len(study.events()["losses"])]
    assert counts == [sum(len(score.losses) for score in scores)] * 4
    assert counts[0] > 0


def test_runs_without_a_plan_are_counted_and_not_scored(train):
    study = run_study(Experiment(train, Control(strict=True, control_horizon_s=100), 0.1, runs=10))
    complete = [run.score.mean_landing_s for run in study.runs if len(run.flown.visits) == 5]
    summary = study.summary()
    assert 0 < summary["runs_without_plan"] == 10 - len(complete) < 10
    assert summary["mean_landing_s"] == pytest.approx(sum(complete) / len(complete))


@pytest.mark.parametrize("count", [0, 7, 100])
def test_a_shares_interval_is_wilsons(count):
    expected = stats.binomtest(count, 100).proportion_ci(method="wilson")
    assert share_interval(count, 100) == pytest.approx(tuple(expected), abs=1e-9)


@pytest.mark.parametrize("runs", [0, -1, 10**9])
def test_the_number_of_runs_is_checked(train, runs):
    with pytest.raises(InputError, match="number of runs"):
        Experiment(train, Control(), 0.1, runs)


def test_a_study_and_its_runs_are_tables_with_short_reprs(train):
    study = run_study(Experiment(train, Control(strict=True), 0.1, runs=8))
    frame, summary = study.to_frame(), study.summary()
    assert 0 < summary["runs_without_plan"] == frame["failure"].count() == frame["losses"].null_count() < 8
    assert frame["mean_delay_s"].mean() == pytest.approx(summary["mean_delay_s"])
    assert f"{summary['runs_without_plan']} without a plan" in study._repr_html_()
    for run in study.runs:
        assert set(run.to_frame()["flight"]) == set(run.flown.visits)
        assert ("had no plan" in run._repr_html_()) == (run.failure is not None)
        assert len(repr(run) + repr(study)) < 600

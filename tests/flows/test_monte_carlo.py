import json

import pytest

from tmaflow.airspace.toml import load_airspace
from tmaflow.models.mlflow import tracking
from tmaflow.workspace import Workspace


@pytest.fixture
def flights(tmp_path):
    """Synthetic."""
    path = tmp_path / "flights.csv"
    path.write_text("flight,entry,time\nA,REPOV,0\nB,REPOV,60\nC,KEXAS,120\nD,KEXAS,180\n")
    return path


def test_a_study_is_tracked_and_does_not_depend_on_the_workers(cli, flights, prefect_session, tmp_path):
    works = tmp_path / "works.csv"
    works.write_text(
        "runway,from,to,rate_per_hour\n"
        + "".join(f"{r},0,3000,40\n" for r in load_airspace("wsss-20").runway_names)
    )
    rules = ("--capacity", works, "--max-shift", 1)

    def study(*options):
        common = ("--airspace", "wsss-20", "--noise", 0.2, "--runs", 5, "--seed", 3, "--robust", "--json")
        outcome = cli("simulate", flights, *common, "--loss-price", 50, *rules, *options)
        assert outcome.status == 0, outcome.stderr
        result = outcome.json
        varying = {key: result.pop(key) for key in ("seconds", "slowest_step_s", "run_id")}
        return result, varying["run_id"], outcome.stderr

    plain, untracked, _ = study("--no-track")
    assert untracked is None
    assert not (tmp_path / "workspace" / "mlruns").exists()
    two, run_id, progress = study("--workers", 2)
    assert plain == two
    assert plain["separation_losses"] > 0
    assert "5/5" in progress

    workspace = Workspace.locate()
    with tracking(workspace, "tmaflow-closed-loop") as tracker:
        metrics = tracker.metrics(run_id)
    assert metrics["separation_losses"] == plain["separation_losses"]
    interval = [metrics["mean_landing_s_lower"], metrics["mean_landing_s_upper"]]
    assert interval == plain["confidence"]["mean_landing_s"]
    (logged,) = workspace.mlruns.glob(f"**/{run_id}/**/study.json")
    assert json.loads(logged.read_text())["losses"] == plain["losses"]

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import polars as pl
import pytest

from tmaflow.features.groups import GROUPS
from tmaflow.models import training
from tmaflow.models.registry import compared_models, load_model
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic import synthetic_traffic

LOAD_AND_PREDICT = """
import sys, mlflow, pandas
model = mlflow.pyfunc.load_model("models:/tmaflow-eta-KSFO@champion")
assert "latitude" in model.metadata.signature.inputs.input_names()
predictions = model.predict(pandas.read_parquet(sys.argv[1]))
assert list(predictions) == model.metadata.signature.outputs.input_names()
predictions.to_parquet(sys.argv[2])
"""


def ask(url, endpoint, **query):
    return httpx.get(f"{url}/api/2.0/mlflow/{endpoint}", params=query, timeout=120, trust_env=False).json()


def test_four_runs_are_comparable(first_training, model):
    workspace, result = first_training
    runs = compared_models(model, workspace=workspace)
    assert list(runs) == ["baseline", "scikit-learn", "paper", "tmaflow"]
    assert len({metrics["fixes"] for metrics in runs.values()}) == 1
    assert all(metrics["mae_s_050_100_nm"] < metrics["mae_s_150_200_nm"] for metrics in runs.values())
    assert runs["baseline"]["mae_s"] == pytest.approx(result.baseline_mae_s)
    assert all(f"ablation_mae_s_without_{group}" in runs["tmaflow"] for group in GROUPS)
    artifacts = workspace / "mlruns" / "artifacts"
    assert len(list(artifacts.rglob("ape.png"))) == 4
    shares = [json.loads(path.read_text()) for path in artifacts.rglob("feature_importance.json")]
    assert [sum(share.values()) for share in shares] == pytest.approx([1, 1, 1])
    assert not list(artifacts.rglob("*.pkl"))


def test_mlflow_alone_loads_the_champion_in_a_new_process(first_training, model, traffic, tmp_path):
    tracks = traffic.tracks[:2000].with_columns(pl.col("altitude", "groundspeed").cast(pl.Int64))
    tracks.write_parquet(tmp_path / "in.parquet")
    settings = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_TRACKING_URI": f"sqlite:///{first_training[0]}/mlruns/mlflow.db",
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    command = [sys.executable, "-c", LOAD_AND_PREDICT, "in.parquet", "out.parquet"]
    subprocess.run(command, env=os.environ | settings, cwd=tmp_path, check=True)
    predicted = pl.read_parquet(tmp_path / "out.parquet")
    assert len(predicted) > 500
    assert predicted["seconds_to_boundary"].equals(model.predict(tracks)["seconds_to_boundary"])


def test_the_ui_serves_a_workspace_and_receives_runs_from_another(cli, workspace, tmp_path, monkeypatch):
    other = tmp_path / "other"
    least = synthetic_traffic("NZAA", days=1, arrivals_per_day=20, interval_s=90).tracks
    ingest(least.select("icao24", "timestamp", "latitude", "longitude"), airport="NZAA", workspace=other)
    command = [sys.executable, "-m", "tmaflow", "ui", "--port", "0", "--workspace", workspace, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as ui:
        try:
            announced = json.loads(ui.stdout.readline())
            url = announced["url"]
            monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
            monkeypatch.setenv("no_proxy", "127.0.0.1")
            assert "MLflow" in httpx.get(url, timeout=120, trust_env=False).text
            assert httpx.get(url.rpartition("/")[0], trust_env=False).status_code == 401
            assert load_model("KSFO", workspace=other).version == 1
            shown = re.fullmatch(rf"{url}/#/experiments/(\d+)/runs\?.*", announced["page"])[1]
            assert (
                ask(url, "experiments/get", experiment_id=shown)["experiment"]["name"] == "tmaflow-eta-KSFO"
            )

            first = cli("train", "--airport", "NZAA", "--workspace", other, "--json")
            assert (first.json["promoted"], first.json["test_flights"], first.stderr) == (True, 5, "")
            run = ask(url, "runs/get", run_id=first.json["run_id"])["run"]
            assert run["info"]["status"] == "FINISHED"
            assert "data_fingerprint" in {tag["key"] for tag in run["data"]["tags"]}

            monkeypatch.setattr(training, "log_comparisons", lambda *_: None)  # sent once is enough
            tied = cli("train", "--airport", "NZAA", "--workspace", other, "--force", "--json").json
            assert (tied["version"], tied["promoted"], tied["champion"]) == (2, False, 1)
            assert load_model("NZAA", workspace=other).version == 1
            assert load_model("NZAA", workspace=other, version="challenger").version == 2
            assert not (other / "mlruns" / "mlflow.db").exists()
        finally:
            ui.terminate()
    assert ui.returncode == 0


def test_a_server_that_is_down_is_named_without_its_password(cli, workspace, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hunter2@{address}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        outcome = cli("train", "--airport", "KSFO")
    assert outcome.status == 2
    assert address in outcome.stderr
    assert "hunter2" not in outcome.stderr

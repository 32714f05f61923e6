"""Programs written for a release keep working, and what it stored opens whole. See `record.py`."""

import hashlib
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from datetime import date
from pathlib import Path

import httpx
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tmaflow
from tests.flows.conftest import start  # noqa: F401
from tests.released import interface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-0.1.json").read_text())


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """Synthetic traffic at Manchester, as release 0.1 served it. It lies where the `cli` fixture looks."""
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with tarfile.open(HERE / "workspace-0.1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "workspace"


def assert_has(present, released):
    assert len(released) > 10
    assert_frame_equal(present.select(released.columns), released, check_exact=False, abs_tol=1e-3)


@pytest.mark.parametrize("part", ["library", "command_line"])
def test_every_released_name_argument_and_flag_is_still_taken(part):
    assert list(interface.breaks(RELEASED[part], getattr(interface, part)())) == []


def test_a_break_would_be_noticed():
    def before(a, b=0, *, c=0): ...

    def moved(a, new=0, b=0, *, c=0): ...

    def needy(a, b=0, *, c): ...

    def grown(a, b=0, c=0, *, d=0): ...

    def breaks(after):
        return list(interface.breaks({"f": interface.arguments(before)}, {"f": interface.arguments(after)}))

    assert [len(breaks(after)) for after in (moved, needy, grown)] == [1, 1, 0]


def test_commands_still_give_their_exit_statuses_json_keys_and_columns(cli, workspace, monkeypatch):
    monkeypatch.chdir(workspace.parent)
    for name, text in interface.INPUTS.items():
        Path(name).write_text(text)
    for command in interface.COMMANDS:
        done, released = cli(*command.split(), "--json"), RELEASED["commands"][command]
        lost = set(released["keys"]) - interface.keys(done.json)
        assert (command, done.status, lost) == (command, released["status"], set()), done.stderr
    for name, columns in RELEASED["columns"].items():
        assert Path(name).read_text().partition("\n")[0].split(",")[: len(columns)] == columns


def test_the_store_airspace_and_rules_open_whole(workspace):
    store = tmaflow.Store("EGCC", workspace=workspace)
    assert_has(store.arrivals(), pl.read_parquet(workspace / "arrivals.parquet"))
    counts = json.loads((workspace / "counts.json").read_text())
    assert {"fixes": len(store.fixes()), "weather": len(store.weather())} == counts

    learned = tmaflow.load_airspace(workspace / "airspaces" / "egcc-270.toml")
    flights = [tmaflow.Flight(f"F{n}", entry, 600 * n) for n, entry in enumerate(learned.entries)]
    problem = tmaflow.Problem(flights, learned, str(workspace / "rules.toml"))
    assert (problem.rules.runway_gap_s, tmaflow.solve(problem).status) == (150, "optimal")


def test_the_model_predicts_the_same_also_through_mlflow(workspace, monkeypatch):
    tracks, released = (pl.read_parquet(workspace / f"{name}.parquet") for name in ("tracks", "predicted"))
    assert_has(tmaflow.predict(tracks, airport="EGCC", workspace=workspace), released)

    import mlflow.pyfunc

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{workspace}/mlruns/mlflow.db")
    model = mlflow.pyfunc.load_model("models:/tmaflow-eta-EGCC@champion")
    plain = tracks.with_columns(pl.col("timestamp").dt.replace_time_zone(None)).to_pandas()
    assert_has(pl.from_pandas(model.predict(plain)), pl.read_parquet(workspace / "no-weather.parquet"))


def test_the_deployment_is_served_again_with_its_history(workspace, start):  # noqa: F811
    place = f"{socket.gethostname()} {workspace.as_uri()}"
    name = f"EGCC-{hashlib.sha256(place.encode()).hexdigest()[:8]}"  # as if it had been served from here
    with closing(sqlite3.connect(workspace / ".prefect" / "prefect.db")) as database, database:
        database.execute("UPDATE deployment SET name = ?", [name])
    new_day = tmaflow.synthetic_traffic(
        "EGCC", days=1, arrivals_per_day=8, interval_s=60, start=date(2024, 3, 4)
    )
    new_day.write(workspace / "inbox")

    serve = start("tmaflow", "serve", "--workspace", workspace)
    serve.wait_until(lambda: re.search("Report:|failed", serve.stderr))

    assert "Trained version 2" in serve.stderr
    assert "failed" not in serve.stderr
    api = (workspace / ".prefect" / "address").read_text().strip() + "/api"
    (deployment,) = httpx.post(f"{api}/deployments/filter", timeout=60).json()
    started = {"deployment_id": {"any_": [deployment["id"]]}, "start_time": {"is_null_": False}}
    assert httpx.post(f"{api}/flow_runs/count", json={"flow_runs": started}, timeout=60).json() == 2
    serve.popen.terminate()
    assert serve.wait() == 0


def test_the_modules_that_old_deployments_and_installed_scripts_name_are_there(workspace):
    with closing(sqlite3.connect(workspace / ".prefect" / "prefect.db")) as database:
        ((entrypoint,),) = database.execute("SELECT entrypoint FROM deployment")
    script = f"import pkgutil; print(*map(pkgutil.resolve_name, [{entrypoint!r}, 'tmaflow.cli._app:start']))"
    environment = os.environ | {"PREFECT_HOME": str(workspace / ".prefect")}
    found = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert re.search("Flow.*function start", found.stdout), found.stderr

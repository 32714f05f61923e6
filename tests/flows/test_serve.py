"""`tmaflow serve` as a real process, with the Prefect server that it starts."""

import re
import signal
from datetime import UTC, datetime, timedelta

import httpx
import psutil
import pytest

from tests.pipelines.loopback import CREDENTIALS
from tmaflow import InputError, flows
from tmaflow.flows.serving.due import files_due
from tmaflow.flows.serving.settings import read_settings
from tmaflow.models import training
from tmaflow.models.registry import load_model, roll_back
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.store.transaction import changing
from tmaflow.pipelines.synthetic import synthetic_traffic
from tmaflow.workspace import Workspace

EVERY_MINUTE = "airport = 'KSFO'\n[serve]\ncron = '* * * * *'\nport = 0\n[inbox]\nsettle_s = 0\n"


def save_credentials(api_url):
    from prefect.blocks.system import Secret
    from prefect.settings import PREFECT_API_URL, temporary_settings

    as_opensky_gives_them = {"clientId": CREDENTIALS.client_id, "clientSecret": CREDENTIALS.client_secret}
    with temporary_settings({PREFECT_API_URL: api_url}):
        Secret(value=as_opensky_gives_them).save("opensky")


def survivors(processes):
    return [one for one in psutil.wait_procs(processes, timeout=20)[1] if one.status() != "zombie"]


def test_the_schedule_fires_and_a_new_day_makes_a_new_version(
    start, services, tmp_path, cli, prefect_session, monkeypatch
):
    workspace, yesterday = tmp_path / "workspace", datetime.now(UTC).date() - timedelta(days=1)
    earlier = synthetic_traffic("KSFO", days=3, arrivals_per_day=15, start=yesterday - timedelta(days=3))
    ingest(earlier.tracks, airport="KSFO", workspace=workspace)
    monkeypatch.setattr(training, "log_comparisons", lambda *_: None)  # the served run makes them
    assert training.train("KSFO", workspace=workspace).version == 1
    (workspace / "tmaflow.toml").write_text(EVERY_MINUTE)

    serve = start("tmaflow", "serve", "--workspace", workspace, **services.environment)
    serve.wait_until(lambda: "Serving KSFO" in serve.stderr)
    address = re.search(r"(http://127\.0\.0\.1:\d+)/\w+", serve.stderr)
    api_url = address[0] + "/api"
    assert httpx.post(f"{address[1]}/api/deployments/filter").status_code == 401
    assert (workspace / ".prefect" / "address").read_text().strip() == address[0]
    with monkeypatch.context() as patch:  # The port alone is enough only for who can read the workspace.
        patch.setenv("PREFECT_API_URL", f"{address[1]}/api")
        with flows.session(workspace) as joined:
            assert joined == api_url
        with pytest.raises(InputError, match="wants a secret"), flows.session(tmp_path / "other"):
            pass
    assert "another tmaflow serve" in cli("serve").stderr
    # Only a scheduled run can find out that there is now an account.
    save_credentials(api_url)
    with (workspace / "tmaflow.toml").open("a") as settings:
        settings.write("[fetch]\ncredentials_block = 'opensky'\n")
    serve.wait_until(lambda: re.search("Trained version 2.*Report:|failed", serve.stderr, re.DOTALL))

    assert "failed" not in serve.stderr
    assert Store("KSFO", workspace=workspace).fetched_days()
    assert load_model("KSFO", workspace=workspace, version="challenger").version == 2
    assert (workspace / "reports" / "KSFO.html").exists()
    started = {"flow_runs": {"deployment_id": {"is_null_": False}, "start_time": {"is_null_": False}}}
    runs = httpx.post(f"{api_url}/flow_runs/filter", json=started, timeout=60).json()
    assert {run["auto_scheduled"] for run in runs} == {True}

    family = psutil.Process(serve.popen.pid).children(recursive=True)
    serve.popen.terminate()
    assert (serve.wait(), serve.stdout, survivors(family)) == (0, "Stopped.\n", [])
    assert "Traceback" not in serve.stderr
    written = [serve.stderr.encode(), *(path.read_bytes() for path in workspace.rglob("*") if path.is_file())]
    assert not any(CREDENTIALS.client_secret.encode() in content for content in written)

    # With no new day, only another champion is a reason for a new report.
    (workspace / "tmaflow.toml").write_text(EVERY_MINUTE)
    assert flows.daily(workspace=workspace).report is None
    other = roll_back("KSFO", workspace=workspace, to=3 - load_model("KSFO", workspace=workspace).version)
    assert f"(version {other.version})" in flows.daily(workspace=workspace).report.read_text()


def test_on_a_named_server_due_days_and_a_dropped_file_start_runs_until_ctrl_c(
    start, services, prefect_session, tmp_path
):
    rarely = EVERY_MINUTE.replace("* * * * *", "0 0 29 2 *")
    (tmp_path / "tmaflow.toml").write_text(f"{rarely}[fetch]\ncredentials_block = 'absent'")
    serve = start(
        "tmaflow", "serve", "--workspace", tmp_path, PREFECT_API_URL=prefect_session, **services.environment
    )
    serve.wait_until(lambda: "The run failed: Prefect has no Secret block named 'absent'" in serve.stderr)
    assert not (tmp_path / ".prefect" / "prefect.db").exists()

    # Another ingest holds the store, so the run is certain to be under way when Ctrl-C comes.
    with changing(Store("KSFO", workspace=tmp_path).folder):
        synthetic_traffic("KSFO", days=1, arrivals_per_day=3).tracks.write_csv(tmp_path / "inbox" / "day.csv")
        serve.wait_until(lambda: "Waiting for another ingest" in serve.stderr)
        family = psutil.Process(serve.popen.pid).children(recursive=True)
        serve.signal_group(signal.SIGINT)
        assert (serve.wait(), survivors(family)) == (0, [])

    assert "Traceback" not in serve.stderr
    ours = [
        one for one in httpx.post(f"{prefect_session}/deployments/filter").json() if one["name"][:4] == "KSFO"
    ]
    assert [one["paused"] for one in ours] == [True]
    assert list(files_due(Store("KSFO", workspace=tmp_path), read_settings(Workspace(tmp_path)))) == [
        "day.csv"
    ]


def test_check_shows_what_is_due_and_starts_nothing(cli, services, tmp_path):
    workspace, today = tmp_path / "workspace", datetime.now(UTC).date()
    workspace.mkdir()
    first = today - timedelta(days=2)
    (workspace / "tmaflow.toml").write_text(
        f"airport = 'KSFO'\n[fetch]\nsource = 'rest'\nfirst_day = {first}"
    )

    plan = cli("serve", "--check", "--json").json

    assert plan["days_due"][:2] == [str(first), str(today - timedelta(days=1))]
    assert [path.name for path in workspace.iterdir()] == ["tmaflow.toml"]


def test_a_file_that_has_only_just_come_is_not_passed_over_in_silence(
    cli, prefect_session, services, tmp_path, caplog
):
    """The manual says that a file which `--check` does not list may be removed."""
    inbox = tmp_path / "workspace" / "inbox"
    inbox.mkdir(parents=True)
    (inbox / "day.csv").write_text("still being copied")
    (inbox.parent / "tmaflow.toml").write_text("airport = 'KSFO'\n[inbox]\nsettle_s = 3600")

    plan = cli("serve", "--check").stdout
    assert "day.csv" in plan
    assert "no OpenSky credentials" in plan
    assert cli("serve", "--once").status == 0
    assert "changed in the last 3600 s" in caplog.text


def test_once_does_one_run_and_reports_a_bad_file(cli, prefect_session, services, tmp_path):
    inbox = tmp_path / "workspace" / "inbox"
    synthetic_traffic("KSFO", days=1, arrivals_per_day=3).write(inbox)
    (inbox / "empty.csv").touch()
    (inbox.parent / "tmaflow.toml").write_text("[inbox]\nsettle_s = 0")

    done = cli("serve", "--once", "--airport", "KSFO", "--json")

    assert done.status == 2
    assert [("empty.csv" in message) for message in done.json["rejected"]] == [True]
    assert len(Store("KSFO", workspace=inbox.parent).arrivals()) == 3


def test_no_airport_gets_a_message(cli):
    refused = cli("serve")
    assert refused.status == 2
    assert "tmaflow.toml" in refused.stderr
    assert "--airport" in refused.stderr

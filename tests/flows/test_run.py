import json
import socket
from pathlib import Path

import httpx
import pytest

from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture
def listener():
    """A loopback socket that accepts nothing, so that any connection to it is left waiting."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    traffic = synthetic_traffic("KSFO", days=3, arrivals_per_day=25, interval_s=60)
    return traffic.write(tmp_path_factory.mktemp("synthetic"))


def test_demo_needs_no_network_keeps_to_its_folder_and_runs_twice(
    start, listener, tmp_path, cli, prefect_session
):
    workspace, home = tmp_path / "workspace", tmp_path / "home"
    home.mkdir()
    outside = f"http://127.0.0.1:{listener.getsockname()[1]}"
    proxies = dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], outside)
    demo = start(
        *("tmaflow", "demo", "--workspace", workspace, "--json"),
        **proxies,
        ALL_PROXY=outside.replace("http", "socks5"),
        MLFLOW_TRACKING_URI=outside,
        HOME=home,
    )

    assert demo.wait() == 0, demo.stderr
    result = json.loads(demo.stdout)
    assert 40 <= result["arrivals"] <= 55
    assert 0 < result["mae_s"] < result["baseline_mae_s"]
    assert "Charles de Gaulle" in Path(result["report"]).read_text()
    recorded, first_come, optimised = result["scenarios"]
    assert first_come["flights"] == optimised["flights"] == 2 * recorded["flights"]
    assert recorded["mean_holding_s"] < optimised["mean_holding_s"] < 0.95 * first_come["mean_holding_s"]
    assert optimised["against_fcfs"]["verdict"].startswith("not claimed")
    assert "This is a what-if, not a validated saving." in Path(result["report"]).read_text()
    assert len(demo.stderr.splitlines()) == 5, "a line for the sample and one for each stage, and no banner"
    with pytest.raises(BlockingIOError):
        listener.accept()
    assert [path.name for path in workspace.iterdir()] == ["demo"]
    assert not (home / ".prefect").exists()

    to_edit = workspace / "demo" / "what-if.toml"
    to_edit.write_text(edited := to_edit.read_text().replace("traffic_change = 1.0", "traffic_change = 0.5"))
    again = cli("demo")
    assert again.status == 0
    assert to_edit.read_text() == edited
    assert f"{optimised['mean_holding_s']:6,.0f} s {optimised['fuel_kg']:5,.0f} kg" in again.stdout
    assert "not a validated saving" in again.stdout
    for expected in ("Nothing new to train on", "smaller ring", "only a small model", result["report"]):
        assert expected in again.stdout


def test_run_learns_a_missing_airspace_and_goes_through_a_flow_for_each_stage(cli, prefect_session, tmp_path):
    (tmp_path / "synthetic.txt").write_text("2021/10/07 12:00\nLFPO 071200Z 06005KT CAVOK 15/08 Q1028\n")

    done = cli("run", paris_sample(), "--metar", tmp_path / "synthetic.txt", "--airport", "lfpo", "--json")

    assert done.status == 0, done.stderr
    assert "learned from the tracks" in done.json["airspace_notes"][0]
    assert list((tmp_path / "workspace").glob("airspaces/lfpo-*.toml"))
    assert done.json["arrivals"] > done.json["replay"]["flights"] > 0
    assert done.json["weather_reports"] == 1
    assert done.json["fixes"] > 2 * done.json["scored_fixes"] > 0
    assert done.json["promoted"]
    assert Path(done.json["report"]).parent == tmp_path / "workspace" / "reports"
    with httpx.Client(base_url=prefect_session) as api:
        names = {flow["id"]: flow["name"] for flow in api.post("/flows/filter").json()}
        runs = api.post("/flow_runs/filter", json={"sort": "START_TIME_ASC"}).json()
    ours = [run for run in runs if run["parameters"].get("workspace") == str(tmp_path / "workspace")]
    assert [(names[run["flow_id"]], run["state_type"]) for run in ours] == [
        (f"tmaflow-{stage}", "COMPLETED") for stage in ("run", "ingest", "train", "evaluate", "schedule")
    ]


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        (["absent.csv", "--airport", "KSFO"], "absent.csv"),
        (["{tracks}", "--airport", "KSFO", "--metar", "absent.txt"], "absent.txt"),
        (["{tracks}", "--airport", "SFO"], "Use KSFO"),
        (["{tracks}", "--airport", "KSFO", "--airspace", "lfpg-east"], "belongs to LFPG"),
        (["{tracks}", "--airport", "KSFO", "--airspace", "ksfo-wets"], "ksfo-west"),
    ],
)
def test_a_mistyped_name_is_refused_before_anything_is_written(cli, files, tmp_path, arguments, culprit):
    refused = cli("run", *(argument.format(tracks=files.tracks[0]) for argument in arguments))

    assert refused.status == 2
    assert culprit in refused.stderr
    assert not (tmp_path / "workspace").exists()


def test_a_malformed_file_inside_the_flow_gets_one_message(cli, prefect_session, tmp_path):
    bad = tmp_path / "bad.csv"
    bad.write_text("timestamp,icao24,longitude\n2024-03-01T00:00:00Z,abc123,-122\n")

    refused = cli("run", bad, "--airport", "KSFO")

    assert refused.status == 2
    assert refused.stderr.count("bad.csv") == 1
    assert "latitude" in refused.stderr
    assert "Traceback" not in refused.stderr
    assert Store("KSFO", workspace=tmp_path / "workspace").days() == []


def test_one_bad_file_stops_the_run_and_the_others_are_kept(cli, prefect_session, files, tmp_path):
    bad = tmp_path / "cut.parquet"
    bad.write_bytes(files.tracks[0].read_bytes()[:2000])

    refused = cli("run", *files.tracks, bad, "--airport", "KSFO")

    assert refused.status == 2
    assert "cut.parquet" in refused.stderr
    assert len(Store("KSFO", workspace=tmp_path / "workspace").arrivals()) == 75
    assert not (tmp_path / "workspace" / "mlruns").exists()

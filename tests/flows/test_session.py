import os
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pytest

from tmaflow import flows
from tmaflow.errors import InputError
from tmaflow.flows import session
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture
def no_server_named(monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)


def servers_in(workspace):
    children = psutil.Process().children()
    return [child for child in children if child.status() != "zombie" and str(workspace) in child.cwd()]


def test_a_session_leaves_no_server_database_or_variable_behind(no_server_named, tmp_path):
    before = dict(os.environ)
    with session(tmp_path) as url:
        (server,) = servers_in(tmp_path)
        assert [link.laddr.ip for link in server.net_connections() if link.status == "LISTEN"] == [
            "127.0.0.1"
        ]
        assert os.environ["PREFECT_API_URL"] == url

    assert not server.is_running()
    assert dict(os.environ) == before
    assert not list(tmp_path.glob(".prefect/run-*"))


def test_a_session_beside_another_gets_its_own_server(no_server_named, tmp_path):
    with session(tmp_path) as first, pytest.MonkeyPatch.context() as patch:
        patch.delenv("PREFECT_API_URL")
        with session(tmp_path) as second:
            assert first != second
            assert len({server.cwd() for server in servers_in(tmp_path)}) == 2


def test_threads_know_the_server_even_if_prefect_was_imported_first(no_server_named, tmp_path):
    """Otherwise Prefect starts one of its own for them, which anyone can use."""
    from prefect.settings import get_current_settings

    with session(tmp_path) as url, ThreadPoolExecutor(1) as pool:
        assert pool.submit(get_current_settings).result().api.url == url


def test_a_named_server_is_used_instead(prefect_session, tmp_path):
    with session(tmp_path) as url:
        assert url == prefect_session
        assert not servers_in(tmp_path)


def test_flows_take_one_file_by_name_and_work_in_the_sessions_workspace(
    prefect_session, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    files = synthetic_traffic("KSFO", days=1, arrivals_per_day=3, interval_s=60).write(tmp_path)

    with session("chosen"):
        flows.ingest(str(files.tracks[0]), airport="KSFO", metar=str(files.metar))

    assert (tmp_path / "chosen" / "data" / "KSFO").is_dir()
    assert not (tmp_path / "data").exists()


def test_the_public_names_are_the_documented_ones(prefect_session):
    page = (Path(__file__).parents[2] / "docs" / "operation.md").read_text()
    table = page.partition("| Flow | Does |")[2].partition("\n\n")[0]
    documented = set(re.findall(r"^\| `(\w+)", table, re.MULTILINE)) | set(re.findall(r"\w+Result", table))
    assert {getattr(flows, name).__name__ for name in flows.__all__} == documented | {"session"}


def test_the_server_reports_no_telemetry(prefect_session):
    settings = httpx.get(f"{prefect_session}/admin/settings", timeout=300).json()
    assert settings["server"]["analytics_enabled"] is False


def test_the_server_refuses_whoever_lacks_the_secret(prefect_session):
    bare = prefect_session.rsplit("/", 2)[0]
    assert httpx.post(f"{bare}/api/flows/", json={"name": "unasked"}, timeout=300).status_code == 401
    assert httpx.get(f"{prefect_session}/health", headers={"Host": "example.invalid"}).status_code == 403
    assert "unasked" not in httpx.post(f"{prefect_session}/flows/filter").text


def test_a_named_server_that_is_down_gets_a_message(monkeypatch, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/api")
        with pytest.raises(InputError, match="PREFECT_API_URL: no Prefect server"), session(tmp_path):
            pass


def test_a_local_server_that_dies_gets_a_message(no_server_named, tmp_path):
    def lose_the_server(url):
        (server,) = servers_in(tmp_path)
        server.kill()
        httpx.get(f"{url}/health", timeout=300)

    with pytest.raises(InputError, match=r"server stopped.*server\.log"), session(tmp_path) as url:
        lose_the_server(url)


def test_the_server_ends_when_its_parent_is_killed(start, tmp_path):
    parent = start("tmaflow", "demo", "--workspace", tmp_path)
    (server,) = parent.wait_until(psutil.Process(parent.popen.pid).children)

    parent.popen.kill()

    deadline = time.monotonic() + 300
    while server.is_running() and server.status() != "zombie":
        assert time.monotonic() < deadline
        time.sleep(0.05)

"""A real Dask scheduler and two workers, each a process on loopback."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

from tmaflow import flows
from tmaflow.errors import InputError
from tmaflow.flows import cluster
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic

DAYS = 6

# Holds a worker's first day at its first write, so that it is certain to die in the middle of one.
STALL = """
import pathlib, time
from tmaflow.pipelines.ingest import day
from tmaflow.pipelines.store.parts import write_part

def write_and_stall(folder, name, rows, **options):
    written = write_part(folder, name, rows, **options)
    if "killed" in folder.parts:
        pathlib.Path({marker!r}).touch()
        time.sleep(600)
    return written

day.write_part = write_and_stall
"""


def contents(workspace):
    folder = Store("KSFO", workspace=workspace).folder
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_two_workers_give_local_results_even_if_one_is_killed(start, prefect_session, tmp_path):
    files = synthetic_traffic("KSFO", days=DAYS, arrivals_per_day=20, interval_s=60).write(tmp_path)
    address_file, stalled, stall = tmp_path / "scheduler.json", tmp_path / "stalled", tmp_path / "stall.py"
    stall.write_text(STALL.format(marker=str(stalled)))
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    common = (*local, "--scheduler-file", address_file)
    scheduler = start("dask", "scheduler", "--port", 0, *common)
    worker = ("dask", "worker", "--nthreads", 1, "--no-nanny", "--preload", "tmaflow.flows", *common)
    doomed, _ = start(*worker, "--preload", stall), start(*worker)
    scheduler.wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
    address = json.loads(address_file.read_text())["address"]

    def ingest(name, dask):
        return flows.ingest(
            files.tracks, metar=[files.metar], airport="KSFO", workspace=tmp_path / name, dask=dask
        )

    def study(dask):
        flights = tmp_path / "flights.csv"
        flights.write_text("flight,entry,time\nA,FLOWZ,0\nB,FLOWZ,70\nC,PIRAT,200\n")
        flown = flows.monte_carlo(flights, airspace="ksfo-west", runs=3, workspace=tmp_path, dask=dask)
        return [run.score for run in flown.runs]

    def kill_when_stalled():
        doomed.wait_until(stalled.exists)
        doomed.popen.kill()

    expected = ingest("local", None)
    assert (expected.days, expected.arrivals) == (DAYS, 20 * DAYS)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=600)
        assert ingest("spread", address) == expected
        built = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(built.values()) >= DAYS
        assert all(built.values())

        assert study(address) == study(None)

        with ThreadPoolExecutor(1) as pool:
            killing = pool.submit(kill_when_stalled)
            assert ingest("killed", address) == expected
            killing.result()
        assert len(client.nthreads()) == 1

    assert contents(tmp_path / "spread") == contents(tmp_path / "local")
    assert contents(tmp_path / "killed") == contents(tmp_path / "local")


def test_a_scheduler_that_is_down_leaves_the_store_as_it_was(prefect_session, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.2)
    files = synthetic_traffic("KSFO", days=1, arrivals_per_day=3, interval_s=60).write(tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            flows.ingest(files.tracks, airport="KSFO", workspace=tmp_path, dask=address)
    assert contents(tmp_path) == {}


def test_a_worker_names_what_it_does_not_share(prefect_session, tmp_path):
    versions = cluster._versions()
    assert cluster._fault_of_worker(versions, prefect_session, str(tmp_path)) is None
    assert "same version" in cluster._fault_of_worker(versions | {"tmaflow": "0"}, None, None)
    assert "same path" in cluster._fault_of_worker(versions, None, str(tmp_path / "absent" / "probe"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        assert "PREFECT_API_URL" in cluster._fault_of_worker(versions, url, None)

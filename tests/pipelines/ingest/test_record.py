import json
from datetime import timedelta

import pytest

from tests.pipelines.loopback import CREDENTIALS, HANG_UP, serving
from tests.pipelines.saving import as_snapshots
from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest import record as record_module
from tmaflow.pipelines.ingest.record import record
from tmaflow.pipelines.services import http
from tmaflow.pipelines.services.boxes import boxes_around
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import FIRST_DAY

STATES, RECEIVER = "/api/states/all", "/data/aircraft.json"


class Session:
    """Records around the day's first arrival, on a clock that only sleeping moves."""

    def __init__(self, server, workspace, monkeypatch):
        self.server, self.workspace = server, workspace
        self.flight = server.day(FIRST_DAY).truth.sort("boundary_time").row(0, named=True)
        self.now, self.waits, self.stop = self.flight["boundary_time"].timestamp() - 100, [], None
        server.now = lambda: self.now
        monkeypatch.setattr(record_module, "monotonic", server.now)
        for module in (record_module, http):
            monkeypatch.setattr(module, "sleep", self.sleep)
        for name, url in server.environment.items():
            monkeypatch.setenv(name, url)

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.now += seconds
        if self.stop and len(self.waits) == self.stop[0]:
            raise self.stop[1]

    def record(self, credentials=CREDENTIALS, **options):
        return record(self.server.airport, workspace=self.workspace, credentials=credentials, **options)

    def crossing_error(self):
        store = Store(self.server.airport, workspace=self.workspace)
        found = store.arrivals().filter(icao24=self.flight["icao24"])
        return abs(found["boundary_time"].item() - self.flight["boundary_time"])


@pytest.fixture
def session(server, tmp_path, monkeypatch):
    return Session(server, tmp_path, monkeypatch)


@pytest.mark.parametrize("path", [None, RECEIVER], ids=["OpenSky", "receiver"])
def test_an_arrival_is_recorded_through_faults_and_several_ingests(session, server, path):
    server.script[path or STATES] = [None] * 20 + [HANG_UP] * 5
    summary = session.record(receiver=path and server.url + path, duration_s=1500, interval_s=20)
    assert session.crossing_error() < timedelta(seconds=2)
    assert summary.fixes == Store("KSFO", workspace=session.workspace).fixes().height
    assert summary.warnings[0].startswith("1 of the polls failed")


@pytest.mark.parametrize(("credentials", "daily"), [(CREDENTIALS, 4000), (Credentials(), 400)])
def test_polling_without_end_fits_the_daily_credits(session, credentials, daily):
    session.stop = (2, KeyboardInterrupt)
    session.record(credentials)
    (box,) = boxes_around(find_airport("KSFO"), 240)
    assert 0.95 * daily < 86_400 / session.waits[0] * box.credits <= daily


def test_spent_credits_are_waited_out(session, server):
    server.script[STATES] = [(200, {"time": 1_709_251_200, "states": None})]
    server.script[STATES] += [(429, "", {"X-Rate-Limit-Retry-After-Seconds": 500})]
    session.record(duration_s=530, interval_s=20)
    assert session.waits == [20, 500]


def test_what_a_killed_run_saved_is_ingested_by_the_next(session):
    session.stop = (20, SystemExit)
    with pytest.raises(SystemExit):
        session.record(interval_s=20)
    (spool,) = session.workspace.rglob("*.jsonl")
    spool.write_bytes(spool.read_bytes() + b'{"time": 17')
    session.record(duration_s=1100, interval_s=20)
    assert session.crossing_error() < timedelta(seconds=2)
    assert list(session.workspace.rglob("*.jsonl")) == []


def test_a_box_across_180_degrees_is_split(tmp_path, monkeypatch):
    with serving("NFFN") as server:
        session = Session(server, tmp_path, monkeypatch)
        session.record(duration_s=1500, interval_s=40)
        west, east = server.requests[STATES][:2]
    assert (float(west["lomax"]), float(east["lomin"])) == (180, -180)
    assert session.crossing_error() < timedelta(seconds=3)


def test_wrong_settings_are_refused(session, server):
    with pytest.raises(InputError, match=r"aircraft\.json"):
        session.record(receiver=f"{server.url}/index.html")
    with pytest.raises(InputError, match="every 5 s"):
        session.record(interval_s=1)


def test_the_command_reads_a_receivers_file(cli, tracks, tmp_path):
    (tmp_path / "aircraft.json").write_text(json.dumps(as_snapshots(tracks.head(1))[0]))
    outcome = cli(
        "record", "--airport", "KSFO", "--receiver", tmp_path / "aircraft.json", "--duration", 1, "--json"
    )
    assert (outcome.status, outcome.json["fixes"], outcome.json["days"]) == (0, 1, 1)

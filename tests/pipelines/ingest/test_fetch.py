import json
import logging
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import polars as pl
import pytest

from tests.pipelines.loopback import CREDENTIALS, HANG_UP, HISTORY_CREDENTIALS, TRINO_REPLY, trino_error
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.fetch import fetch
from tmaflow.pipelines.services import http
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.services.endpoints import Endpoints
from tmaflow.pipelines.store.manifest import read_manifest, write_manifest
from tmaflow.pipelines.store.reading import Store

DAY = datetime.now(UTC).date() - timedelta(days=5)
NEXT = DAY + timedelta(days=1)
TRACKS, ARRIVALS, IEM, TRINO = "/api/tracks/all", "/api/flights/arrival", "/asos.py", "/v1/statement"
SPENT = (429, "", {"X-Rate-Limit-Retry-After-Seconds": 36_000})


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(http, "sleep", waits.append)
    return waits


@pytest.fixture
def run(server, tmp_path, waits):
    def run(first=DAY, last=DAY, credentials=CREDENTIALS, **options):
        return fetch("KSFO", first, last, credentials=credentials, workspace=tmp_path, **options)

    return run


@pytest.fixture
def store(tmp_path):
    return Store("KSFO", workspace=tmp_path)


@pytest.mark.parametrize("credentials", [CREDENTIALS, HISTORY_CREDENTIALS], ids=["rest", "history"])
def test_a_day_comes_with_origins_and_weather_and_is_not_asked_for_twice(run, server, store, credentials):
    summary = run(credentials=credentials)
    truth, found = server.day(DAY).truth.sort("icao24"), store.arrivals().sort("icao24")
    assert (summary.arrivals, summary.days, summary.failures, summary.warnings) == (12, 1, (), ())
    assert found["origin"].equals(truth["origin"])
    assert (found["boundary_time"] - truth["boundary_time"]).abs().max() < timedelta(seconds=2)
    assert (store.weather()["time"].dt.date() == DAY).sum() == 24
    assert server.requests[IEM][0]["report_type"] == "3,4"
    assert len(server.requests["/token"]) == 1
    assert store.fetched_days() == [DAY]

    server.requests.clear()
    again = run(credentials=credentials)
    assert (again.arrivals, again.new_rows, dict(server.requests)) == (12, 0, {})


def test_spent_credits_stop_at_once_and_the_next_run_resumes(run, server, store, waits):
    server.script[TRACKS] = [None] * 17 + [SPENT]
    summary = run(last=NEXT)
    assert "10.0 hours" in summary.failures[0]
    assert (summary.arrivals, store.fetched_days(), waits) == (17, [DAY], [])

    server.requests.clear()
    assert run(last=NEXT).arrivals == 24
    assert (len(server.requests[TRACKS]), server.requests[ARRIVALS]) == (7, [])
    assert store.fetched_days() == [DAY, NEXT]


def test_passing_faults_are_retried_with_growing_waits(run, server, waits):
    server.script[ARRIVALS] = [
        (503, "busy"),
        HANG_UP,
        (500, ""),
        (429, "", {"X-Rate-Limit-Retry-After-Seconds": 90}),
    ]
    assert run().arrivals == 12
    assert waits == sorted(waits)
    assert (len(waits), waits[-1]) == (4, 90)


def test_an_expired_token_is_renewed(run, server):
    server.script[TRACKS] = [None, (401, "")]
    assert run().arrivals == 12
    assert len(server.requests["/token"]) == 2


@pytest.mark.parametrize(
    ("path", "replies"), [(ARRIVALS, [(404, "")]), (ARRIVALS, [(200, "[]")]), (TRACKS, [(404, "")] * 5)]
)
def test_an_empty_reply_is_reported_and_asked_for_again(run, server, store, path, replies):
    server.script[path] = list(replies)
    assert "fetched again" in run().warnings[0]
    assert store.fetched_days() == []
    assert run().arrivals == 12


@pytest.mark.parametrize("reply", [(200, '[{"icao24": "ab'), (200, '{"a": 1}'), (400, "bad request")])
def test_a_malformed_reply_is_a_failure_and_the_weather_still_comes(run, server, store, reply):
    server.script[ARRIVALS] = [reply]
    assert "OpenSky" in run().failures[0]
    assert store.weather().height >= 24


def test_a_weather_reply_cut_short_is_not_stored_as_complete(run, server, store):
    query = {"station": "KSFO", "sts": f"{DAY}T00:00Z", "ets": f"{NEXT}T06:00Z", "tz": "UTC"}
    server.script[IEM] = [(200, server.metars(query)[1][:-60])]
    summary = run(last=NEXT, source="weather")
    assert f"the first {NEXT}" in summary.warnings[0]
    assert store.weather().height == 24 + 5
    assert run(last=NEXT, source="weather").warnings == ()
    assert server.requests[IEM][1]["sts"] == f"{DAY}T21:00:00Z"


def test_a_station_without_reports_names_the_remedy(run):
    assert "--station" in run(source="weather", station="ZZZZ").warnings[0]


def test_iem_is_asked_at_most_once_a_second_and_its_errors_are_named(run, server, waits):
    header = (200, "station,valid,drct\n")
    server.script[IEM] = [header, (429, "Too many"), (503, "ERROR: load"), (422, "bad station")]
    summary = run(first=DAY - timedelta(days=40), source="weather")
    assert "bad station" in summary.failures[0]
    assert len(server.requests[IEM]) == 4
    assert sum(wait >= 2 for wait in waits) == 2


def test_history_waits_for_a_full_queue_and_resumes_at_the_hour_that_failed(run, server, store):
    full = (200, trino_error("QUERY_QUEUE_FULL", "INSUFFICIENT_RESOURCES"))
    server.script[TRINO] = [full, (503, ""), (401, "")] + [None] * 20 + [full] * 5
    assert "QUERY_QUEUE_FULL" in run(credentials=HISTORY_CREDENTIALS).failures[0]
    assert store.fetched_days() == []
    server.requests.clear()
    assert run(credentials=HISTORY_CREDENTIALS).arrivals == 12
    assert len(server.requests[TRINO]) == 4


def test_history_that_covers_half_a_day_is_not_complete(run, server, store):
    server.script[TRINO] = [None] * 12 + [(200, TRINO_REPLY | {"columns": []})] * 12
    summary = run(credentials=HISTORY_CREDENTIALS)
    assert "do not cover the whole day" in summary.warnings[0]
    assert (summary.partial_days, store.fetched_days()) == ((DAY,), [])


def land_one_just_after_midnight(server, day):
    """A flight that crosses the ring on `day` and lands on the next. Gives the time of its crossing."""
    traffic = server.day(day)
    truth = traffic.truth.row(0, named=True)
    shift = datetime.combine(day + timedelta(days=1), time(0, 3), UTC) - truth["landing_time"]
    flight = traffic.tracks.filter(icao24=truth["icao24"])
    server.overnight = [flight.with_columns(pl.col("timestamp") + shift, icao24=pl.lit("f0ffff"))]
    return truth["boundary_time"] + shift


def overnight_crossing(store):
    return store.arrivals().filter(icao24="f0ffff")["boundary_time"].item()


def test_a_flight_that_lands_after_midnight_gets_its_approach_once_it_is_listed(run, server, store):
    first = datetime.now(UTC).date() - timedelta(days=2)
    second, crossing = first + timedelta(days=1), land_one_just_after_midnight(server, first)
    server.listed_until = first
    run(first, first, HISTORY_CREDENTIALS)
    server.requests.clear()
    run(first, first, HISTORY_CREDENTIALS)
    assert (len(store.arrivals()), store.fetched_days(), server.requests[TRINO]) == (12, [first], [])

    server.listed_until = second
    run(second, second, HISTORY_CREDENTIALS)
    assert abs(overnight_crossing(store) - crossing) < timedelta(seconds=2)
    assert (len(store.arrivals()), len(server.requests[TRINO])) == (25, 24 + 3)
    server.requests.clear()
    run(first, second, HISTORY_CREDENTIALS)
    assert server.requests[TRINO] == []


def test_days_that_an_earlier_release_marked_whole_are_mended(run, server, store):
    crossing = land_one_just_after_midnight(server, DAY)
    server.listed_until = DAY
    run(credentials=HISTORY_CREDENTIALS)
    server.listed_until = NEXT
    run(NEXT, NEXT, HISTORY_CREDENTIALS)
    assert overnight_crossing(store) is None
    manifest = read_manifest(store.folder)
    marks = {name: manifest.fetched[name] for name in ("tracks", "weather")}
    write_manifest(store.folder, replace(manifest, fetched=marks))

    server.requests.clear()
    assert run(NEXT, NEXT, HISTORY_CREDENTIALS).failures == ()
    assert abs(overnight_crossing(store) - crossing) < timedelta(seconds=2)
    assert len(server.requests[TRINO]) == 2 * 3


def test_a_page_that_fails_is_asked_for_again_and_its_query_is_not(run, server, store):
    server.page_rows = 100
    server.script["/v1/page"] = [(502, ""), (503, ""), None, (504, ""), HANG_UP, (200, "")]
    summary = run(credentials=HISTORY_CREDENTIALS)
    assert (summary.arrivals, summary.failures, server.script["/v1/page"]) == (12, (), [])
    assert (len(server.requests[TRINO]), len(store.fixes())) == (24, len(server.day(DAY).tracks))
    assert server.users - {None} == {"its-own-name"}


def test_a_page_that_never_comes_is_a_failure(run, server, store):
    server.page_rows, server.script["/v1/page"] = 100, [(503, "")] * 5
    assert "HTTP 503" in run(credentials=HISTORY_CREDENTIALS).failures[0]
    assert store.fetched_days() == []


def test_history_without_access_says_so_and_opens_no_browser(run, server):
    challenge = {
        "WWW-Authenticate": f'Bearer x_redirect_server="{server.url}/a", x_token_server="{server.url}/b"'
    }
    server.script[TRINO] = [(401, "", challenge)] * 2
    with pytest.raises(InputError, match="approved application"):
        run(credentials=HISTORY_CREDENTIALS)
    assert set(server.requests) == {"/token", TRINO}


@pytest.mark.parametrize(
    "wrong",
    [
        Credentials(client_id="a", client_secret="hush-wrong"),
        Credentials(username="a", password="hush-wrong"),
    ],
)
def test_secrets_reach_no_message_log_or_file(run, tmp_path, caplog, wrong):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(InputError, match="refused the credentials") as refusal:
        run(credentials=wrong)
    summary = run()
    files = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert "hush" not in f"{refusal.value} {wrong!r} {summary} {caplog.text} {files}"


def test_days_that_rest_cannot_have_are_not_asked_for(run, server):
    old = DAY - timedelta(days=60)
    assert "--source history" in run(first=old, last=old).failures[0]
    assert ARRIVALS not in server.requests


def test_credentials_are_never_sent_in_the_clear():
    with pytest.raises(InputError, match="TMAFLOW_OPENSKY_TOKEN_URL"):
        Endpoints(opensky_token="http://example.invalid/token")


def test_credentials_come_in_either_spelling():
    assert Credentials.from_mapping({"clientId": "a", "clientSecret": "b"}).for_rest
    assert not Credentials.from_mapping({"client_id": "a"})


def test_the_command(cli, server, monkeypatch):
    arguments = ("fetch", "--airport", "KSFO", "--from", DAY, "--to", DAY, "--json")
    refused = cli(*arguments)
    assert (refused.status, "OPENSKY_CLIENT_ID" in refused.stderr) == (2, True)

    monkeypatch.setenv("OPENSKY_CLIENT_ID", CREDENTIALS.client_id)
    monkeypatch.setenv("OPENSKY_CLIENT_SECRET", CREDENTIALS.client_secret)
    server.script[TRACKS] = [None, SPENT]
    stopped = cli(*arguments)
    assert (stopped.status, stopped.json["arrivals"]) == (1, 1)
    done = cli(*arguments)
    assert (done.status, done.json["arrivals"], done.json["days"]) == (0, 12, 1)


def test_a_terminal_shows_bars_with_the_log_above_them(server, tmp_path):
    command = f"-m tmaflow fetch --airport KSFO --from {DAY} --to {DAY} --json --workspace .".split()
    secrets = {"OPENSKY_CLIENT_ID": CREDENTIALS.client_id, "OPENSKY_CLIENT_SECRET": CREDENTIALS.client_secret}
    environment, (screen, terminal), drawn = os.environ | secrets | {"TERM": "xterm"}, pty.openpty(), b""
    with subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=terminal, cwd=tmp_path, env=environment
    ) as process:
        os.close(terminal)
        with suppress(OSError), open(screen, "rb", buffering=0) as file:  # noqa: PTH123
            while more := file.read(4096):
                drawn += more
        assert json.loads(process.stdout.read())["arrivals"] == 12
    # A line begins after a line feed, or where the one before was erased.
    lines = [re.sub(r"\x1b\[[\d;?]*\w|\r", "", line) for line in re.split(r"\n|\x1b\[2K", drawn.decode())]
    assert [line for line in lines if "tracks of" in line] == [f"Downloading tracks of {DAY}."]
    for bar in ("Downloading tracks", f"Arrivals of {DAY}", "Reading tracks", "Building days"):
        assert any(re.match(rf"{bar} +[^\w ]", line) for line in lines), bar

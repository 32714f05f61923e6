"""The daily flow, called directly, with OpenSky and IEM played by a server on loopback."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.pipelines.loopback import CREDENTIALS
from tmaflow import flows
from tmaflow.errors import InputError
from tmaflow.flows.serving.memory import recall, remember
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic

pytestmark = pytest.mark.usefixtures("prefect_session")


def ago(days):
    return datetime.now(UTC).date() - timedelta(days=days)


def configure(workspace, fetch=""):
    (workspace / "tmaflow.toml").write_text(f"airport = 'KSFO'\n[inbox]\nsettle_s = 0\n[fetch]\n{fetch}")
    return Store("KSFO", workspace=workspace)


def save_block(name, value):
    from prefect.blocks.system import Secret

    Secret(value=value).save(name, overwrite=True)


@pytest.fixture
def account(monkeypatch):
    monkeypatch.setenv("OPENSKY_CLIENT_ID", CREDENTIALS.client_id)
    monkeypatch.setenv("OPENSKY_CLIENT_SECRET", CREDENTIALS.client_secret)


def test_without_an_account_nothing_is_asked_of_any_service(services, tmp_path):
    configure(tmp_path)
    assert flows.daily(workspace=tmp_path).version is None
    assert not services.requests


def test_missed_days_are_caught_up_as_far_as_allowed(services, account, tmp_path, caplog):
    store = configure(tmp_path, "catch_up_days = 2")
    remember(store, first_day=ago(5))

    flows.daily(workspace=tmp_path)

    assert store.fetched_days() == [ago(2), ago(1)]
    assert f"3 missing days, from {ago(5)} to {ago(3)}" in caplog.text


def test_a_failed_fetch_fails_the_run_but_loses_neither_its_day_nor_the_inbox(services, account, tmp_path):
    store = configure(tmp_path)
    synthetic_traffic("KSFO", days=1, arrivals_per_day=3, interval_s=60).write(tmp_path / "inbox")
    services.script["/api/flights/arrival"] = [(429, "", {"X-Rate-Limit-Retry-After-Seconds": 36_000})]

    with pytest.raises(InputError, match="next run tries again"):
        flows.daily(workspace=tmp_path)
    assert len(store.arrivals()) == 3
    assert (store.fetched_days(), recall(store).first_day) == ([], ago(1))


def test_inbox_days_get_their_weather_and_a_mended_file_is_taken(services, tmp_path):
    store = configure(tmp_path, "source = 'weather'")
    (tmp_path / "inbox").mkdir()
    tracks = synthetic_traffic("KSFO", days=1, arrivals_per_day=3, interval_s=60).tracks
    tracks.drop("latitude").write_csv(tmp_path / "inbox" / "day.csv")
    (message,) = flows.daily(workspace=tmp_path).rejected
    assert "day.csv" in message

    tracks.write_csv(tmp_path / "inbox" / "day.csv")
    assert flows.daily(workspace=tmp_path).rejected == ()
    assert len(store.arrivals()) == 3
    assert (store.weather()["time"].dt.date() == store.days()[0]).sum() == 24
    assert set(services.requests) == {"/asos.py"}


@pytest.mark.parametrize("content", [None, "hush-not-json", {"clientSecret": "hush-alone"}])
def test_an_absent_or_malformed_block_is_named_and_not_quoted(services, tmp_path, content, caplog):
    name = f"opensky-{type(content).__name__.lower()}"
    configure(tmp_path, f"credentials_block = '{name}'")
    if content:
        save_block(name, content)

    with pytest.raises(InputError, match=f"Secret block.*{name}"):
        flows.daily(workspace=tmp_path)
    assert "hush" not in caplog.text
    assert not services.requests

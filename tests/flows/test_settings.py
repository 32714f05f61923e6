import random
from datetime import date

import pytest
from pydantic import ValidationError

from tmaflow.errors import InputError
from tmaflow.flows.serving.settings import Serve, read_settings
from tmaflow.workspace import Workspace

FULL = """
airport = "ksfo"
airspace = "ksfo-west"

[serve]
cron = "30  2 * * MON-FRI"
timezone = "America/Los_Angeles"

[fetch]
first_day = 2024-03-01

[inbox]
folder = "drop"
columns = { latitude = "y" }
units = { altitude = "m" }
"""


def read(folder, text, airport=None, encoding="utf-8"):
    (folder / "tmaflow.toml").write_text(text, encoding=encoding)
    return read_settings(Workspace(folder), airport)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_full_file(tmp_path, encoding):
    found = read(tmp_path, FULL.replace("\n", "\r\n"), encoding=encoding)

    assert (found.airport, found.airspace) == ("KSFO", "ksfo-west")
    assert found.fetch.first_day == date(2024, 3, 1)
    assert found.inbox.folder == str(tmp_path / "drop")
    assert (found.track_options.columns, found.track_options.units) == ({"latitude": "y"}, {"altitude": "m"})
    fires = found.serve.next_run()
    assert (fires.hour, fires.minute, fires.tzinfo.key) == (2, 30, "America/Los_Angeles")
    assert fires.weekday() < 5


def test_the_airport_of_the_command_line_is_enough_and_goes_first(tmp_path):
    assert read_settings(Workspace(tmp_path), "lfpg").inbox.folder == str(tmp_path / "inbox")
    assert read(tmp_path, 'airport = "KSFO"', "LFPG").airport == "LFPG"


@pytest.mark.parametrize(
    ("text", "clue"),
    [
        ("[serve]\ncron = 'daily at six'", "serve, cron"),
        ("[serve]\ncron = '0 6 31 2 *'", "serve, cron"),
        ("[serve]\ncron = '0 0 6 * * *'", "serve, cron"),
        ("[serve]\ntimezone = 'Paris'", "serve, timezone"),
        ("[serve]\ncorn = '0 6 * * *'", "serve, corn: unknown key"),
        ("[fetch]\nfirst_day = '01/02/2024'", "fetch, first_day"),
        ("[fetch]\nfirst_day = 20240102", "fetch, first_day"),
        ("[inbox]\nsettle_s = -1", "inbox, settle_s"),
        ("[inbox]\nfolder = '.'", "inbox, folder"),
        ('[inbox]\nfolder = "in\\u0000box"', "cannot be a path"),
        ("[inbox]\nunits = { altitude = 'furlong' }", "inbox, units"),
        ("[inbox]\naircraft = ['absent.csv']", "absent.csv"),
        ("airspace = 'lfpg-east'", "belongs to LFPG"),
        ("airspace = 'ksfo-wets'", "ksfo-west"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, clue):
    with pytest.raises(InputError, match=r"tmaflow\.toml") as refusal:
        read(tmp_path, f"airport = 'KSFO'\n{text}")
    assert clue in str(refusal.value)


def test_a_secret_in_the_file_is_refused_without_being_repeated(tmp_path):
    with pytest.raises(InputError, match="client_secret") as refusal:
        read(tmp_path, "airport = 'KSFO'\n[fetch]\nclient_secret = 'hunter2'")
    assert "hunter2" not in str(refusal.value)


def test_prefect_accepts_every_schedule_that_the_settings_accept(prefect_session):
    from prefect.client.schemas.schedules import CronSchedule

    words = "* * * * * * 0 1 7 12 31 60 */5 */0 1-5 5-1 1,2 2/3 MON jan L LW 1#2 5L ? -1".split()  # noqa: SIM905
    choose, accepted = random.Random(0).choices, 0
    for written in (" ".join(choose(words, k=5)) for _ in range(1000)):
        try:
            cron = Serve(cron=written).cron
        except ValidationError:
            continue
        accepted += 1
        assert CronSchedule(cron=cron).cron.upper() == written.upper()
    assert 20 < accepted < 500


def test_a_named_schedule():
    assert Serve(cron="@daily").cron == "0 0 * * *"

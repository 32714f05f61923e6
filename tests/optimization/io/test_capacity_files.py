from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tmaflow.errors import InputError
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.capacity_files import read_daily_capacity, repeated, write_capacity
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.flight_files import read_flights

HEAD = "runway,from,to,rate_per_hour\n"
HOUR = 3600


@pytest.fixture
def read(tmp_path):
    def listed(time, capacity=None):
        (tmp_path / "flights.csv").write_text(f"flight,entry,time\na,PIBAP,{time}\n")
        if capacity is not None:
            (tmp_path / "capacity.csv").write_text(capacity)
        return read_flights(tmp_path / "flights.csv", "wsss-20", capacity=tmp_path / "capacity.csv")

    return listed


@pytest.mark.parametrize(
    ("time", "row"),
    [
        ("28000", "20R,28800,32400,30"),
        ("07:50", "20r,8:00,09:00,30"),
        ("07:50", "20R,0800,0900,30"),
        ("2024-03-13T07:50:00Z", "20R,2024-03-13T08:00:00Z,2024-03-13T10:00:00+01:00,30"),
        ("2024-03-13T07:50:00Z", "20R,13/03/2024 08:00,13/03/2024 09:00,30"),
        ("2024-03-13T07:50:00Z", "20R,08:00,09:00,30"),
        ("2024-03-13T08:50:00+01:00", "20R,09:00,10:00,30"),
        ("2024-03-13T08:50:00+01:00", "20R,2024-03-13 09:00,2024-03-13 10:00,30"),
    ],
)
def test_an_interval_is_read_in_the_lists_own_time(read, time, row):
    assert read(time, HEAD + row).problem.capacity == (Capacity("20R", 8 * HOUR, 9 * HOUR, 30),)


def test_times_of_day_run_over_midnight_and_hold_on_every_day(read):
    capacity = read("2024-03-13T00:30:00Z", HEAD + "20C,23:00,01:00,closed").problem.capacity
    assert capacity == (Capacity("20C", -HOUR, HOUR, 0), Capacity("20C", 23 * HOUR, 25 * HOUR, 0))


def test_a_daily_pattern_follows_local_time(read, tmp_path):
    daily = (Capacity("20R", HOUR, 2 * HOUR, 0), Capacity("20R", 23 * HOUR, 24 * HOUR, gap_factor=1.04))
    write_capacity(daily, tmp_path / "capacity.csv", TimeForm("clock"), timezone="Europe/London")
    problem = read("2024-07-01T00:10:00Z").problem
    assert Capacity("20R", 0, HOUR, 0) in problem.capacity
    rows, zone = read_daily_capacity(tmp_path / "capacity.csv", problem.airspace)
    assert (rows, zone) == (daily, ZoneInfo("Europe/London"))
    change = datetime(2024, 3, 31, tzinfo=UTC).timestamp()  # the clocks skip from 01:00 to 02:00
    (only,) = repeated(rows, zone, change, change + 23 * HOUR)
    assert (only.start - change, only.gap_factor) == (22 * HOUR, 1.04)


def test_what_is_written_reads_the_same(read, tmp_path):
    listed = read("2024-03-13T07:50:00Z", "runway,from,to,rate,gap_factor\n20R,08:00:00.5,09:00,37.5,0.9")
    write_capacity(listed.problem.capacity, tmp_path / "capacity.csv", listed.time_form)
    assert read("2024-03-13T07:50:00Z").problem == listed.problem
    assert listed.problem.capacity == (Capacity("20R", 8 * HOUR + 0.5, 9 * HOUR, 37.5, gap_factor=0.9),)


def test_intervals_far_from_the_flights_get_a_warning(read, caplog):
    read("2024-03-13T07:50:00Z", HEAD + "20R,2024-03-14T08:00Z,2024-03-14T09:00Z,0")
    assert "no interval is near the flights" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "20L,0,60,0", "line 2: wsss-20 has no runway '20L'. Use one of: 20C, 20R"),
        (HEAD + "20R,60,0,0", "line 2: the interval must end"),
        (HEAD + "20R,0,60,", "line 2: rate_per_hour is empty"),
        (HEAD + "20R,0,60,-3", "line 2: rate_per_hour is -3"),
        (HEAD + "20R,0,,3", "line 2: to is empty"),
        (HEAD + "20R,2024-03-13T08:00Z,2024-03-13T09:00Z,3", "line 2: from is .* Write seconds"),
        ("runway,from,to\n20R,0,60", "no column rate_per_hour"),
        ("runway,from,to,gap_factor\n20R,0,60,0", "line 2: gap_factor is 0"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"capacity.csv.*{message}"):
        read("0", content)

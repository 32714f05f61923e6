import csv
from datetime import datetime

import openpyxl
import pytest

from tmaflow.errors import InputError
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.pipelines.aircraft import scheme_category


@pytest.fixture
def read(tmp_path):
    def listed(header, *rows, rules=None):
        lines = [f"F{number},PIBAP,{row}" for number, row in enumerate(rows)]
        (tmp_path / "flights.csv").write_text("\n".join([f"flight,entry,{header}", *lines]))
        return read_flights(tmp_path / "flights.csv", "wsss-20", rules)

    return listed


def written(listed):
    return [listed.time_form.write(flight.time) for flight in listed.problem.flights]


@pytest.mark.parametrize(
    "times",
    [
        ("13/03/2024 08:00:00", "13/03/2024 08:02:30"),
        ("3/13/2024 8:00:00 AM", "3/13/2024 8:02:30 AM"),
        ("13.03.2024 08:00", "13.03.2024 08:02:30"),
        ("13 Mar 2024 08:00", "13 Mar 2024 08:02:30"),
        ("2024/03/13 8:00 UTC", "20240313T080230Z"),
        ("45364.333333", "45364.335069"),
    ],
)
def test_dates_are_read_as_tracks_spell_them(read, times):
    assert written(read("time", *times)) == ["2024-03-13T08:00:00.000Z", "2024-03-13T08:02:30.000Z"]


def test_a_workbook_is_read_like_its_csv(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Flight", "Entry", "Time"])
    book.active.append(["F0", "PIBAP", datetime(2024, 3, 1, 8, 2, 30)])  # noqa: DTZ001
    book.save(tmp_path / "flights.xlsx")
    assert read_flights(tmp_path / "flights.xlsx", "wsss-20") == read("time", "2024-03-01T08:02:30Z")


def test_a_leading_zero_gives_a_clock_time_away(read, caplog):
    assert written(read("time", "0944", "1004")) == ["09:44:00.000", "10:04:00.000"]
    assert "0944 is read as the clock time 09:44" in caplog.text
    assert written(read("time", "1000", "1004")) == ["1000.000", "1004.000"]
    assert written(read("time", "0090", "0120")) == ["90.000", "120.000"]


def test_a_date_alone_is_no_time(read):
    with pytest.raises(InputError, match=r"line 2: time '13\.03\.2024' is not a time"):
        read("time", "13.03.2024")


@pytest.mark.parametrize(
    ("rules", "wakes"),
    [("icao", ["M", "M", "H", "H", "H", "M", None]), ("recat-eu", ["C", "C", "C", "B", "B", "F", None])],
)
def test_the_type_gives_the_category_unless_one_of_the_scheme_is_stated(read, caplog, rules, wakes):
    rows = ("0,B752,", "0,b752,C", "0,B752,H", "0,B779,", "0,C5M,", "0,C560,", "0,QQQQ,")
    listed = read("time,typecode,wake", *rows, rules=rules)
    assert [flight.wake for flight in listed.problem.flights] == wakes
    assert "unknown types count as medium: QQQQ" in caplog.text


def test_icaos_category_is_the_published_one_for_every_type(test_data):
    with (test_data / "aircraft" / "wake_categories.csv").open() as file:
        published = {row["typecode"]: row["icao"] for row in csv.DictReader(file)}
    assert {code: scheme_category("icao", None, code) for code in published} == published


def test_weights_caps_and_pins_are_columns(read, caplog):
    (flight,) = read("time,cost_weight,delay_cap_s,pinned_time", "23:50,2.5,0,00:10").problem.flights
    assert (flight.cost_weight, flight.delay_cap_s, flight.pinned_time - flight.time) == (2.5, 0, 1200)
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("column", "value", "rules_that_use_it"),
    [("late_cost", 5, "runway-only"), ("runway_time", 900, "runway-only"), ("wake", "H", "icao")],
)
def test_a_column_that_the_rules_ignore_gets_a_warning(read, caplog, column, value, rules_that_use_it):
    read(f"time,{column}", f"0,{value}", rules=rules_that_use_it)
    read(f"time,{column}", "0,")
    assert caplog.text == ""
    read(f"time,{column}", f"0,{value}")
    assert f"the rules fixed-gap ignore the column {column}" in caplog.text


def test_a_column_like_one_of_ours_is_named_but_not_taken(read, caplog):
    (flight,) = read("time,weight,max_delay,airline", "0,64000,300,SIA").problem.flights
    assert (flight.cost_weight, flight.max_delay_s) == (1, 0)
    assert [message.split()[-5] for message in caplog.messages] == ["cost_weight,", "max_delay_s,"]

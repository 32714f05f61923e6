import datetime as dt
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.errors import InputError
from tmaflow.table import read_table
from tmaflow.times import TimeParser, with_iso_times

EIGHT = dt.datetime.fromisoformat("2024-03-13T08:00")


@pytest.fixture
def spelt(tmp_path):
    def spelt(*times):
        (tmp_path / "list.csv").write_text("flight;time\n" + "".join(f"A;{time}\n" for time in times))
        return [
            row["time"] for row in with_iso_times(read_table(tmp_path / "list.csv", ["time"]), ["time"]).rows
        ]

    return spelt


@pytest.mark.parametrize(
    "time",
    [
        *(
            "13/03/2024 08:00:00",
            "3/13/2024 8:00 AM",
            "13.03.2024 08:00",
            "13.03.24 8.00",
            "13 Mar 2024 08:00",
        ),
        *("13-MAR-24 08:00", "Wed, 13 March 2024 08:00", "March 13th, 2024 8:00 a.m.", "13MAR2024 0800"),
        *("2024/3/13 8:00", "20240313T080000", "202403130800", "45364.3333333333", "45364,33333333"),
    ],
)
def test_a_list_spells_a_time_in_any_usual_way(spelt, time):
    assert spelt(time) == ["2024-03-13T08:00:00"]


def test_one_clear_date_settles_the_order_and_none_is_an_error(spelt):
    assert spelt("01/03/2024 10:00", "29/02/2024 23:00")[0] == "2024-03-01T10:00:00"
    assert spelt("03/01/2024 10:00", "02/29/2024 23:00")[0] == "2024-03-01T10:00:00"
    for times in (["01/03/2024 10:00"], ["01/03/2024 10:00", "13/03/2024 10:00", "03/14/2024 10:00"]):
        with pytest.raises(InputError, match=r"line 2: time '01/03/2024 10:00' has day and month in doubt"):
            spelt(*times)


def test_serials_are_told_from_seconds(spelt):
    assert spelt("45364.33333", "45364.33611", "45365") == [
        "2024-03-13T08:00:00",
        "2024-03-13T08:04:00",
        "2024-03-14T00:00:00",
    ]
    assert spelt("0.333333333", "0.375") == ["08:00:00", "09:00:00"]
    for seconds in (["45364", "45365"], ["45364.5", "45420.25"], ["43200.123456", "43291.7"], ["0", "0.5"]):
        assert spelt(*seconds) == seconds


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.datetimes(EIGHT.replace(year=1990), EIGHT.replace(year=2060)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %y %I:%M:%S %p", "%B %d, %Y %H:%M:%S"]),
    st.sampled_from(["", "Z", " UTC", "+05:30", " -0700"]),
)
def test_a_written_time_reads_back(moment, pattern, zone):
    expected = dt.datetime.fromisoformat(
        moment.isoformat(timespec="seconds") + zone.strip().replace("UTC", "Z")
    )
    assert TimeParser()([moment.strftime(pattern) + zone]) == [expected]


def workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("List")
    for row in rows:
        sheet.append(row)
    sheet["B6"].number_format = "0000"
    book.save(path)
    return path


def test_a_workbook_reads_as_its_cells_show(tmp_path):
    rows = [
        ["Morning"],
        [],
        ["Flight", "Time"],
        ["A, 1", EIGHT],
        ["B", EIGHT.time()],
        ["C", 944],
        ["D", 1.234],
    ]
    table = read_table(workbook(tmp_path / "list.xlsx", *rows), ["flight", "time"])
    assert [(row.line, row["flight"], row["time"]) for row in table.rows] == [
        (4, "A, 1", "2024-03-13T08:00:00"),
        (5, "B", "08:00:00"),
        (6, "C", "0944"),
        (7, "D", "1.234"),
    ]


def test_a_workbook_that_hides_its_values_is_refused(tmp_path):
    with pytest.raises(InputError, match="cell B2: its formula has no saved value"):
        read_table(workbook(tmp_path / "list.xlsx", ["flight", "time"], ["A", "=1+1"]), ["flight"])
    for size, message in ((10, "cannot be read"), (2**26 + 1, "over the limit")):
        with zipfile.ZipFile(tmp_path / "bad.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/workbook.xml", bytes(size))
        with pytest.raises(InputError, match=rf"bad\.xlsx.*{message}"):
            read_table(tmp_path / "bad.xlsx", ["flight"])

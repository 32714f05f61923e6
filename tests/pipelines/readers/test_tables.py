import gzip
import re
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tests.pipelines.flying import APPROACH, NOON, fly, reports_in
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.options import TrackOptions

TRACKS = fly(APPROACH, step=20, icao24="39e123", callsign="ABC1").drop("s")
CSV = TRACKS.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")
HEADER, BODY = CSV.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "tracks.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reports_in(path, airport="EGCC", options=TrackOptions(**options))

    return read


def rows(*times):
    return "timestamp;icao24;latitude;longitude\n" + "".join(f"{time};abc123;53.4;-2.2\n" for time in times)


SAVED = {
    "BOM": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "code page": f"Trajectoires d'été\n{CSV}".encode("cp1252"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "thousands": CSV.replace("18257.0", '"18,257"'),
    "other digits and signs": re.sub(r",-([\d.]+)", r",(\1)", CSV).replace("300.0", "\uff13\uff10\uff10"),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", " , "),
    "quotes after spaces": CSV.replace("ABC1", '"ABC1"').replace(",", ", "),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "title": f"sep=,\nMy tracks, May\n\n{CSV}",
    "blank rows": CSV.replace("\n", "\n\n,,,,,,,\n"),
    "letter case": CSV.upper(),
    "two files joined": CSV + CSV,
    "last line cut short": CSV + BODY[:30],
    "gzip": gzip.compress(CSV.encode("utf-16")),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, name):
    assert_frame_equal(read(SAVED[name]), reports_in(TRACKS, airport="EGCC"))


def test_a_zip_of_one_file_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "tracks [1].zip", "w") as archive:
        archive.writestr("tracks.csv", CSV)
    assert reports_in(tmp_path / "tracks [1].zip", airport="EGCC").height == TRACKS.height


def test_addresses_are_six_hex_digits_and_never_floats(read):
    written = ["39e123", "0D001D", "D001D", "~a1b2c3", "0x3C6444", "123456"]
    text = "timestamp,icao24,latitude,longitude\n" + "".join(
        f"1716206400,{one},53.4,-2.2\n" for one in written
    )
    assert read(text)["icao24"].to_list() == ["0d001d", "123456", "39e123", "3c6444", "~a1b2c3"]


@pytest.mark.parametrize(
    "time",
    [
        *(
            "1716206400",
            "1716206400.0",
            "1716206400,0",
            "1716206400000",
            "1716206400000000",
            "1716206400000000000",
        ),
        *(
            "2024-05-20T12:00:00Z",
            "2024-05-20 12:00:00",
            "2024-05-20 14:00:00+02:00",
            "2024-05-20T05:00:00.000-0700",
        ),
        *("2024-05-20 12:00", "2024-05-20 12:00:00 UTC", "2024/05/20 12:00:00.000", "20240520T120000Z"),
        *(
            "20/05/2024 12:00:00",
            "5/20/2024 12:00:00 PM",
            "20.05.24 12:00",
            "20-May-2024 12:00",
            "May 20, 2024 12:00",
        ),
    ],
)
def test_times_are_utc(read, time):
    assert read(rows(time))["timestamp"].item() == NOON


def test_times_in_several_spellings_and_with_a_zone_option(read):
    times = read(
        rows("2024-05-20 14:00:00", "2024-05-20T12:00:01Z", "20.05.2024 14:00:02"), timezone="Europe/Paris"
    )
    assert (times["timestamp"] - NOON).dt.total_seconds().to_list() == [0, 1, 2]


def test_a_local_hour_that_comes_twice_is_counted_not_guessed(tmp_path):
    (tmp_path / "t.csv").write_text(rows("2024-10-27 01:30:00", "2024-10-27 02:30:00", "2024-10-27 03:30:00"))
    summary = ingest(
        tmp_path / "t.csv", airport="EGCC", workspace=tmp_path, options=TrackOptions(timezone="CET")
    )
    assert summary.repairs == {"unclear_local_time": 1}


def test_an_ambiguous_day_and_month_is_an_error_that_an_option_settles(read):
    with pytest.raises(InputError, match=r"line 2: the day and month .* ambiguous.*--time-format"):
        read(rows("01/02/2024 10:00:00"))
    first = datetime(2024, 2, 1, 10, tzinfo=UTC)
    assert read(rows("01/02/2024 10:00:00"), time_format="%d/%m/%Y %H:%M:%S")["timestamp"].item() == first
    assert read(rows("01/02/2024 10:00:00", "13/02/2024 10:00:00"))["timestamp"][0] == first


def test_metric_values_under_traffics_names_are_noticed(cli, tmp_path):
    metric = TRACKS.with_columns(pl.col("altitude") * 0.3048, pl.col("groundspeed") * 1852 / 3600)
    metric.rename({"latitude": "Y pos"}).write_parquet(tmp_path / "metric.parquet")
    arguments = ("ingest", tmp_path / "metric.parquet", "--airport", "EGCC", "--column", "latitude=y pos")
    refused = cli(*arguments)
    assert (refused.status, "--units metric" in refused.stderr) == (2, True)
    assert cli(*arguments, "--units", "metric", "--json").json["arrivals"] == 1


BAD = {
    "": "the file is empty",
    "Dear colleague\n": "not a format that tmaflow knows",
    "\x7fELF\x02\x01\x00\x00\x07\x03": "not a text file",
    "PAR1 and no more": "cut short or damaged",
    CSV.replace("latitude", "y"): "line 1: no column latitude.*--column latitude=NAME",
    CSV.replace("altitude,", "latitude,"): "appears twice",
    HEADER + "\n" + BODY.replace(".", ","): "line 2: more cells than the header",
    rows("noon", "later"): "line 2: 'noon' is not a date and time",
    rows("43200", "43210"): "line 2: '43200' is not a date and time",
    rows("1.71621E+09", "1.71621E+09"): "line 2: .*lost digits",
    rows("2024-05-20 12:00").replace("53.4", "53N24"): "line 2: '53N24', '-2.2' is not a position",
    rows("2024-05-20 12:00").replace("abc123", ""): "no row names its flight",
    '[{"timestamp": 1716206400, "latitude": 5': "line 1, column 41: not valid JSON",
    '{"states": [[1, 2]]}': "not laid out as any JSON format",
    '{"type": "FeatureCollection", "features": []}': "no column timestamp",
}


@pytest.mark.parametrize("content", BAD, ids=BAD.values())
def test_a_bad_file_is_refused_with_the_place_and_the_cause(read, content):
    with pytest.raises(InputError, match=rf"tracks\.csv.*{BAD[content]}"):
        read(content)


def test_a_few_bad_rows_are_dropped_and_the_first_is_named(tmp_path):
    (tmp_path / "t.csv").write_text(CSV.replace("2024-05-20 12:00:40", "soon").replace("ABC1", 'A"1', 1))
    summary = ingest(tmp_path / "t.csv", airport="EGCC", workspace=tmp_path)
    assert (summary.arrivals, summary.repairs) == (1, {"no_time": 1})
    assert "line 4: 'soon'" in summary.warnings[0]


def test_an_address_that_a_spreadsheet_spoilt_still_names_its_flight(tmp_path):
    summary = ingest(TRACKS.with_columns(icao24=pl.lit("3.90E+124")), airport="EGCC", workspace=tmp_path)
    assert (summary.arrivals, "spreadsheet" in summary.warnings[0]) == (1, True)


def test_files_past_the_limits_are_refused(read):
    with pytest.raises(InputError, match="unpacks to over"):
        read(gzip.compress(CSV.encode()) + gzip.compress(b"\n" * 2**22) * 1000)
    with pytest.raises(InputError, match="a line is over the limit"):
        read(CSV + "9" * 2**25)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "tracks"


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([TRACKS.head(4).write_csv(), TRACKS.head(3).write_json(), TRACKS.head(3).write_ndjson()]),
    st.integers(0, 500),
    st.integers(0, 40),
    st.text(',;"\n{}[]:.-e9x \u00e9', max_size=5),
)
def test_damage_gives_rows_or_a_message_and_never_a_crash(scratch, text, at, length, noise):
    scratch.write_text(text[:at] + noise + text[at + length :], encoding="utf-8")
    try:
        outcome = reports_in(scratch, airport="EGCC").height <= 4
    except InputError as error:
        outcome = str(scratch) in str(error)
    assert outcome

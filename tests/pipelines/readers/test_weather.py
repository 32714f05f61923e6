from datetime import UTC, date, datetime

import pytest

from tests.pipelines.flying import APPROACH, NOON, fly
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.readers.weather import read_weather
from tmaflow.pipelines.store.reading import Store

MILE = 1609.344 / 1852
TEN_KM = 10_000 / 1852


@pytest.fixture
def read(tmp_path):
    def read(text, name="metar-2024-06.txt"):
        (tmp_path / name).write_text(text)
        return read_weather(tmp_path / name, airport="KSFO")

    return read


@pytest.mark.parametrize(
    ("groups", "values"),
    [
        ("28012G25KT 10SM FEW008 BKN200 15/10 A2992", (280, 12, 25, 10 * MILE, "FEW", 800)),
        ("VRB03KT CAVOK 15/10 Q1013", (None, 3, None, TEN_KM, "CLR", None)),
        ("00000KT 9999 NSC 15/10 Q1013", (None, 0, None, TEN_KM, "CLR", None)),
        ("///05KT 1 1/2SM BR VV002", (None, 5, None, 1.5 * MILE, "VV", 200)),
        ("36005MPS 0800 FG OVC001", (360, 9.72, None, 800 / 1852, "OVC", 100)),
        (
            "AUTO 24010KT 200V280 9999 15/10 Q1013 TEMPO 27030G45KT 2000 BKN005",
            (240, 10, None, TEN_KM, None, None),
        ),
        ("24010KT XQ7Z 3SM ODD SCT012CB 15/10 RMK PK WND 18032/0010", (240, 10, None, 3 * MILE, "SCT", 1200)),
    ],
)
def test_a_report_is_decoded(read, groups, values):
    time, *found = read(f"METAR KSFO 051256Z {groups}=").row(0)
    assert (time, tuple(found)) == (datetime(2024, 6, 5, 12, 56, tzinfo=UTC), pytest.approx(values, abs=0.01))


def test_odd_reports_and_forecasts_never_fail_the_batch(read):
    odd = "KSFO 051156Z NIL\nKSFO 052956Z 28012KT\nTAF KSFO 051130Z 0512/0618 31030KT P6SM\nKSFO 05\n"
    assert read(f"{odd}KSFO 051256Z 28012KT\n  10SM CLR\n")["visibility_nm"].to_list() == pytest.approx(
        [10 * MILE], abs=0.01
    )


def test_the_correction_wins_in_any_order_and_in_a_later_ingest(read, tmp_path):
    plain, corrected = "KSFO 051256Z 28012KT 10SM FEW008 15/10 A2992\n", "METAR COR KSFO 051256Z 28020KT\n"
    for text in (plain + corrected + plain, plain + "KSFO 051256Z COR 28020KT"):
        assert read(text)["wind_speed"].to_list() == [20]
    for text in (plain, corrected, plain):
        (tmp_path / "2024-06.txt").write_text(text)
        ingest(metar=tmp_path / "2024-06.txt", airport="KSFO", workspace=tmp_path)
    assert Store("KSFO", workspace=tmp_path).weather()["wind_speed"].to_list() == [20]


@pytest.mark.parametrize(
    ("name", "text", "days"),
    [
        ("2024-06.txt", "31 01 30 01", ["2024-05-31", "2024-06-01", "2024-06-30", "2024-07-01"]),
        ("2024-06.txt", "29 30 31 01", ["2024-06-29", "2024-06-30", "2024-07-01"]),
        ("2024-07.txt", "31 01 02", ["2024-07-31", "2024-08-01", "2024-08-02"]),
        ("2024-08.txt", "31 01 02", ["2024-07-31", "2024-08-01", "2024-08-02"]),
        ("metar.txt", "2024/01/01|00:02\n31", ["2023-12-31"]),
        ("metar.txt", "202402291256|METAR|29 202403151256|METAR|15", ["2024-02-29", "2024-03-15"]),
    ],
)
def test_reports_are_dated_from_the_file(read, name, text, days):
    lines = (f"{item[:-2]}KSFO {item[-2:]}1256Z 28012KT".replace("|", " ") for item in text.split(" "))
    assert read("\n".join(lines), name)["time"].dt.date().cast(str).to_list() == days


def test_undated_reports_are_dated_by_the_tracks_or_refused(read, tmp_path):
    with pytest.raises(InputError, match="no year and month"):
        read("KSFO 201256Z 28012KT", "metar.txt")
    ingest(fly(APPROACH, airport="KSFO"), metar=tmp_path / "metar.txt", airport="KSFO", workspace=tmp_path)
    assert Store("KSFO", workspace=tmp_path).weather()["time"].item().date() == NOON.date()


def test_reading_without_a_store_logs_its_doubts(read, caplog):
    assert read("KOAK 051256Z 28012KT").is_empty()
    assert read_tracks(fly(APPROACH), airport="KSFO").is_empty()
    other_station, too_far = caplog.messages
    assert ("--station KOAK" in other_station, "Check --airport" in too_far) == (True, True)


@pytest.mark.parametrize(
    "text",
    [
        "station,valid,drct,sknt,gust,vsby,skyc1,skyl1\nSFO,2024-06-05 12:56,M,4.00,M,10.00,BKN,1200.00\n",
        "#DEBUG: Time Zone -> America/Los_Angeles\nstation\tvalid\tlon\tlat\tsped\tvsby\tskyc1\tskyl1\tdrct\n"
        "SFO\t2024-06-05 05:56\t-122.4\t37.6\t4.603\t10.00\tBKN\t1200.00\tnull\n",
        "station,valid,metar\nOAK,2024-06-05 12:56,KOAK 051256Z 27030KT\n"
        "SFO,2024-06-05 12:56,KSFO 051256Z VRB04KT 10SM BKN012\n",
        "Station;Valid;Drct;Sknt;Vsby;Skyc1;Skyl1\nksfo;05.06.2024 12:56;;4,00;10,00;bkn;1200,00\n",
        "station;valid;sknt;vsby;skyc1;skyl1\nSFO;2024-06-05 12:56;4;10;BKN;1.200\n",
    ],
)
def test_iem_layouts_agree(read, text):
    assert read(text).rows() == [(datetime(2024, 6, 5, 12, 56, tzinfo=UTC), None, 4, None, 8.69, "BKN", 1200)]


def test_an_unknown_zone_is_blamed_on_the_file(read):
    with pytest.raises(InputError, match=r"2024-06\.txt: .*'Mars/Olympus'.*tz=UTC"):
        read("#DEBUG: Time Zone -> Mars/Olympus\nstation,valid,sknt\nSFO,2024-06-05 12:56,4\n")


def test_a_short_download_and_another_station_are_reported(tmp_path):
    period = "#DEBUG: Time Period -> 2024-05-20 00:00:00+00:00 2024-05-22 00:00:00+00:00"
    (tmp_path / "w.csv").write_text(f"{period}\nstation,valid,sknt\nEGGP,2024-05-20 00:20,4\n")
    settings = {"metar": tmp_path / "w.csv", "airport": "EGCC", "workspace": tmp_path}
    summary = ingest(fly(APPROACH), **settings)
    short, other = summary.warnings
    assert ("less than" in short, "--station EGGP" in other, summary.weather_reports) == (True, True, 0)
    assert summary.partial_days == (date(2024, 5, 20),)
    assert ingest(station="EGGP", **settings).weather_reports == 1


def test_real_downloads_agree_with_their_own_raw_text(test_data, tmp_path):
    lines = (test_data / "weather" / "iem-jfk.csv").read_text().splitlines()[1:400]
    (tmp_path / "2019-11.txt").write_text("\n".join(line.split(",")[-2] for line in lines))
    raw = read_weather(tmp_path / "2019-11.txt", airport="KJFK")
    decoded = read_weather(test_data / "weather" / "iem-jfk.csv", airport="KJFK")
    assert raw.height == 399
    assert raw.rows() == decoded.head(399).rows()
    for name, airport, count in (
        ("empty", "KCVG", 0),
        ("measures-hfmetar", "KCVG", 287),
        ("measures2", "VOHY", 0),
    ):
        assert read_weather(test_data / "weather" / f"iem-tab-{name}.txt", airport=airport).height == count

import json
from datetime import UTC, datetime, timedelta

import pytest

from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.readers.metar import decode
from tmaflow.pipelines.store.reading import Store

TIMES = [datetime(2024, 2, 28, 18, 51, tzinfo=UTC) + timedelta(hours=6 * step) for step in range(8)]
REPORTS = [(time, f"KBOS {time:%d%H%M}Z 28012KT 10SM BKN012 05/01 A2992") for time in reversed(TIMES)]
LOCAL = timedelta(hours=-5)


@pytest.fixture
def stored(tmp_path):
    def stored(text, **options):
        (tmp_path / "from-2024-02-28").write_text(text)
        result = ingest(tmp_path / "from-2024-02-28", airport="KBOS", workspace=tmp_path, **options)
        return result, Store("KBOS", workspace=tmp_path).weather()

    return stored


def lines(line, header=""):
    return header + "\n".join(line(time, text) for time, text in REPORTS)


def isd(time, remarks, kind="FM-15"):
    place = f"010072509014739{time:%Y%m%d%H%M}4+42361-071010{kind}+0003KBOS V020"
    return f"{place}2801N00621003661MN0160931N1+00501+00101101321{remarks}"


SOURCES = {
    "AWC CSV": lines(
        lambda time, text: f"{text},KBOS,{time:%FT%TZ},42.4,-71.0",
        "No errors\n8 results\nraw_text,station_id,observation_time,latitude,longitude\n",
    ),
    "AWC JSON": json.dumps(
        [{"obsTime": time.timestamp(), "lat": 42.4, "rawOb": text} for time, text in REPORTS]
    ),
    "AWC XML": lines(
        lambda time, text: (
            f"<METAR><raw_text>{text}</raw_text><observation_time>{time:%FT%TZ}</observation_time></METAR>"
        ),
        "<response>",
    )
    + "</response>",
    "ISD": lines(lambda time, text: isd(time, f"REMMET099METAR {text}=") + "\n" + isd(time, "", "SOD  ")),
    "ISD CSV": lines(
        lambda time, text: (
            f'"72509014739","{time:%FT%T}",42.4,"280,1,N,0062,1","016093,1,N,1","MET099{text}"'
        ),
        "STATION,DATE,LATITUDE,WND,VIS,REM\n",
    ),
    "a table in local time": lines(
        lambda time, text: f"{text};{time + LOCAL:%d.%m.%Y %H:%M}", "METAR;Time\n"
    ),
    "IEM in local time": lines(
        lambda time, text: f"BOS,{time + LOCAL:%F %R},{text}", "station,valid,metar\n"
    ),
    "text, newest first": lines(lambda time, text: text),
    "dates after the reports": lines(lambda time, text: f'"{text}",{time:%FT%TZ}'),
    "wrapped": lines(
        lambda time, text: text.replace(" 10SM", "\r\r\n10SM").replace(" BKN", "\n\n  BKN") + "="
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_reports(stored, name):
    assert stored(SOURCES[name])[1].rows() == [(time, 280, 12, None, 8.69, "BKN", 1200) for time in TIMES]


def test_isd_without_metars_gives_its_own_wind_and_visibility(stored):
    _, weather = stored(lines(lambda time, _: isd(time, "", "FM-12")))
    assert weather.rows() == [(time, 280, 12.05, None, 8.69, None, None) for time in TIMES]


def test_a_zone_moves_rows_without_text_too_and_a_slip_moves_nothing(stored):
    result, weather = stored(SOURCES["IEM in local time"].replace(REPORTS[2][1], "KBOS 011151Z 28012KT"))
    assert (weather["time"].to_list(), "tz=UTC" in result.warnings[0]) == (TIMES, True)


def test_dates_that_contradict_their_reports_are_refused(stored):
    with pytest.raises(InputError, match="not of its row's day"):
        stored(
            lines(lambda time, text: f"BOS,{time + timedelta(days=9):%F %R},{text}", "station,valid,metar\n")
        )


@pytest.mark.parametrize(
    ("groups", "values"),
    [
        ("24008KT ////SM FG VV002", (8, None, 200, 0)),
        ("/////KT //// OVC002 02/02 1013", (None, None, 200, 0)),
        ("OVC009 1852 24008KT", (8, 1, 900, 0)),
        ("2408KT 1852 R27/0600 +XYZ BKN007", (None, 1, 700, 1)),
        ("24008 KT 1/0SM SCT004 OVC020", (8, None, 400, 1)),
        ("24008KT 1852 BKN04 OVC020", (8, 1, None, 1)),
    ],
)
def test_an_odd_group_costs_only_its_own_value(groups, values):
    found = decode(f"EGCC 051250Z {groups}")
    assert tuple(found[name] for name in ("wind_speed", "visibility_nm", "cloud_base", "garbled")) == values

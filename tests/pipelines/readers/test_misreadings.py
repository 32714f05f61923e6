"""Tracks that would be misread in silence, or refused without a remedy, but for a look at the whole file."""

import gzip
import io
import json
import re
import shlex
import tarfile
import zipfile

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.flying import APPROACH, CROSSING_S, LANDING_S, NOON, fly, moved, reports_in, the_arrival
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.errors import InputError
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers import json as json_reader
from tmaflow.pipelines.readers.sources import expand

TRACKS = fly(APPROACH, step=10, icao24="4ca123", callsign="EIN12").drop("s")
FIXES = TRACKS.with_columns(pl.col("timestamp").dt.epoch("s")).to_dicts()
RATE = (6 * pl.col("altitude").diff()).alias("vertical_rate")


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="flight.dat"):
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return saved


@pytest.fixture
def remark(caplog):
    def remark(tracks, **options):
        """What reading says, as a refusal or a warning."""
        caplog.clear()
        try:
            reports_in(tracks, airport="EGCC", options=TrackOptions(**options))
        except InputError as error:
            return str(error)
        return " ".join(caplog.messages)

    return remark


def advised(message):
    """The option that a message ends with."""
    flag, pair = shlex.split(re.search(r"--(units|column) ('.*'|\S*[^\s.])", message)[0])
    return {{"--units": "units", "--column": "columns"}[flag]: dict([pair.split("=")])}


def assert_is_the_flight(tracks, **options):
    arrival = the_arrival(tracks, options=TrackOptions(**options))
    assert arrival["crossing"] == pytest.approx(CROSSING_S, abs=1)
    assert arrival["landing"] == pytest.approx(LANDING_S, abs=10)
    assert arrival["boundary_altitude"] == pytest.approx(13_757, abs=60)
    return arrival


@pytest.mark.parametrize(
    ("tracks", "units"),
    [
        (TRACKS.with_columns(pl.col("altitude") * 0.3048), {"altitude": "m"}),
        (TRACKS.with_columns(pl.col("altitude") * 0.3048).drop("groundspeed"), {"altitude": "m"}),
        (TRACKS.with_columns(pl.col("altitude") * 0.3048, RATE).head(40), {"altitude": "m"}),
        (TRACKS.with_columns((pl.col("altitude") / 100).round()), {"altitude": "fl"}),
        (TRACKS.with_columns(RATE * 0.00508), {"vertical_rate": "m/s"}),
    ],
)
def test_a_wrong_unit_is_noticed_and_the_advice_ends_the_doubt(remark, tracks, units):
    assert advised(remark(tracks)) == {"units": units}
    assert remark(tracks, units=units) == ""


def test_right_units_raise_no_doubt_and_wrongly_stated_ones_do(remark):
    assert remark(TRACKS.with_columns(RATE, track=270)) == ""
    assert advised(remark(TRACKS, units={"altitude": "m"})) == {"units": {"altitude": "ft"}}
    assert "radians" in remark(TRACKS.with_columns(track=4.712))


def test_a_unit_in_a_columns_name_is_used(saved, remark):
    metric = TRACKS.with_columns(pl.col("altitude") * 0.3048, pl.col("groundspeed") * 1.852)
    path = saved(metric.rename({"altitude": "Altitude (m)", "groundspeed": "groundSpeed_kmh"}))
    assert (assert_is_the_flight(path)["boundary_groundspeed"], remark(path)) == (pytest.approx(300), "")


@pytest.mark.parametrize(
    ("ours", "theirs"), [("altitude", "Mode C alt"), ("altitude", "z"), ("groundspeed", "spd_over_gnd")]
)
def test_an_unused_column_is_named(saved, remark, ours, theirs):
    path = saved(TRACKS.rename({ours: theirs}))
    options = advised(remark(path))
    assert (options, remark(path, **options)) == ({"columns": {ours: theirs}}, "")


def test_columns_that_give_nothing_are_named(remark):
    assert "'gs_typo'" in remark(TRACKS.drop("groundspeed"), columns={"groundspeed": "gs_typo"})
    assert "'18257.0 ft'" in remark(TRACKS.with_columns(altitude=pl.format("{} ft", "altitude")))
    assert "altitude=geoaltitude" in remark(TRACKS.with_columns(altitude=None, geoaltitude="altitude"))


def test_a_local_time_beside_a_utc_one_is_refused(saved, remark):
    naive = pl.col("timestamp").dt.replace_time_zone(None)
    path = saved(TRACKS.with_columns(time=naive + pl.duration(hours=1), time_utc=naive).drop("timestamp"))
    assert "+1.0 h" in remark(path)
    assert_is_the_flight(path, **advised(remark(path)))
    assert_is_the_flight(path, timezone="Europe/London")


def test_a_file_without_names_is_one_flight_unless_it_shows_more(saved, remark):
    nameless = TRACKS.drop("icao24", "callsign")
    assert assert_is_the_flight(saved(nameless, "EI 12.v2.csv"))["flight_id"].startswith("EI 12")
    two = pl.concat([nameless, fly(moved(APPROACH, 0, 20), step=10).drop("s", "icao24")])
    assert "several aircraft" in remark(saved(two))
    assert advised(remark(saved(nameless.with_columns(Tail=pl.lit("EI-DEA"))))) == {
        "columns": {"flight_id": "Tail"}
    }


def test_seconds_from_a_start(saved, remark):
    path = saved(TRACKS.with_columns((pl.col("timestamp") - NOON).dt.total_seconds()))
    assert "--start-time" in remark(path)
    assert_is_the_flight(path, start_time="20 May 2024 13:00", timezone="Europe/London")
    with pytest.raises(InputError, match="--start-time noon"):
        TrackOptions(start_time="noon")


def messages():
    for fix in FIXES:
        own = {"timestamp": fix["timestamp"], "icao24": "4ca123", "df": "17", "metadata": [{"rssi": -9}]}
        yield own | {"timestamp": fix["timestamp"] - 0.5, "bds": "09", "groundspeed": fix["groundspeed"]}
        yield own | {"timestamp": fix["timestamp"] - 0.4, "icao24": "ffffff", "groundspeed": 99}
        place = {name: fix[name] for name in ("latitude", "longitude", "altitude")}
        yield own | place | {"bds": "06" if fix["onground"] else "05"}
        yield own | {"bds": "08", "callsign": "EIN12"}


def test_single_messages_are_merged_by_address(saved, monkeypatch):
    path = saved("\n".join(map(json.dumps, messages())))
    arrival = assert_is_the_flight(path)
    assert (arrival["callsign"], arrival["boundary_groundspeed"]) == ("EIN12", 300)
    whole = reports_in(path, airport="EGCC")
    assert_frame_equal(
        reports_in(saved(pl.DataFrame(messages()).drop("metadata"), "a.csv"), airport="EGCC"), whole
    )
    monkeypatch.setattr(json_reader, "BATCH_RECORDS", 141)
    assert_frame_equal(reports_in(path, airport="EGCC"), whole)


def points(**names):
    return [{theirs: fix[ours] for ours, theirs in names.items()} for fix in FIXES]


SHORT = points(timestamp="ts", latitude="lat", longitude="lng", altitude="alt", onground="ground")
AEROAPI = [
    {"fa_flight_id": None, **fix, "altitude": fix["altitude"] / 100, "altitude_change": "D"}
    for fix in points(**{name: name for name in TRACKS.columns[:5]})
]
AIRPORT = {"origin": {"position": {"latitude": 53.4, "longitude": -6.3, "altitude": 242}}}
NESTED = {
    "AeroAPI": {"actual_distance": 140, "positions": AEROAPI},
    "a trail beside airports": {"identification": {"callsign": "EIN12"}, "airport": AIRPORT, "trail": SHORT},
    "a list of flights": [{"fr24_id": "3a1", "tracks": SHORT}],
    "wrapped": {"data": {"flights": [{"hex": "4ca123", "path": SHORT}]}},
    "objects in records": [
        {"hex": "4ca123", "time": one["ts"], "position": {**one, "alt": {"meters": one["alt"] * 0.3048}}}
        for one in SHORT
    ],
    "readsb lines, cut at the start": "1.5}\n"
    + "\n".join(
        json.dumps(
            {"now": one["ts"], "hex": "4ca123", "lat": one["lat"], "lon": one["lng"], "alt_baro": height}
        )
        for one in SHORT
        for height in ["ground" if one["ground"] else one["alt"]]
    ),
}


@pytest.mark.parametrize("name", NESTED)
def test_positions_are_found_in_any_json(saved, name):
    assert_is_the_flight(saved(NESTED[name]))


def test_advice_on_nested_json_can_be_followed(saved, remark):
    path = saved({"A": SHORT, "B": [{**one, "lat": one["lat"] + 1} for one in SHORT]})
    found = reports_in(path, airport="EGCC", options=TrackOptions(**advised(remark(path))))
    assert found["key"].value_counts(sort=True)["count"].to_list() == [len(SHORT)] * 2
    odd = saved({"log": {"rows": points(timestamp="t", latitude="y", longitude="x")}})
    assert "Its columns are: t, y, x" in remark(odd)


def kml(marks):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    airport = "<Placemark><name>EGCC</name><Point><coordinates>-2.3,53.4,0</coordinates></Point></Placemark>"
    return f'<?xml version="1.0"?>\n<kml {spaces}><Document>{airport}{marks}</Document></kml>'


def test_kml_tracks_and_points(saved, remark, tmp_path):
    whens = [f"<when>{time.isoformat()}</when>" for time in TRACKS["timestamp"]]
    places = [f"{x} {y} {0 if down else z * 0.3048}" for _, y, x, z, _, down, *_ in TRACKS.rows()]
    track = "".join(whens) + "".join(f"<gx:coord>{place}</gx:coord>" for place in places)
    text = kml(f"<Placemark><name>EIN12</name><gx:Track>{track}</gx:Track></Placemark>")
    with zipfile.ZipFile(tmp_path / "log.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("files/plane.png", b"\x89PNG\0\1\2\3\4")
    assert assert_is_the_flight(tmp_path / "log.kmz")["callsign"] == "EIN12"
    mark = "<Placemark><TimeStamp>{}</TimeStamp><Point><coordinates>{}</coordinates></Point></Placemark>"
    assert_is_the_flight(saved(kml("".join(map(mark.format, whens, (p.replace(" ", ",") for p in places))))))
    assert "no positions with times" in remark(saved(kml("")))
    assert "times for" in remark(saved(text.replace(whens[0], "")))
    assert "entities" in remark(saved(text.replace("\n", '<!DOCTYPE kml [<!ENTITY a "b">]>')))


def test_tracks_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [TRACKS.columns, *TRACKS.with_columns(pl.col("timestamp").dt.replace_time_zone(None)).rows()]:
        book.active.append(row)
    book.save(tmp_path / "tracks.xlsx")
    assert_frame_equal(
        reports_in(tmp_path / "tracks.xlsx", airport="EGCC"), reports_in(TRACKS, airport="EGCC")
    )


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_tar_is_read_in_place_whatever_paths_it_names(tmp_path, remark, mode):
    TRACKS.tail(30).write_parquet(parquet := io.BytesIO())
    members = [
        ("../escaped.csv", TRACKS.head(20).write_csv().encode()),
        ("../escaped.csv", TRACKS.slice(20, 20).write_csv().encode()),
        (f"{tmp_path}/absolute.gz", gzip.compress(TRACKS.slice(40, 40).write_ndjson().encode())),
        ("day/last.parquet", parquet.getvalue()),
        ("README.txt", b"Tracks"),
    ]
    (tmp_path / "in").mkdir()
    (tmp_path / "other.csv").write_text(TRACKS.with_columns(icao24=pl.lit("ffffff")).write_csv())
    with tarfile.open(path := tmp_path / "in" / "day.tar", mode) as tar:
        for name, content in members:
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "other.csv")
        tar.addfile(link)
    before = set(tmp_path.rglob("*"))
    assert_frame_equal(reports_in(tmp_path / "in", airport="EGCC"), reports_in(TRACKS, airport="EGCC"))
    assert set(tmp_path.rglob("*")) == before
    with pytest.raises(InputError, match="is an input too"):
        refuse_overwriting({"out": path}, (source.path for source in expand(path)))
    path.write_bytes(path.read_bytes()[:3000])
    assert "cut short" in remark(path)


def test_a_receivers_line_without_a_time_costs_only_itself(saved):
    lines = [
        {"now": str(fix["timestamp"]), "hex": "4ca123", "lat": fix["latitude"], "lon": fix["longitude"]}
        for fix in FIXES
    ]
    lines[0]["now"] = None
    reports = reports_in(saved("\n".join(map(json.dumps, lines))), airport="EGCC")
    assert reports["timestamp"].to_list() == TRACKS["timestamp"][1:].to_list()


def test_codes_typed_in_wide_letters_are_the_same_codes(saved):
    def wide(text):
        return pl.lit("".join(chr(ord(letter) + 0xFEE0) for letter in text))

    reports = reports_in(
        saved(TRACKS.with_columns(icao24=wide("4ca123"), origin=wide("NRT"))), airport="EGCC"
    )
    assert reports.select("icao24", "origin").unique().rows() == [("4ca123", "RJAA")]
